package cifar

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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

func shades(set *Set) []byte {
	var found []byte
	for _, image := range imagesOf(set) {
		found = append(found, image[0])
	}
	return found
}

func TestTrainAndTestFolders(t *testing.T) {
	stray := tree{"Train/cat/Thumbs.db": {1}, "Train/cat/._1.png": {1}, "Train/.ipynb_checkpoints/1.png": {1}, "Train/logs/a.txt": {1}}
	for _, test := range []string{"test", "VAL"} {
		files := greys(t, "Train/cat", 0, 51).with(greys(t, "Train/猫 2/day 1", 204, 255), greys(t, test+"/猫 2", 7), greys(t, test+"/Cat", 9), stray)
		for _, files := range []tree{files, files.under("unpacked")} {
			var log strings.Builder
			data, err := Open(t.Context(), Options{Path: files.write(t), Log: &log})
			require.NoError(t, err)
			assert.Equal(t, Folder, data.Name)
			assert.Nil(t, data.SplitSeed)
			assert.Equal(t, []string{"cat", "猫 2"}, data.Test.Classes())
			assert.Equal(t, []byte{0, 204, 51, 255}, shades(data.Train))
			assert.Equal(t, []int{0, 1, 0, 1}, labelsOf(data.Train))
			assert.Equal(t, []byte{9, 7}, shades(data.Test))
			assert.Equal(t, "mean 0.5,0.5,0.5, std 0.4123,0.4123,0.4123", data.Normalization.String())
			assert.Contains(t, log.String(), "Thumbs.db (3 in all)")
		}
	}
}

func TestOneFolderOfClassesIsSplitByTheSeed(t *testing.T) {
	root := greys(t, "train", 0, 1, 2, 3, 4, 5, 6, 7, 8, 9).with(greys(t, "truck", 10, 11), greys(t, "van", 12)).write(t)
	open := func(seed uint64) *Dataset {
		data, err := Open(t.Context(), Options{Name: Folder, Path: root, Seed: seed})
		require.NoError(t, err)
		require.Equal(t, &seed, data.SplitSeed)
		require.ElementsMatch(t, []int{0, 0, 1}, labelsOf(data.Test))
		require.ElementsMatch(t, []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, slices.Concat(shades(data.Train), shades(data.Test)))
		return data
	}
	assert.Equal(t, open(1), open(1))
	assert.NotEqual(t, shades(open(1).Test), shades(open(2).Test))
}

func TestLinksAreFollowedButNotInCircles(t *testing.T) {
	root := greys(t, "data/a", 1, 1).with(greys(t, "elsewhere", 2, 3)).write(t)
	if err := os.Symlink(filepath.Join(root, "elsewhere"), filepath.Join(root, "data", "b")); err != nil {
		t.Skip("needs symbolic links")
	}
	require.NoError(t, os.Symlink(".", filepath.Join(root, "elsewhere", "again")))
	data, err := Open(t.Context(), Options{Path: filepath.Join(root, "data")})
	require.NoError(t, err)
	assert.Equal(t, 3, data.Train.Len()+data.Test.Len())
}

func TestFolderRefusals(t *testing.T) {
	two := greys(t, "a", 1, 2).with(greys(t, "b", 3, 4))
	for want, files := range map[string]tree{
		"bad.JPG: it is a web page":             two.with(tree{"a/bad.JPG": []byte("<html>")}),
		`no training images of the class "c"`:   two.under("train").with(greys(t, "test/c", 1)),
		"look like splits, not classes":         two.under("seg_train").with(two.under("seg_test")),
		"a is the only class":                   greys(t, "a", 1, 2),
		"leaves none to test on":                greys(t, "a", 1).with(greys(t, "b", 2)),
		"there are no images as CLASS/*":        greys(t, ".", 1, 2),
		"train: there are no images as CLASS/*": greys(t, "train", 1, 2).with(greys(t, "test", 3, 4)),
		"the limit of 8 folders":                two.with(greys(t, "a/1/2/3/4/5/6/7/8/9", 1)),
	} {
		_, err := Open(t.Context(), Options{Name: Folder, Path: files.write(t)})
		assert.ErrorContains(t, err, want)
	}
}
