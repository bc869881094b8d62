package dataset

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	firstSheet, first   = sheet("shade,label 101,a 102,b"), "a:101 b:102"
	secondSheet, second = sheet("shade,label 103,a 104,b"), "a:103 b:104"
	thirdSheet, third   = sheet("shade,label 105,a 106,b"), "a:105 b:106"
)

func TestEveryFormatChoosesTheSameSplits(t *testing.T) {
	type sheets map[string]sheet
	const column sheet = "shade,split,label 101,train,a 103,Test,a 102,train,b 105,val,a 104,Test,b 106,val,b"
	const coded sheet = "shade,label,partition 101,a,0 103,a,1 102,b,0 104,b,1"
	both := outcome{train: first, test: second}
	noting := func(note string) outcome { return outcome{train: first, test: second, note: note} }
	for name, c := range map[string]struct {
		sheets
		Options
		outcome
		validation bool
	}{
		"dev":             {sheets: sheets{"train": firstSheet, "dev": secondSheet}, outcome: both, validation: true},
		"eval":            {sheets: sheets{"set_train": firstSheet, "set_eval": secondSheet}, outcome: both},
		"test before val": {sheets: sheets{"train": firstSheet, "test": secondSheet, "val": thirdSheet}, outcome: noting("--test-split val takes them")},
		"val before dev":  {sheets: sheets{"train": firstSheet, "valid": secondSheet, "dev": thirdSheet}, outcome: both, validation: true},
		"val by its flag": {sheets{"train": firstSheet, "test": thirdSheet, "val": secondSheet}, Options{TestSplits: []string{"val"}}, both, true},
		"plainest name": {
			sheets:  sheets{"train": firstSheet, "test": secondSheet, "test_corrupted": thirdSheet, "train_noisy": "shade,label 107,a 108,b"},
			outcome: noting("--test-split test_corrupted takes them"),
		},
		"two as plain":    {sheets: sheets{"train": firstSheet, "test_easy": secondSheet, "test_hard": thirdSheet}, outcome: outcome{err: "choose with --test-split"}},
		"settled":         {sheets: sheets{"train": firstSheet, "test_easy": thirdSheet, "test_hard": secondSheet}, Options: Options{TestSplits: []string{"test_hard"}}, outcome: both},
		"any name":        {sheets: sheets{"train": firstSheet, "probe": secondSheet}, Options: Options{TestSplits: []string{"probe"}}, outcome: both},
		"no such split":   {sheets: sheets{"train": firstSheet, "test": secondSheet}, Options: Options{TestSplits: []string{"tset"}}, outcome: outcome{err: `--test-split names "tset"`}},
		"the folder wins": {sheets: sheets{"train/train": firstSheet, "test/train": secondSheet}, outcome: both},
		"column":          {sheets: sheets{"labels": column}, outcome: noting(`is "val"`)},
		"column in train": {sheets: sheets{"train": column}, outcome: both},
		"coded column":    {sheets: sheets{"labels": coded}, outcome: outcome{err: "name them with --train-split and --test-split"}},
		"codes named":     {sheets: sheets{"labels": coded}, Options: Options{TrainSplits: []string{"0"}, TestSplits: []string{"1"}}, outcome: both},
		"joined": {
			sheets:  sheets{"train": firstSheet, "test": secondSheet, "val": thirdSheet},
			Options: Options{TrainSplits: []string{"train", "val"}}, outcome: outcome{train: first + " " + third, test: second},
		},
		"all":             {sheets: sheets{"labels": coded}, Options: Options{TrainSplits: []string{"all"}}, outcome: outcome{train: first + " " + second}},
		"secret labels":   {sheets: sheets{"train": firstSheet, "test": "shade,label 105,-1 106,-1", "val": secondSheet}, outcome: noting("has no labels"), validation: true},
		"only the test":   {sheets: sheets{"train": firstSheet, "test": secondSheet}, Options: Options{Only: Test}, outcome: outcome{test: second}},
		"only a lone one": {sheets: sheets{"train": firstSheet}, Options: Options{Only: Test}, outcome: outcome{train: first}},
	} {
		for format, write := range writers {
			files := tree{}
			for path, s := range c.sheets {
				files = files.with(write(t, path, s))
			}
			if contents := c.check(t, name+", "+format, files, c.Options); contents != nil {
				assert.Equal(t, c.validation, contents.Validation, "%s, %s", name, format)
				assert.Equal(t, name == "only the test", contents.Omitted, "%s, %s", name, format)
			}
		}
	}
}

func TestSplitsOfFolders(t *testing.T) {
	a, b := greys(t, "a", 101).with(greys(t, "b", 102)), greys(t, "a", 103).with(greys(t, "b", 104))
	text := func(s string) []byte { return []byte(s) }
	both := outcome{train: first, test: second}
	days := func(class string, shade byte) tree {
		return greys(t, class+"/day", shade).with(greys(t, class+"/night", shade+1))
	}
	for name, c := range map[string]struct {
		tree
		Options
		outcome
	}{
		"dev":            {tree: a.under("train").with(b.under("dev")), outcome: both},
		"in camel case":  {tree: a.under("SegTrain").with(b.under("SegTest")), outcome: both},
		"named above":    {tree: a.under("train").with(b.under("eval")).under("my_test_data"), outcome: both},
		"any name":       {a.under("train").with(b.under("probe")), Options{TestSplits: []string{"probe"}}, both},
		"two tests":      {tree: a.under("train").with(b.under("test1"), a.under("test2")), outcome: outcome{err: `"test1", "test2"`}},
		"a class":        {tree: days("plane", 1).with(days("ship", 3), days("train", 5)), outcome: outcome{train: "plane:1 ship:3 train:5 plane:2 ship:4 train:6", note: "for a class"}},
		"class or split": {tree: days("plane", 1).with(days("train", 5)), outcome: outcome{err: "give --train-split train if it is a split, and --train-split all"}},
		"is a class":     {days("plane", 1).with(days("train", 5)), Options{TrainSplits: []string{"all"}}, outcome{train: "plane:1 train:5 plane:2 train:6"}},
		"is a split":     {days("plane", 1).with(days("train", 5)), Options{TrainSplits: []string{"train"}}, outcome{train: "day:5 night:6"}},
		"numbered lists": {tree: a.with(b, tree{"train_list.txt": text("a/101.PnG 1\nb/102.PnG 0\n"), "val_list.txt": text("a/103.PnG 1\nb/104.PnG 0\n")}), outcome: both},
		"lists of paths": {
			tree:    a.with(b).under("my images").with(tree{"meta/train.txt": text("a/101\nb/102\n"), "meta/test.txt": text("./my images/a/103.PnG\nmy images/b/104.PnG\n")}),
			outcome: both,
		},
		"a test list alone": {tree: a.with(b, tree{"testing_list.txt": text("a/103.PnG\nb/104.PnG\n")}), outcome: outcome{train: first, test: second, note: "that a held-out split lists"}},
		"a list in train":   {tree: a.with(b).under("train").with(tree{"val.txt": text("train/a/103.PnG\ntrain/b/104.PnG\n")}), outcome: both},
		"lists and a table": {
			tree: greys(t, "images", 101, 102, 103, 104).with(tree{
				"labels.csv": text("id,label\n101,a\n102,b\n103,a\n104,b\n"), "train.txt": text("101\n102\n"), "test.csv": text("id\n103\n104\n"),
			}), outcome: both,
		},
		"a column beside classes": {tree: a.with(b, tree{"info.csv": text("image,set\n101,train\n102,train\n103,test\n104,test\n")}), outcome: both},
		"the same names in both": {
			tree: tree{"train/1.png": a["a/101.PnG"], "train/2.png": a["b/102.PnG"], "test/1.png": b["b/104.PnG"], "test/2.png": b["a/103.PnG"]}.with(tree{
				"labels.csv": text("file,label,split\n1.png,a,train\n2.png,b,train\n1.png,b,test\n2.png,a,test\n"),
			}), outcome: both,
		},
		"a table of all": {tree: a.with(tree{"train.csv": text("file,label\n102.PnG,b\n101.PnG,a\n")}), outcome: outcome{train: first}},
	} {
		c.check(t, name, c.tree, c.Options)
	}
}

func TestSplitsOfShardsAndArrays(t *testing.T) {
	shard := func(name string, s sheet) tree { return writers["parquet"](t, name, s) }
	x, y := npy("|u1", []byte{101, 103, 102, 104}, 4, 1, 1), npyOfStrings("a", "a", "b", "b")
	for name, files := range map[string]tree{
		"Spark":        shard("train.parquet/part-00000-abcd-c000.snappy", firstSheet).with(shard("test.parquet/part-00000-abcd-c000.snappy", secondSheet)),
		"Hive":         shard("split=train/0", firstSheet).with(shard("split=test/label=a/0", "shade,id 103,7"), shard("split=test/label=b/0", "shade,id 104,8")),
		"numbered":     shard("train_0", "shade,label 101,a").with(shard("train_1", "shade,label 102,b"), shard("test-part-0", secondSheet)),
		"both in test": shard("test/train", firstSheet).with(shard("test/test", secondSheet)),
		"column in it": shard("dev/all", "shade,label,split 101,a,train 102,b,train 103,a,test 104,b,test"),
		"indices":      {"a.npz": npz(t, tree{"x": x, "y": y, "train_idx": npy("<i2", []int16{0, 2}, 2), "test_idx": npy("<i2", []int16{3, 1}, 2)})},
		"a mask":       {"a.npz": npz(t, tree{"x": x, "y": y, "test_mask": npy("|b1", []byte{0, 1, 0, 1}, 4)})},
	} {
		outcome{train: first, test: second}.check(t, name, files, Options{})
	}
}

func TestTheOtherSplitIsNotDecoded(t *testing.T) {
	files := tree{"train/a/1.png": {1}, "train/b/1.png": {1}, "train/c/1.png": {1}}.with(greys(t, "test/a", 103), greys(t, "test/b", 104))
	contents := outcome{test: second}.check(t, "", files, Options{Only: Test})
	assert.Equal(t, []string{"a", "b", "c"}, contents.Test.Classes())
}

func TestDescribeSaysWhatWasTakenWithoutControlCodes(t *testing.T) {
	root := writers["parquet"](t, "all", "shade,label,split 10,a,train 20,b\x1b[2J,train 30,a,dev 40,a,x\x07").write(t)
	contents, log := read(t, root, Options{})
	path := filepath.Join(root, "all.parquet")
	assert.Equal(t, `training    2 images from `+path+`, where column "split" is "train", labelled by column "label"
validation  1 image from `+path+`, where column "split" is "dev", labelled by column "label"
classes     2: "a", "b\x1b[2J"
pixels      32x32, with values from 10 to 30, on a scale of 0 to 255
`, contents.Describe())
	assert.Contains(t, log, `x\a`)
	assert.NotContains(t, log, "\x07")
	data, err := contents.Dataset(1)
	require.NoError(t, err)
	assert.True(t, data.Validation)
}
