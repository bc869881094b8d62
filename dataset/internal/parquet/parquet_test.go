package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
)

// The files of testdata/make_files.py that hold the same table, and that table.
var (
	sameTables = []string{"snappy", "zstd", "gzip", "delta"}
	table      = "cat:0 owl:1 ant:2 ant:3 owl:4 cat:5"
)

func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".parquet"))
	require.NoError(t, err)
	return data
}

func readFiles(t *testing.T, files map[string][]byte, options source.Options) (splits *source.Splits, log string, err error) {
	t.Helper()
	root := t.TempDir()
	for name, content := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o777))
		require.NoError(t, os.WriteFile(filepath.Join(root, name+".parquet"), content, 0o666))
	}
	var notes strings.Builder
	options.Log, options.ImageSize = &notes, 32
	listing, err := List(t.Context(), root, options)
	if err == nil {
		splits, err = listing.Read(t.Context(), options)
	}
	return splits, notes.String(), err
}

func summary(set *imageset.Set) string {
	var images []string
	for i := 0; set != nil && i < set.Len(); i++ {
		images = append(images, fmt.Sprintf("%s:%d", set.Classes()[set.Label(i)], set.Image(i)[0]))
	}
	return strings.Join(images, " ")
}

func TestEveryCodecAndEncodingGivesTheSameTable(t *testing.T) {
	for _, name := range sameTables {
		splits, _, err := readFiles(t, map[string][]byte{name: sample(t, name)}, source.Options{})
		require.NoError(t, err, name)
		assert.Equal(t, table, summary(splits.Train), name)
		assert.Equal(t, []string{"owl", "ant", "cat"}, splits.Train.Classes())
	}
}

func TestRepositories(t *testing.T) {
	good, secret := sample(t, "snappy"), sample(t, "unlabelled")
	for name, c := range map[string]struct {
		files             map[string][]byte
		options           source.Options
		train, test, note string
	}{
		"shards": {
			files: map[string][]byte{"data/train-00000-of-00002": good, "data/train-00001-of-00002": good, "data/test-00000-of-00001-ab12": good},
			train: table + " " + table, test: table,
		},
		"folders": {
			files: map[string][]byte{"default/train/0000": good, "default/test/0000": secret, "default/validation/0000": good},
			train: table, test: table, note: "has no labels",
		},
		"a part":  {files: map[string][]byte{"test-00001-of-00003": good}, test: table, note: "there are 3"},
		"column":  {files: map[string][]byte{"a": good}, options: source.Options{LabelColumn: "coarse_label"}, train: "x:0 y:1 x:2 y:3 x:4 y:5"},
		"numbers": {files: map[string][]byte{"a": sample(t, "plain")}, train: "2:0 0:1 1:2 1:3 0:4 2:5"},
		"holes":   {files: map[string][]byte{"a": sample(t, "holes")}, options: source.Options{SkipUnreadable: true}, train: "1:2 0:3 1:4 0:5", note: "row 2"},
	} {
		splits, log, err := readFiles(t, c.files, c.options)
		require.NoError(t, err, name)
		assert.Equal(t, []string{c.train, c.test}, []string{summary(splits.Train), summary(splits.Test)}, name)
		assert.Contains(t, log, c.note, name)
	}
	_, _, err := readFiles(t, map[string][]byte{"full/train": good, "cropped/train": good}, source.Options{})
	assert.ErrorContains(t, err, "several data sets")
}

func withFooter(body, footer []byte) []byte {
	return slices.Concat(body, footer, binary.LittleEndian.AppendUint32(nil, uint32(len(footer))), []byte(magic))
}

func TestRefusals(t *testing.T) {
	good := sample(t, "snappy")
	marshal := func(value any) []byte {
		data, err := thrift.Marshal(new(thrift.CompactProtocol), value)
		require.NoError(t, err)
		return data
	}
	// edited appends a page, if any, as the labels' first.
	edited := func(page *format.PageHeader, edit func(*format.FileMetaData)) []byte {
		var f *format.FileMetaData
		require.NoError(t, useFile(io.NewSectionReader(bytes.NewReader(good), 0, int64(len(good))), func(read *file) error {
			f = read.Metadata()
			return nil
		}))
		edit(f)
		if page == nil {
			return withFooter(good, marshal(f))
		}
		labels := &f.RowGroups[0].Columns[3].MetaData
		labels.DataPageOffset, labels.DictionaryPageOffset = int64(len(good)), 0
		return withFooter(slices.Concat(good, marshal(page)), marshal(f))
	}
	flipped := sample(t, "zstd")
	flipped[bytes.Index(flipped, []byte("\x28\xb5\x2f\xfd"))+12]++
	for want, data := range map[string][]byte{
		"Git LFS pointer":                  []byte("version https://git-lfs.github.com/spec/v1\n"),
		"it is cut short":                  good[:len(good)/2],
		"checksum mismatch":                flipped,
		"all are null or -1":               sample(t, "unlabelled"),
		"row 1: it has no bytes":           sample(t, "holes"),
		"its footer cannot be read":        withFooter([]byte(magic), []byte("\x29\xfc\xff\xff\xff\xff\x07\x00")), // a list of 2^31 fields
		"more than the limit of 2000000":   edited(nil, func(f *format.FileMetaData) { f.NumRows = 1 << 40 }),
		"lack 1 of its 7 rows":             edited(nil, func(f *format.FileMetaData) { f.NumRows++ }),
		"LZ4_RAW, is unsupported":          sample(t, "lz4"),
		"no column img or image":           edited(nil, func(f *format.FileMetaData) { f.Schema[2].Name = "text" }),
		"with --label-column":              edited(nil, func(f *format.FileMetaData) { f.Schema[5].Name = "kind" }),
		"larger than the limit of 1 GiB":   edited(&format.PageHeader{UncompressedPageSize: 1<<31 - 1}, func(*format.FileMetaData) {}),
		"9 bytes claims to hold 100000000": edited(&format.PageHeader{UncompressedPageSize: 1e8, CompressedPageSize: 9}, func(*format.FileMetaData) {}),
	} {
		_, _, err := readFiles(t, map[string][]byte{"train": data}, source.Options{})
		assert.ErrorContains(t, err, want)
	}
}

func FuzzFile(f *testing.F) {
	for _, name := range append(sameTables, "plain", "holes") {
		f.Add(sample(f, name))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = useFile(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), func(parsed *file) error {
			if parsed.NumRows() > 1000 { // many rows only slow the search
				return nil
			}
			if labelling, err := parsed.labelling(nil, source.Options{}); err == nil {
				require.Len(t, labelling.Labels, int(parsed.NumRows()))
			}
			images, err := parsed.imageColumn()
			if err != nil {
				return err
			}
			return parsed.eachBatch(images, func([]parquet.Value) error { return nil })
		})
	})
}
