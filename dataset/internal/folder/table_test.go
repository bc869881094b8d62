package folder

import (
	"bytes"
	"io"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/delimited"
)

func FuzzTable(f *testing.F) {
	f.Add([]byte("title\n\nid,label\n1,cat\n\"b.png\",dog\n"))
	f.Add([]byte("\xff\xfe1\x00;\x00a\x00\r\x00"))
	f.Add([]byte("x/b.png\tn01\t0\t1\n2\t3.0"))
	f.Add([]byte(`{"file_name": "1.png", "a": 1, "b": 0, "split": "val"}`))
	folder := &node{path: "train"}
	for _, name := range []string{"1.png", "2.jpg", "b.png", "x/b.png"} {
		folder.images = append(folder.images, filepath.Join("train", name))
	}
	index := newFileIndex(folder.images)
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := delimited.Decode(data)
		if err != nil {
			return
		}
		table, _ := parseTable(text, bytes.HasPrefix(text, []byte("{")), index)
		if table == nil {
			return
		}
		l := &lister{options: source.Options{Log: io.Discard}, index: index}
		for range 2 { // as the training labels, and then as the test labels
			if p := (&part{table: "labels.csv"}); l.fill(p, table, folder) == nil {
				require.Subset(t, folder.images, p.paths)
				require.Len(t, p.Labels, len(p.paths))
				l.train = p
			}
		}
	})
}
