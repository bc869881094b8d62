package arrays

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"image"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
)

var quiet = source.Options{ImageSize: 32, Log: io.Discard}

func read(t *testing.T, list func(context.Context, string, source.Options) (*source.Listing, error), path string) (*source.Splits, error) {
	listing, err := list(t.Context(), path, quiet)
	if err != nil {
		return nil, err
	}
	return listing.Read(t.Context(), quiet)
}

type files map[string][]byte

func (f files) write(t *testing.T) string {
	t.Helper()
	root := t.TempDir()
	for name, content := range f {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o777))
		require.NoError(t, os.WriteFile(filepath.Join(root, name), content, 0o666))
	}
	return root
}

func (f files) npz(t testing.TB) []byte {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, content := range f {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: name + ".npy"})
		require.NoError(t, err)
		_, _ = member.Write(content)
	}
	require.NoError(t, archive.Close())
	return data.Bytes()
}

func npy(element, shape, data string) []byte {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", element, shape)
	return []byte(numPyMagic + "\x01\x00" + string([]byte{byte(len(header)), 0}) + header + data)
}

func idx(data string, shape ...uint32) []byte {
	file, _ := binary.Append([]byte{0, 0, 8, byte(len(shape))}, binary.BigEndian, shape)
	return append(file, data...)
}

func gzipped(data []byte) []byte {
	var packed bytes.Buffer
	stream := gzip.NewWriter(&packed)
	_, _ = stream.Write(data)
	_ = stream.Close()
	return packed.Bytes()
}

// summary returns each image's class and the red of its top right corner, as "cat:1 dog:2".
func summary(set *imageset.Set) string {
	var images []string
	for i := 0; set != nil && i < set.Len(); i++ {
		images = append(images, fmt.Sprintf("%s:%d", set.Classes()[set.Label(i)], set.Image(i)[31]))
	}
	return strings.Join(images, " ")
}

func TestEveryFormThatNumPyWritesGivesTheSameImages(t *testing.T) {
	last := image.NewNRGBA(image.Rect(0, 0, 5, 2))
	for i := range 10 {
		copy(last.Pix[4*i:], []byte{byte(120 + 6*i), byte(122 + 6*i), byte(124 + 6*i), 255})
	}
	for _, name := range []string{"keras", "floats", "fortran", "halves"} {
		splits, err := read(t, ListNumPy, filepath.Join("testdata", name+".npz"))
		require.NoError(t, err, name)
		assert.Equal(t, "2:24 0:84 1:144", summary(splits.Train), name)
		assert.Equal(t, picture.Planes(last, 32), splits.Train.Image(2), name)
		assert.Equal(t, name == "keras", splits.Test != nil)
	}
}

func TestImagesOfTheRightSizeAreKeptExactly(t *testing.T) {
	planes, interleaved := make([]byte, imageset.ImageBytes), make([]byte, imageset.ImageBytes)
	for i := range planes {
		planes[i] = byte(i % 251)
		interleaved[i%1024*3+i/1024] = planes[i]
	}
	for shape, c := range map[string][2][]byte{
		"1, 3, 32, 32": {planes, planes}, "1, 32, 32, 3": {interleaved, planes}, "1L, 1024L": {planes[:1024], bytes.Repeat(planes[:1024], 3)},
	} {
		root := files{"x.npy": npy("|u1", shape, string(c[0])), "y.npy": npy("|u1", "1,", "\x00")}.write(t)
		splits, err := read(t, ListNumPy, root)
		require.NoError(t, err)
		assert.Equal(t, c[1], splits.Train.Image(0), shape)
	}
}

func TestNamesOfArraysAndFiles(t *testing.T) {
	x, y, other := npy("|u1", "2, 1, 1", "\x05\x06"), npy("|i1", "2,", "\x01\x00"), npy("|u1", "2, 1, 1", "\x07\x08")
	for name, c := range map[string]struct {
		files       files
		train, test string
	}{
		"validation":  {files{"a.npz": files{"trainX": x, "trainY": y, "x_test": x, "val_images": other, "val_labels": y}.npz(t)}, "1:5 0:6", "1:7 0:8"},
		"secret":      {files{"a.npz": files{"x_train": x, "y_train": y, "x_test": x, "y_test": npy("|i1", "2,", "\xff\xff")}.npz(t)}, "1:5 0:6", ""},
		"two files":   {files{"train.npz": files{"images": x, "labels": y}.npz(t), "test.npz": files{"x": other, "y": y}.npz(t)}, "1:5 0:6", "1:7 0:8"},
		"unnamed":     {files{"k-test-imgs.npz": files{"arr_0": x}.npz(t), "k-test-labels.npz": files{"arr_0": y}.npz(t)}, "", "1:5 0:6"},
		"class names": {files{"a.npz": files{"data": x, "target": y, "class_names": npy("|S3", "2,", "owlox\x00")}.npz(t)}, "ox:5 owl:6", ""},
	} {
		splits, err := read(t, ListNumPy, c.files.write(t))
		require.NoError(t, err, name)
		assert.Equal(t, []string{c.train, c.test}, []string{summary(splits.Train), summary(splits.Test)}, name)
	}
}

func TestNumPyRefusals(t *testing.T) {
	x, y := npy("|u1", "2, 1, 1", "\x05\x06"), npy("|u1", "2,", "\x01\x00")
	pair := func(x, y []byte) []byte { return files{"x_train": x, "y_train": y}.npz(t) }
	for want, data := range map[string][]byte{
		"it is a Git LFS pointer":            []byte("version https://git-lfs.github.com/spec/v1\n"),
		"it is cut short, or not an .npz":    pair(x, y)[:100],
		"checksum":                           bytes.Replace(pair(x, y), []byte("\n\x05\x06"), []byte("\n\x05\x07"), 1),
		`it has "arr_0"`:                     files{"arr_0": x}.npz(t),
		"x_train: it has no labels":          files{"x_train": x}.npz(t),
		"all are null or -1":                 files{"x_val": x, "y_val": npy("|i1", "2,", "\xff\xff")}.npz(t),
		"needs 3072000000 bytes":             pair(npy("|u1", "1000000, 32, 32, 3", ""), y),
		"larger than the limit of 64 GiB":    pair(npy("|u1", "2, 99999999999999999999", ""), y),
		"more than the limit of 2000000":     pair(npy("|u1", "2000001, 1, 1", strings.Repeat("a", 2_000_001)), y),
		"header is larger than the limit":    pair([]byte(numPyMagic+"\x02\x00\xff\xff\xff\xff"), y),
		"it is empty":                        pair(npy("|u1", "0, 28, 28", ""), y),
		"pickled Python objects":             pair(npy("|O", "2,", ""), y),
		"its type, c8, is unsupported":       pair(npy("<c8", "2,", ""), y),
		"flat rows":                          pair(npy("|u1", "2, 3", "abcdef"), y),
		"before they are normalised":         pair(npy("|i1", "2, 1, 1", "\x9c\x64"), y),
		"has the shape [3], but":             pair(x, npy("|u1", "3,", "abc")),
		"image 2 has 2 labels that are not":  pair(x, npy("|u1", "2, 2", "\x00\x01\x01\x01")),
		"the label 0.5, which is not a whol": pair(x, npy(">f2", "2,", "\x38\x00\x00\x00")),
	} {
		_, err := read(t, ListNumPy, filepath.Join(files{"a.npz": data}.write(t), "a.npz"))
		assert.ErrorContains(t, err, want)
	}
}

func TestIDX(t *testing.T) {
	x, y := idx("\x00\x09\x04\x00\x00\x08\x03\x00", 2, 2, 2), idx("\x07\x01", 2)
	root := files{
		"MNIST/raw/train-images-idx3-ubyte": x, "MNIST/raw/train-images-idx3-ubyte.gz": {1}, "MNIST/raw/train-labels.idx1-ubyte": gzipped(y),
		"MNIST/raw/t10k-images-idx3-ubyte.gz": gzipped(x), "MNIST/raw/t10k-labels-idx1-ubyte.gz": y,
		"e/emnist-digits-train-images-idx3-ubyte": x, "e/emnist-digits-train-labels-idx1-ubyte": y, "e/emnist-letters-train-images-idx3-ubyte": x,
	}.write(t)
	for path, want := range map[string][]string{
		"MNIST":                             {"7:9 1:8", "7:9 1:8"},
		"MNIST/raw/train-images-idx3-ubyte": {"7:9 1:8", "7:9 1:8"},
		"e/emnist-digits-train-labels-idx1-ubyte": {"7:4 1:3", ""},
	} {
		splits, err := read(t, ListIDX, filepath.Join(root, path))
		require.NoError(t, err)
		assert.Equal(t, want, []string{summary(splits.Train), summary(splits.Test)}, path)
	}
	_, err := read(t, ListIDX, filepath.Join(root, "e"))
	assert.ErrorContains(t, err, "are for the same split")

	for want, images := range map[string][]byte{
		"it is a web page":            []byte("<html>"),
		"ubyte: it is cut short":      gzipped(x[:len(x)-1]),
		"it is longer than its shape": slices.Concat(x, []byte{1}),
		"more than it can hold":       gzipped(idx("", 1_000_000, 28, 28)),
		"larger than the limit":       idx("", 1<<32-1, 1<<32-1, 1<<32-1),
	} {
		_, err := read(t, ListIDX, files{"train-images-idx3-ubyte": images, "train-labels-idx1-ubyte": y}.write(t))
		assert.ErrorContains(t, err, want)
	}
}

type inMemory struct {
	io.ReaderAt
	io.Closer
}

// FuzzArrays reads two files, each as NumPy's or as IDX, and the first as a whole .npz file too.
func FuzzArrays(f *testing.F) {
	f.Add(npy("|u1", "2, 1, 2, 3", "abcdefghijkl"), npy("<U1", "2,", "a\x00\x00\x00b\x00\x00\x00"))
	f.Add(bytes.Replace(npy(">f2", "1, 2, 1", "\x38\x00\x00\x00"), []byte("False"), []byte("True "), 1), npy("|b1", "1, 2", "\x00\x01"))
	f.Add(idx("abcd", 1, 2, 2), gzipped(idx("a", 1)))
	f.Add(files{"x": npy("|u1", "1, 4", "abcd"), "y": npy("|u1", "1,", "a")}.npz(f), []byte{})
	f.Fuzz(func(t *testing.T, x, y []byte) {
		store := func(name string, data []byte) stored {
			open := openIDX
			if bytes.HasPrefix(data, []byte(numPyMagic)) {
				open = openNPY
			}
			return stored{words: name, open: func() (array, io.ReadCloser, int64, error) {
				return open(io.NopCloser(bytes.NewReader(data)), int64(len(data)))
			}}
		}
		found, err := listNPZ("a.npz", func() (fileAt, int64, error) {
			return inMemory{bytes.NewReader(x), io.NopCloser(nil)}, int64(len(x)), nil
		})
		if err != nil {
			found = []stored{store("x", x), store("y", y)}
		}
		listing, err := list(NPZ, "a.npz", found, quiet)
		if err != nil {
			return
		}
		if splits, err := listing.Read(t.Context(), quiet); err == nil {
			require.NotEmpty(t, summary(splits.Train)+summary(splits.Test))
		}
	})
}
