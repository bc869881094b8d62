package dataset

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/png"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	schema "github.com/parquet-go/parquet-go/format"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A sheet is a table of images of one shade each, as "shade,label 1,0 2,1". The first column is the shade.
type sheet string

func (s sheet) cells() (header []string, rows [][]string) {
	for _, line := range strings.Fields(string(s)) {
		rows = append(rows, strings.Split(line, ","))
	}
	return rows[0], rows[1:]
}

func (s sheet) column(at int) (values []string) {
	_, rows := s.cells()
	for _, row := range rows {
		values = append(values, row[at])
	}
	return values
}

// writers write a sheet under a path without an extension, in each format.
var writers = map[string]func(t *testing.T, name string, s sheet) tree{
	"csv and images": func(t *testing.T, name string, s sheet) tree {
		header, rows := s.cells()
		files, text := tree{}, "file,"+strings.Join(header[1:], ",")
		for _, row := range rows {
			files = files.with(greys(t, path.Join(path.Dir(name), "images"), shadeOf(t, row[0])))
			text += fmt.Sprintf("\n%03d.PnG,%s", shadeOf(t, row[0]), strings.Join(row[1:], ","))
		}
		return files.with(tree{name + ".csv": []byte(text)})
	},
	"jsonl and images": func(t *testing.T, name string, s sheet) tree {
		header, rows := s.cells()
		files, text := tree{}, ""
		for _, row := range rows {
			files = files.with(greys(t, path.Join(path.Dir(name), "images"), shadeOf(t, row[0])))
			text += fmt.Sprintf(`{"file_name": "images/%03d.PnG"`, shadeOf(t, row[0]))
			for at, cell := range row[1:] {
				if _, err := strconv.Atoi(cell); err != nil {
					cell = strings.Replace(strconv.Quote(cell), `""`, "null", 1)
				}
				text += fmt.Sprintf(", %q: %s", header[at+1], cell)
			}
			text += "}\n"
		}
		return files.with(tree{name + ".jsonl": []byte(text)})
	},
	"table of pixels": func(_ *testing.T, name string, s sheet) tree {
		header, rows := s.cells()
		text := strings.Join(header[1:], ",")
		for i := range 16 {
			text += fmt.Sprint(",pixel", i)
		}
		for _, row := range rows {
			text += "\n" + strings.Join(row[1:], ",") + strings.Repeat(","+row[0], 16)
		}
		return tree{name + ".csv": []byte(text)}
	},
	"parquet": func(t *testing.T, name string, s sheet) tree {
		header, _ := s.cells()
		columns := [][]string{nil}
		for _, shade := range s.column(0) {
			columns[0] = append(columns[0], string(slices.Collect(maps.Values(greys(t, ".", shadeOf(t, shade))))[0]))
		}
		for at := range header[1:] {
			columns = append(columns, s.column(at+1))
		}
		return tree{name + ".parquet": parquetOf(t, append([]string{"image"}, header[1:]...), columns)}
	},
	"npz": func(t *testing.T, name string, s sheet) tree {
		header, _ := s.cells()
		var shades []byte
		for _, shade := range s.column(0) {
			shades = append(shades, shadeOf(t, shade))
		}
		arrays := tree{"images": npy("|u1", shades, len(shades), 1, 1)}
		for at, name := range header[1:] {
			arrays[name] = npyOfStrings(s.column(at + 1)...)
		}
		return tree{name + ".npz": npz(t, arrays)}
	},
}

func shadeOf(t *testing.T, text string) byte {
	shade, err := strconv.ParseUint(text, 10, 8)
	require.NoError(t, err)
	return byte(shade)
}

func npy(element string, values any, shape ...int) []byte {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s,)}\n", element, strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", "))
	file, _ := binary.Append(append([]byte{0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, byte(len(header)), 0}, header...), binary.LittleEndian, values)
	return file
}

func npyOfStrings(texts ...string) []byte {
	elements := make([][16]byte, len(texts))
	for i, text := range texts {
		copy(elements[i][:], text)
	}
	return npy("|S16", elements, len(texts))
}

func npz(t *testing.T, arrays tree) []byte {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, name := range slices.Sorted(maps.Keys(arrays)) {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: name + ".npy"})
		require.NoError(t, err)
		_, _ = member.Write(arrays[name])
	}
	require.NoError(t, archive.Close())
	return data.Bytes()
}

// parquetOf writes columns of strings, each as one plain page.
func parquetOf(t *testing.T, names []string, columns [][]string) []byte {
	marshal := func(value any) []byte {
		data, err := thrift.Marshal(new(thrift.CompactProtocol), value)
		require.NoError(t, err)
		return data
	}
	rows := len(columns[0])
	footer := schema.FileMetaData{NumRows: int64(rows), RowGroups: []schema.RowGroup{{NumRows: int64(rows)}}}
	footer.Schema = []schema.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(len(names)))}}
	file := []byte("PAR1")
	for at, name := range names {
		var page []byte
		for _, value := range columns[at] {
			page = append(binary.LittleEndian.AppendUint32(page, uint32(len(value))), value...)
		}
		footer.Schema = append(footer.Schema, schema.SchemaElement{Name: name, Type: thrift.New(schema.ByteArray), RepetitionType: thrift.New(schema.Required)})
		page = append(marshal(&schema.PageHeader{
			UncompressedPageSize: int32(len(page)), CompressedPageSize: int32(len(page)), DataPageHeader: thrift.New(schema.DataPageHeader{NumValues: int32(rows)}),
		}), page...)
		chunk := schema.ColumnMetaData{DataPageOffset: int64(len(file)), TotalCompressedSize: int64(len(page))}
		file, footer.RowGroups[0].Columns = append(file, page...), append(footer.RowGroups[0].Columns, schema.ColumnChunk{MetaData: chunk})
	}
	end := marshal(&footer)
	return slices.Concat(file, end, binary.LittleEndian.AppendUint32(nil, uint32(len(end))), []byte("PAR1"))
}

// deepGrey returns a PNG of one 16-bit pixel.
func deepGrey(t *testing.T, value uint16) []byte {
	var data bytes.Buffer
	require.NoError(t, png.Encode(&data, &image.Gray16{Pix: binary.BigEndian.AppendUint16(nil, value), Stride: 2, Rect: image.Rect(0, 0, 1, 1)}))
	return data.Bytes()
}

// An outcome is what reading some files should give: the [summary] of each split and a part of the log, or a part of
// the error.
type outcome struct{ train, test, note, err string }

func (want outcome) check(t *testing.T, name string, files tree, options Options) *Contents {
	t.Helper()
	var log strings.Builder
	options.Path, options.Log, options.ImageSize = files.write(t), &log, 4
	contents, err := Read(t.Context(), options)
	if want.err != "" {
		assert.ErrorContains(t, err, want.err, name)
	} else if assert.NoError(t, err, name) {
		assert.Equal(t, []string{want.train, want.test}, []string{summary(contents.Train), summary(contents.Test)}, name)
		assert.Contains(t, log.String(), want.note, name)
	}
	return contents
}
