package dataset

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
)

// samples returns a small data set in each format, by name.
func samples(t *testing.T) map[string]tree {
	t.Helper()
	load := func(path string) []byte {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		return data
	}
	record := make([]byte, 2+imageset.ImageBytes)
	return map[string]tree{
		imageset.CIFAR100: {"train.bin": record, "test.bin": record},
		imageset.Folder:   greys(t, "a", 1, 2).with(greys(t, "b", 3, 4), tree{"features.npz": {1}}),
		"npz":             {"set.npz": load("internal/arrays/testdata/keras.npz")},
		"parquet":         greys(t, "assets", 1).with(tree{"data/train.parquet": load("internal/parquet/testdata/snappy.parquet")}),
		"idx": {
			"raw/train-images-idx3-ubyte": []byte("\x00\x00\x08\x03\x00\x00\x00\x04\x00\x00\x00\x01\x00\x00\x00\x01\x01\x02\x03\x04"),
			"raw/train-labels-idx1-ubyte": []byte("\x00\x00\x08\x01\x00\x00\x00\x04\x00\x00\x01\x01"),
		},
	}
}

func TestTheFormatIsFoundAndAWrongNameCorrected(t *testing.T) {
	for name, files := range samples(t) {
		root := files.write(t)
		for _, asked := range []string{"", name} {
			data, err := Open(t.Context(), Options{Name: asked, Path: root}, 1)
			require.NoError(t, err, name)
			assert.Equal(t, name, data.Name)
			assert.Equal(t, name == imageset.CIFAR100, data.Normalization == imageset.StandardNormalization())
		}
		_, err := Read(t.Context(), Options{Name: imageset.CIFAR10, Path: root})
		assert.ErrorContains(t, err, "use --dataset "+name)
	}
}

func TestRefusals(t *testing.T) {
	all := samples(t)
	root := all[imageset.CIFAR100].under("cifar").with(all["npz"], tree{"empty/notes.txt": {1}, "a.csv": {1}}).write(t)
	for want, options := range map[string]Options{
		"holds neither CIFAR":                    {Path: "empty"},
		"holds CIFAR-100, not folders of images": {Path: "cifar", Name: imageset.Folder},
		"holds NumPy's arrays, not Parquet":      {Path: "set.npz", Name: "parquet"},
		"a.csv: it is a table without pixels":    {Path: "a.csv"},
		`no data set named "mnist"`:              {Name: "mnist"},
		"--label-column applies to":              {Path: "set.npz", LabelColumn: "y"},
	} {
		options.Path = filepath.Join(root, options.Path)
		_, err := Read(t.Context(), options)
		assert.ErrorContains(t, err, want)
	}
}

func TestImagesSortedByClassAreSpread(t *testing.T) {
	contents, _ := read(t, samples(t)["idx"].write(t), Options{})
	assert.Equal(t, "0:1 1:3 0:2 1:4", summary(contents.Train))
}

func TestCIFARsTestBatchAloneIsATestSet(t *testing.T) {
	contents, _ := read(t, tree{"test_batch.bin": make([]byte, 2*(1+imageset.ImageBytes))}.write(t), Options{})
	assert.Equal(t, "airplane:0 airplane:0", summary(contents.Test))
	_, err := contents.Dataset(1)
	assert.ErrorContains(t, err, "it has no data_batch_1.bin")
}

func TestEveryFormatIsReadAtAnySize(t *testing.T) {
	for name, files := range samples(t) {
		root := files.write(t)
		for _, size := range []int{16, 50, 128} {
			contents, _ := read(t, root, Options{ImageSize: size})
			assert.Equal(t, size, contents.Train.Size(), name)
			assert.Len(t, contents.Train.Image(0), 3*size*size, name)
		}
	}
	_, err := Read(t.Context(), Options{ImageSize: MaxImageSize + 1})
	assert.ErrorContains(t, err, "outside the range 1 to 1024")
}
