package folder

import (
	"io"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/dataset/internal/source"
)

func FuzzTable(f *testing.F) {
	f.Add([]byte("title\n\nid,label\n1,cat\n\"b.png\",dog\n"))
	f.Add([]byte("\xff\xfe1\x00;\x00a\x00\r\x00"))
	f.Add([]byte("x/b.png\tn01\t0\t1\n2\t3.0"))
	folder := &node{path: "train"}
	for _, name := range []string{"1.png", "2.jpg", "b.png", "x/b.png"} {
		folder.images = append(folder.images, filepath.Join("train", name))
	}
	index := newFileIndex(folder.images)
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := decodeText(data)
		if err != nil {
			return
		}
		l := &Listing{options: source.Options{Log: io.Discard}, index: index}
		for range 2 { // as the training labels, and then as the test labels
			if l.train, _ = l.fromTable("labels.csv", text, folder); l.train != nil {
				require.Subset(t, folder.images, l.train.paths)
				require.Len(t, l.train.labels, len(l.train.paths))
				require.NotContains(t, l.train.labels, "")
			}
		}
	})
}
