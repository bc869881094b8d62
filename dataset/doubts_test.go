package dataset

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (files tree) replacing(old, new string) tree {
	moved := tree{}
	for name, content := range files {
		moved[strings.ReplaceAll(name, old, new)] = content
	}
	return moved
}

func TestWhatTheReadingDoesNotExplainIsRefused(t *testing.T) {
	pets := greys(t, "cat", 1, 2).with(greys(t, "dog", 3, 4))
	named := pets.replacing("/0", "/pet0")
	inFolders := func(name string) tree { return pets.replacing("/", "/"+name+"/") }
	masks, list := Options{LabelColumn: "folder"}, Options{TrainSplits: []string{"all"}}
	for name, c := range map[string]struct {
		files  tree
		cause  string
		anyway Options
	}{
		"masks in each class":     {inFolders("images").with(inFolders("masks")), "mask", masks},
		"masks beside the images": {pets.with(pets.replacing(".PnG", "_mask.png")), "_mask.png", masks},
		"annotations as a class":  {pets.under("images").with(pets.under("annotations")), "annotations", masks},
		"another format":          {named.replacing("/", "/a/").with(named.replacing("/", "/b/").replacing(".PnG", ".jpg")), ".jpg", masks},
		"numbered splits":         {pets.under("images").with(tree{"train_test_split.txt": []byte("1 0\n2 1\n3 0\n4 1\n")}), "train_test_split.txt", list},
		"splits in JSON":          {pets.with(tree{"meta/sets.json": []byte(`{"train": ["001.PnG", "003.PnG"], "test": ["002.PnG", "004.PnG"]}`)}), "sets.json", list},
		"a list of some images":   {pets.with(tree{"holdout.txt": []byte("cat/001.PnG\ndog/003.PnG\n")}), "holdout.txt", list},
	} {
		t.Run(name, func(t *testing.T) {
			root := c.files.write(t)
			_, err := Read(t.Context(), Options{Path: root})
			require.ErrorContains(t, err, c.cause)
			require.ErrorContains(t, err, "path,label,split")
			read(t, root, c.anyway)
			read(t, root, Options{Settled: true})

			table := "path,label,split\n"
			for path := range c.files {
				if !strings.Contains(path, c.cause) && strings.HasSuffix(path, ".PnG") {
					number := path[len(path)-5] - '1'
					table += path + []string{",cat,train\n", ",cat,test\n", ",dog,train\n", ",dog,test\n"}[number]
				}
			}
			contents, _ := read(t, c.files.with(tree{"labels.csv": []byte(table)}).write(t), Options{LabelColumn: "label"})
			assert.ElementsMatch(t, []string{"cat:1", "dog:3"}, strings.Fields(summary(contents.Train)))
			assert.ElementsMatch(t, []string{"cat:2", "dog:4"}, strings.Fields(summary(contents.Test)))
		})
	}
}

func TestOrdinaryFoldersRaiseNoDoubt(t *testing.T) {
	pets := greys(t, "cat", 1, 2).with(greys(t, "dog", 3, 4))
	for name, files := range map[string]tree{
		"numbers in each class":  greys(t, "with_mask", 1, 2).with(greys(t, "without_mask", 1, 2)),
		"numbers in each source": greys(t, "cat/web", 1).with(greys(t, "cat/phone", 1).replacing(".PnG", ".jpg"), greys(t, "dog", 3, 4)),
		"a list of all images":   pets.with(tree{"files.txt": []byte("001.PnG\n002.PnG\n003.PnG\n004.PnG\n")}),
		"credits and notes":      pets.with(tree{"LICENSE.txt": []byte("001.PnG by A\n002.PnG by B\n"), "notes.txt": []byte("train and test 1 2")}),
	} {
		contents, _ := read(t, files.write(t), Options{})
		assert.Equal(t, 4, contents.Train.Len(), name)
	}
}

func TestAnEmptyTableIsNamed(t *testing.T) {
	for _, folder := range []string{".", "images", "train"} {
		for _, text := range []string{"", "\n", "file,label\r\n"} {
			_, err := Read(t.Context(), Options{Path: greys(t, folder, 1, 2).with(tree{"labels.csv": []byte(text)}).write(t)})
			require.ErrorContains(t, err, "labels.csv is empty")
		}
	}
}
