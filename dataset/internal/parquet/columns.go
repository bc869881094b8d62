package parquet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
)

func (f *file) columnNames() []string {
	var names []string
	for _, c := range f.columns {
		names = append(names, c.path)
	}
	return names
}

// imageColumn returns the column of image files: one with a usual name, or else the only one with a field "bytes".
func (f *file) imageColumn() (column, error) {
	binary := slices.DeleteFunc(slices.Clone(f.columns), func(c column) bool { return c.kind != format.ByteArray || c.repeated })
	for _, name := range []string{"img.bytes", "image.bytes", "img", "image"} {
		if at := slices.IndexFunc(binary, func(c column) bool { return strings.EqualFold(c.path, name) }); at >= 0 {
			return binary[at], nil
		}
	}
	if binary = slices.DeleteFunc(binary, func(c column) bool { return !strings.HasSuffix(c.path, ".bytes") }); len(binary) == 1 {
		return binary[0], nil
	}
	return column{}, fmt.Errorf("it has no column img or image with the bytes of image files: it has %s", classnames.List(f.columnNames()))
}

// classNames returns the names that Hugging Face's metadata gives a column's numbers, or nil.
func (f *file) classNames(c column) []string {
	for _, entry := range f.Metadata().KeyValueMetadata {
		var metadata struct {
			Info struct{ Features map[string]json.RawMessage }
		}
		var feature struct{ Names []string }
		if entry.Key == "huggingface" && c.kind != format.ByteArray && json.Unmarshal([]byte(entry.Value), &metadata) == nil &&
			json.Unmarshal(metadata.Info.Features[c.path], &feature) == nil && len(feature.Names) > 0 {
			return feature.Names
		}
	}
	return nil
}

// labelling returns each row's label and split. Hive's folders, as split=train, count as columns.
func (f *file) labelling(partitions [][2]string, options source.Options) (source.Labelling, error) {
	images, err := f.imageColumn()
	if err != nil {
		return source.Labelling{}, err
	}
	field, _, _ := strings.Cut(images.path, ".")
	table := source.Table{Names: f.columnNames()}
	for at, c := range f.columns {
		if c.path == images.path || strings.HasPrefix(c.path, field+".") || c.path == "__index_level_0__" { // pandas's row numbers
			table.Names[at] = ""
		}
	}
	for _, partition := range partitions {
		table.Names = append(table.Names, partition[0])
	}
	read := map[int][]string{}
	table.Column = func(at int) (values []string, err error) {
		if at >= len(f.columns) {
			return slices.Repeat([]string{partitions[at-len(f.columns)][1]}, int(f.NumRows())), nil
		}
		if read[at] == nil {
			read[at], err = f.texts(f.columns[at])
		}
		return read[at], err
	}
	labelling, err := options.Label(table)
	if at := slices.Index(table.Names, labelling.SplitColumn); labelling.Splits != nil && at < len(f.columns) && f.classNames(f.columns[at]) != nil {
		if named := (source.Labelling{Labels: labelling.Splits}); named.NameClasses(f.classNames(f.columns[at])) != nil { // in place
			return labelling, damaged("its column %s has a number without a name", labelling.SplitColumn)
		}
	}
	if at := slices.Index(table.Names, labelling.Column); err == nil && labelling.Column != "" && at < len(f.columns) {
		if names := f.classNames(f.columns[at]); names != nil {
			labelling.Guessed = false
			err = labelling.NameClasses(names)
		}
	}
	return labelling, err
}

// texts returns a column of integers or short strings. A null is "".
func (f *file) texts(c column) (texts []string, err error) {
	const maxLabelBytes = 4096
	if c.repeated || !slices.Contains([]format.Type{format.Boolean, format.Int32, format.Int64, format.Float, format.Double, format.ByteArray}, c.kind) {
		return nil, fmt.Errorf("its column %s holds neither one integer nor one string a row", c.path)
	}
	seen := map[string]string{} // so that equal labels share their memory
	err = f.eachBatch(c, func(values []parquet.Value) error {
		for _, stored := range values {
			value := textOf(stored)
			if len(value) > maxLabelBytes || len(seen) > source.MaxClasses {
				return fmt.Errorf("its column %s is over the limits of %d classes and %d bytes a label", c.path, source.MaxClasses, maxLabelBytes)
			}
			if (c.kind == format.Float || c.kind == format.Double) && strings.ContainsAny(value, ".I") {
				return fmt.Errorf("its column %s has the value %s, which is not a whole number", c.path, value)
			}
			text := classnames.Escaped(value)
			seen[text] = cmp.Or(seen[text], text)
			texts = append(texts, seen[text])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return texts, nil
}

// images decodes those of some rows. One that fails is nil, and its failure starts with the file's name.
func (f *file) images(ctx context.Context, name string, rows []int, d *source.Decoder) (images [][]byte, failures picture.Failures, err error) {
	c, err := f.imageColumn()
	if err != nil {
		return nil, nil, err
	}
	pictures, first := d.Pictures(), 0
	err = f.eachBatch(c, func(values []parquet.Value) error {
		count, _ := slices.BinarySearch(rows, first+len(values))
		page, failed, err := picture.Each(ctx, count, func(i int) (image []byte, err error) {
			defer d.Done()
			if file := values[rows[i]-first]; file.IsNull() {
				err = errors.New("it has no bytes of an image, at most a path")
			} else {
				image, err = pictures.Decode(ctx, file.ByteArray())
			}
			if err != nil {
				return nil, fmt.Errorf("%s: row %d: %w", name, rows[i]+1, err)
			}
			return image, nil
		})
		images, failures = append(images, page...), append(failures, failed...)
		rows, first = rows[count:], first+len(values)
		return err
	})
	if err == nil && len(rows) > 0 {
		err = errors.New("it changed while it was read")
	}
	return images, failures, err
}
