package cifar

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
)

// A tree is the content of files, by slash-separated path.
type tree map[string][]byte

// records returns, as a binary batch, the two records that the pickles in testdata hold.
func records(v *variant) []byte {
	var data []byte
	for i, label := range []byte{3, 9} {
		data = append(append(data, make([]byte, len(v.labelLimits)-1)...), label)
		for j := range imageset.ImageBytes {
			data = append(data, byte(7*i+j))
		}
	}
	return data
}

func pickled(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".pickle"))
	require.NoError(t, err)
	return data
}

func binaryTree(v *variant) tree { return batchTree(layout{v, false}, records(v)) }

func pythonTree(t testing.TB, v *variant) tree {
	return batchTree(layout{v, true}, pickled(t, "python2-protocol2"))
}

func batchTree(l layout, content []byte) tree {
	files := tree{}
	for _, name := range l.batchFiles() {
		files[name] = content
	}
	return files
}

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

func (files tree) without(name string) tree {
	rest := maps.Clone(files)
	delete(rest, name)
	return rest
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

func (files tree) pack(t testing.TB, archive io.Closer, create func(name string, size int) (io.Writer, error)) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		member, err := create(name, len(files[name]))
		require.NoError(t, err)
		_, err = member.Write(files[name])
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
}

func (files tree) tar(t testing.TB) []byte {
	var data bytes.Buffer
	archive := tar.NewWriter(&data)
	files.pack(t, archive, func(name string, size int) (io.Writer, error) {
		return archive, archive.WriteHeader(&tar.Header{Name: name, Size: int64(size), Mode: 0o644})
	})
	return data.Bytes()
}

func (files tree) zip(t testing.TB) []byte {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	files.pack(t, archive, func(name string, _ int) (io.Writer, error) {
		return archive.CreateHeader(&zip.FileHeader{Name: name})
	})
	return data.Bytes()
}

func (files tree) tarGz(t testing.TB) []byte {
	var data bytes.Buffer
	stream := gzip.NewWriter(&data)
	tree{"": files.tar(t)}.pack(t, stream, func(string, int) (io.Writer, error) { return stream, nil })
	return data.Bytes()
}

func readWhole(ctx context.Context, path, name string) (*Data, error) {
	data, err := Read(ctx, path, name, io.Discard)
	if err != nil {
		return nil, err
	}
	return data, data.Incomplete
}

// requireRecords checks that data holds the test records, once a batch.
func requireRecords(t *testing.T, v *variant, data *Data) {
	t.Helper()
	require.Equal(t, v.name, data.Name)
	require.Equal(t, v.classes, data.Test.Classes())
	require.Equal(t, []int{3, 9}, labelsOf(data.Test))
	require.Equal(t, records(v)[v.recordBytes()+len(v.labelLimits):], imagesOf(data.Test)[1])
	require.Equal(t, slices.Repeat(labelsOf(data.Test), len(v.train)), labelsOf(data.Train))
	require.Equal(t, slices.Repeat(imagesOf(data.Test), len(v.train)), imagesOf(data.Train))
}

func labelsOf(set *imageset.Set) (labels []int) {
	for i := range set.Len() {
		labels = append(labels, set.Label(i))
	}
	return labels
}

func imagesOf(set *imageset.Set) (images [][]byte) {
	for i := range set.Len() {
		images = append(images, set.Image(i))
	}
	return images
}
