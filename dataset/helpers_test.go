package dataset

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"maps"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
)

// A tree is the content of files, by slash-separated path.
type tree map[string][]byte

func (files tree) under(folder string) tree {
	moved := tree{}
	for name, content := range files {
		moved[path.Join(folder, name)] = content
	}
	return moved
}

func (files tree) with(others ...tree) tree {
	all := maps.Clone(files)
	for _, other := range others {
		maps.Copy(all, other)
	}
	return all
}

func (files tree) write(t testing.TB) string {
	t.Helper()
	root := t.TempDir()
	for name, content := range files {
		path := filepath.Join(root, filepath.FromSlash(name))
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
		require.NoError(t, os.WriteFile(path, content, 0o666))
	}
	return root
}

// greys returns one image file for each shade, all of that shade.
func greys(t *testing.T, folder string, shades ...byte) tree {
	t.Helper()
	files := tree{}
	for _, shade := range shades {
		var data bytes.Buffer
		require.NoError(t, png.Encode(&data, &image.Gray{Pix: bytes.Repeat([]byte{shade}, 15), Stride: 5, Rect: image.Rect(0, 0, 5, 3)}))
		files[fmt.Sprintf("%s/%03d.PnG", folder, shade)] = data.Bytes()
	}
	return files
}

func read(t *testing.T, path string, options Options) (contents *Contents, log string) {
	t.Helper()
	var notes strings.Builder
	options.Path, options.Log = path, &notes
	contents, err := Read(t.Context(), options)
	require.NoError(t, err)
	return contents, notes.String()
}

func shades(set *imageset.Set) (found []byte) {
	for i := range set.Len() {
		found = append(found, set.Image(i)[0])
	}
	return found
}

func labelsOf(set *imageset.Set) (labels []int) {
	for i := range set.Len() {
		labels = append(labels, set.Label(i))
	}
	return labels
}

// summary returns each image's class and first byte, as "cat:1 dog:2".
func summary(set *imageset.Set) string {
	var images []string
	for i := 0; set != nil && i < set.Len(); i++ {
		images = append(images, fmt.Sprintf("%s:%d", set.Classes()[set.Label(i)], set.Image(i)[0]))
	}
	return strings.Join(images, " ")
}
