package dataset

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
)

func TestTrainAndTestFolders(t *testing.T) {
	stray := tree{"Train/cat/Thumbs.db": {1}, "Train/cat/._1.png": {1}, "Train/.ipynb_checkpoints/1.png": {1}, "Train/logs/a.txt": {1}}
	for _, test := range []string{"test", "VAL"} {
		files := greys(t, "Train/cat", 0, 51).with(greys(t, "Train/猫 2/day 1", 204, 255), greys(t, test+"/猫 2", 7), greys(t, test+"/Cat", 9), stray)
		for _, files := range []tree{files, files.under("unpacked")} {
			contents, log := read(t, files.write(t), Options{})
			data, err := contents.Dataset(1)
			require.NoError(t, err)
			assert.Equal(t, imageset.Folder, data.Name)
			assert.Nil(t, data.SplitSeed)
			assert.Equal(t, []string{"cat", "猫 2"}, data.Test.Classes())
			assert.Equal(t, []byte{0, 204, 51, 255}, shades(data.Train))
			assert.Equal(t, []int{0, 1, 0, 1}, labelsOf(data.Train))
			assert.Equal(t, []byte{9, 7}, shades(data.Test))
			assert.Equal(t, "mean 0.5,0.5,0.5, std 0.4123,0.4123,0.4123", data.Normalization.String())
			assert.Contains(t, log, "Ignoring 2 files of other kinds (1 .db, 1 .txt)")
		}
	}
}

func TestOneFolderOfClassesIsSplitByTheSeed(t *testing.T) {
	root := greys(t, "train", 0, 1, 2, 3, 4, 5, 6, 7, 8, 9).with(greys(t, "truck", 10, 11), greys(t, "van", 12)).write(t)
	open := func(seed uint64) *imageset.Dataset {
		data, err := Open(t.Context(), Options{Name: imageset.Folder, Path: root}, seed)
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
	data, err := Open(t.Context(), Options{Path: filepath.Join(root, "data")}, 1)
	require.NoError(t, err)
	assert.Equal(t, 3, data.Train.Len()+data.Test.Len())
}

func TestFolderRefusals(t *testing.T) {
	two := greys(t, "a", 1, 2).with(greys(t, "b", 3, 4))
	for want, files := range map[string]tree{
		"bad.JPG: it is a web page":             two.with(tree{"a/bad.JPG": []byte("<html>")}),
		`no training images of the class "c"`:   two.under("train").with(greys(t, "test/a", 1), greys(t, "test/c", 1)),
		"test looks like a split":               two.with(two.under("test")),
		"1.HEIC: its format is unsupported":     two.with(tree{"c/1.HEIC": {1}}),
		"a is the only class":                   greys(t, "a", 1, 2),
		"leaves none to test on":                greys(t, "a", 1).with(greys(t, "b", 2)),
		"there are no images as CLASS/*":        greys(t, ".", 1, 2),
		"train: there are no images as CLASS/*": greys(t, "train", 1, 2).with(greys(t, "test", 3, 4)),
		"the limit of 8 folders":                two.with(greys(t, "a/1/2/3/4/5/6/7/8/9", 1)),
	} {
		_, err := Open(t.Context(), Options{Name: imageset.Folder, Path: files.write(t)}, 1)
		assert.ErrorContains(t, err, want)
	}
}

// The digests are those of the release, whose runs must find their images again.
func TestOrderAndSplitNeverChange(t *testing.T) {
	root := greys(t, "10", 0, 1, 2, 3, 4, 5, 6, 7).with(greys(t, "9", 10, 11, 12), greys(t, "9/more", 13, 14)).write(t)
	data, err := Open(t.Context(), Options{Path: root}, 7)
	require.NoError(t, err)
	assert.Equal(t, []string{"10", "9"}, data.Train.Classes())
	assert.Equal(t, []string{"ee9919cb4ef55b5146644da94c5722de", "8d2e7f12b85d236057a0413841e44795"}, []string{data.Train.Fingerprint(), data.Test.Fingerprint()})
}

func TestFolderLayouts(t *testing.T) {
	train, test := greys(t, "a", 1).with(greys(t, "b", 2)), greys(t, "a", 3).with(greys(t, "b", 4))
	const trainImages, testImages = "a:1 b:2", "a:3 b:4"
	for name, c := range map[string]struct {
		files                   tree
		path, train, test, note string
	}{
		"test only":        {test.under("test"), "", "", testImages, ""},
		"the test folder":  {test.under("Validation"), "Validation", "", testImages, ""},
		"any name":         {train.under("Holiday"), "", trainImages, "", ""},
		"a table beside":   {train.under("images").with(tree{"sizes.csv": []byte("id,width\n1,5\n2,5\n")}), "", trainImages, "", "--label-column"},
		"no training":      {test.under("test").with(train.under("val")), "", "", testImages, "Ignoring 2 images"},
		"doubled":          {train.under("train/train").with(test.under("test/test")), "", trainImages, testImages, ""},
		"longer names":     {train.under("seg_train/seg_train").with(test.under("seg_test"), greys(t, "seg_pred", 9)), "", trainImages, testImages, "Ignoring 1 image "},
		"unknown class":    {train.under("train").with(greys(t, "test/unknown", 9), test.under("val")), "", trainImages, testImages, "val is the test set"},
		"flat test":        {train.under("train").with(greys(t, "test", 9)), "", trainImages, "", "test has no labels"},
		"one test class":   {train.under("train").with(greys(t, "test/b/day 1", 4)), "", trainImages, "b:4", ""},
		"classes as words": {greys(t, "bullet_train", 1).with(greys(t, "test_tube", 2), greys(t, "van", 3)), "", "bullet_train:1 test_tube:2 van:3", "", ""},
		"other formats":    {train.with(tree{"c/1.pgm": []byte("P2 1 1 255 5"), "c/2.heic": {1}}), "", trainImages + " c:5", "", "1 .heic"},
		"Tiny ImageNet": {
			greys(t, "train/a/images", 1).with(greys(t, "train/b/images", 2), greys(t, "val/images", 3, 4), greys(t, "test/images", 3, 9), tree{
				"train/a/a_boxes.txt": []byte("001.PnG\t0\t1\t2\t3\n"), "wnids.txt": []byte("b\na\n"),
				"val/val_annotations.txt": []byte("004.PnG\tb\t0\t3\t44\t62\n003.PnG\ta\t4\t3\t9\t9\n"),
			}).under("tiny-imagenet-200"), "", trainImages, testImages, "val is the test set",
		},
	} {
		contents, log := read(t, filepath.Join(c.files.write(t), c.path), Options{})
		assert.Equal(t, []string{c.train, c.test}, []string{summary(contents.Train), summary(contents.Test)}, name)
		assert.Contains(t, log, c.note, name)
	}
}

func TestUnreadableImagesAreAllNamedOrSkipped(t *testing.T) {
	root := greys(t, "a", 1).with(greys(t, "b", 2), tree{"a/empty.jpg": nil, "b/cut.png": []byte("\x89PNG\r\n\x1a\n")}).write(t)
	_, err := Read(t.Context(), Options{Path: root})
	require.Error(t, err)
	contents, log := read(t, root, Options{SkipUnreadable: true})
	assert.Equal(t, "a:1 b:2", summary(contents.Train))
	for _, text := range []string{err.Error(), log} {
		assert.Regexp(t, `(?s)2 images.*empty.jpg: the file is empty.*cut.png: the image is cut short`, text)
	}
	assert.ErrorContains(t, err, "--skip-unreadable")
}

func TestClassMapRenamesAndMerges(t *testing.T) {
	root := greys(t, "train/car", 1).with(greys(t, "train/bird", 2), greys(t, "train/Van", 3), greys(t, "test/auto", 4)).write(t)
	contents, _ := read(t, root, Options{ClassMap: map[string]string{"car": "auto", "van": "auto"}})
	assert.Equal(t, []string{"auto", "bird"}, contents.Test.Classes())
	assert.Equal(t, "auto:3 bird:2 auto:1", summary(contents.Train))
	_, err := Read(t.Context(), Options{Path: root, ClassMap: map[string]string{"cra": "auto"}})
	assert.ErrorContains(t, err, `--class-map names "cra", which is none of its classes`)
}

func TestSharedFoldersHoldTheSameImages(t *testing.T) {
	want, _ := read(t, testenv.Shared(t, "inputs/test-only"), Options{})
	require.Equal(t, 15, want.Test.Len())
	for _, name := range []string{"tiff", "ppm", "one-class-tiff", "csv-labels", "doubled"} {
		got, _ := read(t, testenv.Shared(t, "inputs/"+name), Options{})
		assert.Equal(t, want.Test.Fingerprint(), got.Train.Fingerprint(), name)
	}
}
