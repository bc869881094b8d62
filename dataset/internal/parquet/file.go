package parquet

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A file is a Parquet file whose footer was read.
type file struct {
	*parquet.File
	content *io.SectionReader
	columns []column
}

// A column is a leaf of the schema.
type column struct {
	path     string // as "img.bytes"
	index    int    // among the leaves
	kind     format.Type
	repeated bool // it is within a list
}

// useFile calls use with a file. Parquet-go panics on some damaged ones.
func useFile(content *io.SectionReader, use func(*file) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged("%v", cause)
		}
	}()
	if err := checkFooter(content); err != nil {
		return err
	}
	f := &file{content: content}
	if f.File, err = parquet.OpenFile(content, content.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true)); err != nil {
		return damaged("its footer cannot be read (%w)", err)
	}
	for _, path := range f.Schema().Columns() {
		leaf, _ := f.Schema().Lookup(path...)
		f.columns = append(f.columns, column{strings.Join(path, "."), leaf.ColumnIndex, format.Type(leaf.Node.Type().Kind()), leaf.MaxRepetitionLevel > 0})
	}
	return use(f)
}

// eachBatch calls visit with a column's values, a few at a time. They are valid until it returns.
func (f *file) eachBatch(c column, visit func([]parquet.Value) error) error {
	values, left := make([]parquet.Value, 256), f.NumRows()
	for i, group := range f.RowGroups() {
		if err := checkPages(f.content, &f.Metadata().RowGroups[i].Columns[c.index].MetaData); err != nil {
			return fmt.Errorf("column %s: %w", c.path, err)
		}
		reader := parquet.NewColumnChunkValueReader(group.ColumnChunks()[c.index])
		defer reader.Close()
		for err := error(nil); err == nil; {
			var count int
			if count, err = reader.ReadValues(values); err != nil && !errors.Is(err, io.EOF) {
				return damaged("%w", err)
			} else if left -= int64(count); left < 0 {
				return damaged("its column %s has more than its %d rows", c.path, f.NumRows())
			}
			if err := visit(values[:count]); err != nil {
				return err
			}
		}
	}
	if left != 0 {
		return damaged("its row groups lack %d of its %d rows", left, f.NumRows())
	}
	return nil
}

// textOf returns a string as it is, a number in decimal, and "" for a null or NaN.
func textOf(value parquet.Value) string {
	switch kind := value.Kind(); {
	case value.IsNull() || kind != parquet.ByteArray && value.String() == "NaN":
		return ""
	case kind == parquet.Boolean:
		return strconv.Itoa(int(value.Byte()))
	case kind == parquet.Float:
		return strconv.FormatFloat(float64(value.Float()), 'f', -1, 32)
	case kind == parquet.Double:
		return strconv.FormatFloat(value.Double(), 'f', -1, 64)
	}
	return value.String()
}
