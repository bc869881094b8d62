package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/sniff"
)

// Parquet-go describes and decodes the format's structures. Its reader allocates whatever a file claims, so this
// package walks the pages itself, and checks each claim first.

const (
	magic          = "PAR1"
	maxFooterBytes = 64 << 20
	maxNesting     = 32
)

// A file is a Parquet file whose footer was read.
type file struct {
	*io.SectionReader
	metadata
	columns []column
}

// metadata is what is needed of a footer. [format.FileMetaData] would refuse a key without a value, which is valid.
type metadata struct {
	Schema    []format.SchemaElement `thrift:"2,required"`
	NumRows   int64                  `thrift:"3,required"`
	RowGroups []struct {
		Columns []struct {
			MetaData struct {
				Codec                format.CompressionCodec `thrift:"4,required"`
				DataPageOffset       int64                   `thrift:"9,required"`
				DictionaryPageOffset int64                   `thrift:"11,optional"`
			} `thrift:"3,optional"`
		} `thrift:"1,required"`
		NumRows int64 `thrift:"3,required"`
	} `thrift:"4,required"`
	KeyValueMetadata []keyValue `thrift:"5,optional"`
}

type keyValue struct {
	Key   string `thrift:"1,required"`
	Value string `thrift:"2,optional"`
}

// A column is a leaf of the schema.
type column struct {
	path     string // as "img.bytes"
	index    int    // among the leaves
	kind     format.Type
	optional int  // how many fields on its path may be null
	repeated bool // it is within a list
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("it is damaged: "+format, args...)
}

func readFooter(content *io.SectionReader) (*file, error) {
	head, tail := make([]byte, sniff.HeadBytes), make([]byte, 8)
	n, _ := content.ReadAt(head, 0)
	_, err := content.ReadAt(tail, content.Size()-8)
	switch size := int64(binary.LittleEndian.Uint32(tail)); {
	case string(tail[4:]) == "PARE":
		return nil, errors.New("it is encrypted, which is unsupported")
	case string(head[:4]) != magic:
		return nil, sniff.Explain(head[:n], errors.New("it is not a Parquet file"))
	case err != nil || string(tail[4:]) != magic || size > content.Size()-12:
		return nil, errors.New("it is cut short: it has no footer")
	case size > maxFooterBytes:
		return nil, fmt.Errorf("its footer is larger than the limit of %d MiB", maxFooterBytes>>20)
	}
	footer, err := readBytes(content, content.Size()-8-int64(binary.LittleEndian.Uint32(tail)), int64(binary.LittleEndian.Uint32(tail)))
	if err != nil {
		return nil, err
	}
	f := &file{SectionReader: content}
	if _, err := decodeThrift(footer, &f.metadata); err != nil {
		return nil, damaged("its footer cannot be read (%w)", err)
	}
	if rest, err := f.addColumns(f.Schema, column{}, 0); err != nil || len(rest) > 0 || f.NumRows < 0 {
		return nil, damaged("its schema is invalid")
	}
	return f, nil
}

func readBytes(content *io.SectionReader, offset, size int64) ([]byte, error) {
	if offset < 0 || size < 0 || size > content.Size()-offset {
		return nil, damaged("a part of it lies outside the file")
	}
	if err := memory.Check(size); err != nil {
		return nil, err
	}
	data := make([]byte, size)
	_, err := io.ReadFull(io.NewSectionReader(content, offset, size), data)
	return data, err
}

// addColumns takes one field off the schema, which lists them depth first.
func (f *file) addColumns(schema []format.SchemaElement, c column, depth int) (rest []format.SchemaElement, err error) {
	if len(schema) == 0 || depth > maxNesting || len(c.path) > 4096 {
		return nil, errors.ErrUnsupported
	}
	field, rest := schema[0], schema[1:]
	if depth > 0 {
		c.path = strings.TrimPrefix(c.path+"."+field.Name, ".")
		c.repeated = c.repeated || field.RepetitionType.V == format.Repeated
		if field.RepetitionType.V != format.Required {
			c.optional++
		}
	}
	if field.Type.Valid && field.NumChildren.V == 0 {
		c.index, c.kind = len(f.columns), field.Type.V
		f.columns = append(f.columns, c)
	}
	for i := int32(0); i < field.NumChildren.V && err == nil; i++ {
		rest, err = f.addColumns(rest, c, depth+1)
	}
	return rest, err
}

// decodeThrift decodes the struct that data starts with, and returns its size.
func decodeThrift(data []byte, into any) (size int, err error) {
	const structBytes = 1024 // the most that one takes in memory
	var protocol thrift.CompactProtocol
	walk := &thriftWalk{Reader: protocol.NewReaderFromBytes(data)}
	if err := walk.skip(thrift.STRUCT, 0); err != nil {
		return 0, err
	}
	if err := memory.Check(walk.listed * structBytes); err != nil {
		return 0, err
	}
	size = walk.BytesRead()
	return size, thrift.NewDecoder(protocol.NewReaderFromBytes(data[:size])).Decode(into)
}

// A thriftWalk makes sure that each list has the elements that it claims.
type thriftWalk struct {
	thrift.Reader
	listed int64 // elements in all
}

func (w *thriftWalk) skip(kind thrift.Type, depth int) (err error) {
	if depth > maxNesting {
		return errors.New("it is nested too deeply")
	}
	switch kind {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		_, err = w.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = w.ReadInt64()
	case thrift.DOUBLE:
		_, err = w.ReadFloat64()
	case thrift.BINARY:
		_, err = w.ReadBytes()
	case thrift.LIST, thrift.SET:
		var list thrift.List
		list, err = w.ReadList()
		w.listed += int64(list.Size)
		for i := int32(0); i < list.Size && err == nil; i++ {
			err = w.skip(list.Type, depth+1)
		}
	case thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			if field, err = w.ReadField(); field.Type == thrift.STOP {
				break
			}
			if field.Type != thrift.TRUE && field.Type != thrift.FALSE { // whose type is their value
				err = w.skip(field.Type, depth+1)
			}
		}
	default:
		err = fmt.Errorf("it has a value of the unknown type %d", kind)
	}
	return err
}
