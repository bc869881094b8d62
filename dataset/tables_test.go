package dataset

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTablesAsPeopleSaveThem(t *testing.T) {
	images := greys(t, "train", 1, 2, 10).with(greys(t, "test", 1, 2, 10, 11), tree{"sampleSubmission.csv": []byte("id,label\n1,cat\n")})
	for name, text := range map[string]string{
		"plain":         "id,label\n001,cat\n002,émeu\n010,cat\n",
		"spreadsheet":   "\ufeffsep=;\r\nMy labels;\r\n;\r\nID;Label;;\r\n1;cat;;\r\n\r\n2; émeu ;;\r\n10,0;Cat;;",
		"paths":         "label,file\r\"cat\",001.png\rémeu,train\\002.png\rcat,C:\\data\\train\\010.PNG\r",
		"UTF-16":        "\xff\xfe1\x00\t\x00c\x00a\x00t\x00\n\x002\x00\t\x00\xe9\x00m\x00e\x00u\x00\n\x001\x000\x00\t\x00c\x00a\x00t\x00",
		"row numbers":   ",image_id,weight,breed\n1,010,3,cat\n2,001,4,cat\n10,002,5,émeu\n",
		"no usual name": "picture|animal\n1|cat\n2|émeu\n10|cat\n1|cat\n",
		"spaces":        "001.png cat\n002.png  émeu\n010.png cat\n",
	} {
		contents, log := read(t, images.with(tree{"trainLabels.csv": []byte(text)}).write(t), Options{})
		assert.Contains(t, []string{"cat:1 émeu:2 cat:10", "cat:10 émeu:2 cat:1"}, summary(contents.Train), name)
		assert.Nil(t, contents.Test, name)
		assert.Contains(t, log, "Ignoring 4 images", name)
	}
	_, err := Read(t.Context(), Options{Path: images.with(tree{"trainLabels.csv": []byte("id,label\n1,cat\n2,\xe9meu\n10,cat\n")}).write(t)})
	assert.ErrorContains(t, err, "line 3 is not UTF-8")
}

func TestTablesOfBothSplits(t *testing.T) {
	text := func(s string) []byte { return []byte(s) }
	both := tree{"train.csv": text("image,label\n001.png,10\n002.png,9\n"), "test.csv": text("image,label\n003.png,9.0\n")}
	for name, files := range map[string]tree{
		"one folder":  greys(t, "images", 1, 2, 3).with(both),
		"loose":       greys(t, ".", 1, 2, 3).with(both),
		"two folders": greys(t, "train_images", 1, 2).with(greys(t, "test_images", 3), both),
		"inside":      greys(t, "train", 1, 2).with(greys(t, "test", 3), tree{"train/metadata.csv": both["train.csv"], "test/metadata.csv": both["test.csv"]}),
		"one table":   greys(t, "train", 1, 2).with(greys(t, "test", 3), tree{"labels.csv": text("id,label\n1,10\n2,9\n3,9\n")}),
	} {
		contents, _ := read(t, files.write(t), Options{})
		assert.Equal(t, []string{"9:2 10:1", "9:3"}, []string{summary(contents.Train), summary(contents.Test)}, name)
	}

	sameNames := greys(t, "train", 1, 2).with(greys(t, "test", 1, 2, 3), tree{"labels.csv": text("id,label\n1,a\n2,b\n"), "test.csv": text("id,age\n1,5\n")})
	contents, _ := read(t, sameNames.write(t), Options{})
	assert.Nil(t, contents.Test, "the training labels are not the test images'")

	parts := greys(t, "part_1", 1).with(greys(t, "part_2", 2), tree{"metadata.csv": text("image_id,dx,sex\n1,nv,f\n2,mel,m\n")}).write(t)
	_, log := read(t, parts, Options{})
	assert.Contains(t, log, "--label-column takes them from")
	contents, _ = read(t, parts, Options{LabelColumn: "dx"})
	assert.Equal(t, "mel:2 nv:1", summary(contents.Train))
}

func TestTableRefusals(t *testing.T) {
	images := greys(t, "images", 1, 2).with(greys(t, "images/x", 5), greys(t, "images/y", 5))
	for want, text := range map[string]string{
		`line 2: there is no image "7"`:                 "id,label\n7,a\n1,a\n2,b\n",
		`line 1: there is no image "7"`:                 "7,a\n1,a\n2,b\n",
		`line 3 labels "1" as "b", and an earlier line`: "id,label\n1,a\n1,b\n",
		`choose one of "dx", "sex" with --label-column`: "id,dx,sex\n1,a,f\n2,b,m\n",
		`line 3: "5" may mean`:                          "id,label\n1,a\n5,b\n",
		"line 2 has more cells than the header":         "id,label\n1,cat, wild\n2,b\n",
		"line 2 has a quote that does not close":        "id,label\n1,\"cat\n2,b\n",
	} {
		_, err := Read(t.Context(), Options{Path: images.with(tree{"labels.csv": []byte(text)}).write(t)})
		assert.ErrorContains(t, err, want)
	}
	_, err := Read(t.Context(), Options{Path: greys(t, "train", 1).with(tree{"train.csv": []byte("id,label\n1,\n")}).write(t)})
	assert.ErrorContains(t, err, "train.csv has no row with both")
}
