package dataset

import (
	"fmt"
	"strings"
	"testing"
)

func TestEveryFormatChoosesTheSameLabels(t *testing.T) {
	captions := "shade,text"
	for i := range 20 {
		captions += fmt.Sprintf(" %d,words%d", 100+i, i)
	}
	for name, c := range map[string]struct {
		sheet
		Options
		outcome
		needsColumns bool // which NumPy's arrays are not
	}{
		"minus one":    {sheet: "shade,label 101,0 102,-1 103,1 104,2", outcome: outcome{train: "0:101 1:103 2:104", note: "Leaving out 1 image without a label"}},
		"empty":        {sheet: "shade,label 101,a 103, 102,b", outcome: outcome{train: first, note: "Leaving out 1 image without a label"}},
		"not a number": {sheet: "shade,label 101,0 102,NaN 103,1 104,#N/A", outcome: outcome{train: "0:101 1:103", note: "Leaving out 2 images"}},
		"NA as a name": {sheet: "shade,label 101,EU 102,NA", outcome: outcome{train: "EU:101 NA:102"}},
		"a slip": {
			sheet:   "shade,label 1,a 2,a 3,a 4,a 5,a 6,a. 7,a 8,a 9,a 10,a",
			outcome: outcome{train: "a:1 a:2 a:3 a:4 a:5 a.:6 a:7 a:8 a:9 a:10", note: `only one image has the label "a."`},
		},
		"one-hot and more": {sheet: "shade,a,b,c,note 101,1,0,0,x 102,0,1,0,y", outcome: outcome{train: first}, needsColumns: true},
		"the opposite":     {sheet: "shade,label 101,-1 102,1", outcome: outcome{train: "-1:101 1:102"}},
		"named":            {sheet: "shade,label 101,0 102,-1", Options: Options{ClassMap: map[string]string{"-1": "b", "0": "a"}}, outcome: outcome{train: first}},
		"one-hot":          {sheet: "shade,b,a,y 101,0,1,0 102,1,0,0 103,0,0,1 104,0,0,0", outcome: outcome{train: first + " y:103", note: "Leaving out 1"}, needsColumns: true},
		"two hot":          {sheet: "shade,a,b 101,1,0 102,0,1 103,1,1", outcome: outcome{err: "row 3 has several classes"}, needsColumns: true},
		"row numbers":      {sheet: "shade,n,kind 101,0,a 102,1,b 103,2,a 104,3,b", outcome: outcome{train: first + " " + second}, needsColumns: true},
		"two vague":        {sheet: "shade,species,breed 101,a,x 102,b,y", outcome: outcome{err: "with --label-column"}, needsColumns: true},
		"settled":          {"shade,species,breed 101,a,x 102,b,y", Options{LabelColumn: "species"}, outcome{train: first}, true},
		"never the same":   {sheet: sheet(captions), outcome: outcome{err: `choose one of "text" with --label-column`}, needsColumns: true},
	} {
		for format, write := range writers {
			if format != "npz" || !c.needsColumns {
				c.check(t, name+", "+format, write(t, "all", c.sheet), c.Options)
			}
		}
	}
}

func TestLabelsOfImageFiles(t *testing.T) {
	text := func(s string) []byte { return []byte(s) }
	numbered := tree{}
	for i := range 4 {
		numbered[fmt.Sprintf("images/%d.png", i)] = greys(t, ".", byte(101+i))[fmt.Sprintf("./%d.PnG", 101+i)]
	}
	table := func(s string) tree { return numbered.with(tree{"labels.csv": text(s)}) }
	parts := greys(t, "part_1", 101, 102).with(greys(t, "part_2", 103), tree{"info.csv": text("id,label\n101,a\n102,b\n103,a\n")})
	for name, c := range map[string]struct {
		tree
		Options
		outcome
	}{
		"numbered rows":   {tree: table("0,3.png,1\n1,2.png,0\n2,1.png,1\n3,0.png,0\n"), outcome: outcome{train: "0:103 1:104 0:101 1:102"}},
		"and bare names":  {tree: table("0,3,b\n1,2,a\n2,1,b\n3,0,a\n"), outcome: outcome{train: "a:103 b:104 a:101 b:102"}},
		"the label first": {tree: table("a,0.png\nb,1.png\n"), outcome: outcome{train: first}},
		"by its number":   {table("0.png,x,a\n1.png,y,b\n"), Options{LabelColumn: "3"}, outcome{train: first}},
		"numbered classes": {
			tree: table("filename,0,1,2\n0.png,0,0,1\n1.png,0,1,0\n2.png,1,0,0\n"), outcome: outcome{train: "0:103 1:102 2:101"},
		},
		"a surer table": {tree: table("file,label\n0.png,a\n1.png,b\n").with(tree{"areas.csv": text("file,area\n0.png,5\n1.png,7\n")}), outcome: outcome{train: first}},
		"several in JSON": {
			tree: numbered.with(tree{"a.jsonl": text(`{"file": "0.png", "label": ["a"]}` + "\n" + `{"file": "1.png", "label": ["a", "b"]}`)}), outcome: outcome{err: "line 2 has the label"},
		},
		"GTSRB": {
			tree: greys(t, "Final_Training/Images/00003", 101).with(greys(t, "Final_Training/Images/00012", 102), greys(t, "Final_Test/Images", 103, 104), tree{
				"GT-final_test.csv": text("Filename;Width;Roi.X1;ClassId\n103.PnG;53;6;3\n104.PnG;42;5;12\n"),
			}), outcome: outcome{train: "00003:101 00012:102", test: "00003:103 00012:104"},
		},
		"folders or table": {tree: parts, outcome: outcome{err: "--label-column folder or --label-column label"}},
		"the folders":      {parts, Options{LabelColumn: "folder"}, outcome{train: "part_1:101 part_2:103 part_1:102"}},
		"the table":        {parts, Options{LabelColumn: "label"}, outcome{train: "a:101 b:102 a:103"}},
	} {
		c.check(t, name, c.tree, c.Options)
	}
}

func TestLabelsOfArrays(t *testing.T) {
	x, y := npy("|u1", []byte{101, 102, 103}, 3, 1, 1), npy("|i1", []int8{0, 1, 0}, 3)
	arrays := func(more tree) tree { return tree{"a.npz": npz(t, tree{"images": x, "labels": y}.with(more))} }
	files, classes := npyOfStrings("0.png", "1.png", "2.png"), npyOfStrings("a", "b")
	wide := npy("|u1", []byte{7, 0, 8, 1, 7, 3}, 3, 2)
	row := func(label string, shade int) string { return label + strings.Repeat(fmt.Sprint(",", shade), 16) + "\n" }
	const named, numbered = "a:101 b:102 a:103", "0:101 1:102 0:103"
	for name, c := range map[string]struct {
		tree
		Options
		outcome
	}{
		"images' names": {tree: arrays(tree{"class_names": classes, "image_names": files, "image_ids": y}), outcome: outcome{train: named}},
		"just names":    {tree: arrays(tree{"names": files}), outcome: outcome{train: numbered, note: "one for each image"}},
		"repeated":      {tree: arrays(tree{"label_names": npyOfStrings("a", "b", "a")}), outcome: outcome{train: numbered}},
		"minus one":     {tree: arrays(tree{"labels": npy("|i1", []int8{0, 1, -1}, 3), "classes": classes}), outcome: outcome{train: first, note: "Leaving out 1"}},
		"columns":       {tree: arrays(tree{"labels": wide}), outcome: outcome{err: "--label-column NUMBER"}},
		"the first":     {arrays(tree{"labels": wide}), Options{LabelColumn: "1"}, outcome{train: "7:101 8:102 7:103"}},
		"QMNIST": {tree: tree{
			"qmnist-train-images-idx3-ubyte": []byte("\x00\x00\x08\x03\x00\x00\x00\x02\x00\x00\x00\x01\x00\x00\x00\x01\x65\x66"),
			"qmnist-train-labels-idx2-int":   []byte("\x00\x00\x08\x02\x00\x00\x00\x02\x00\x00\x00\x02\x05\x04\x07\x04"),
		}, outcome: outcome{train: "5:101 7:102"}},
		"no header":         {tree: tree{"a.csv": []byte("3,0" + row("", 9)[2:] + "4,0" + row("", 8)[2:])}, outcome: outcome{err: "--label-column 1 or --label-column 17"}},
		"a dark corner":     {tree: tree{"a.csv": []byte("3" + row("", 101)[:60] + ",0\n4" + row("", 102)[:60] + ",0\n")}, outcome: outcome{train: "3:101 4:102"}},
		"as savetxt writes": {tree: tree{"a.csv": []byte("3.0e+00" + row("", 101)[:60] + ",0\n1.0e+01" + row("", 102)[:60] + ",0\n")}, outcome: outcome{train: "3:101 10:102"}},
		"sorted columns":    {tree: tree{"a.csv": []byte("label,p10,p11,p12,p13,p14,p15,p0,p1,p2,p3,p4,p5,p6,p7,p8,p9\na,0,0,0,0,0,0,101,0,0,0,0,0,0,0,0,0\n")}, outcome: outcome{train: "a:101"}},
		"a bad pixel":       {tree: tree{"a.csv": []byte(row("a", 1) + strings.Replace(row("b", 2), "2", "x", 1))}, outcome: outcome{err: `line 2 has "x" where a pixel`}},
		"FER2013": {tree: tree{"a.csv": []byte("emotion,pixels,Usage\n0," + strings.Repeat("101 ", 16) + ",Training\n1," + strings.Repeat("102 ", 16) +
			",Training\n1," + strings.Repeat("103 ", 16) + ",PublicTest\n")}, outcome: outcome{train: "0:101 1:102", test: "1:103"}},
		"MATLAB": {tree: tree{"test_32x32.mat": []byte("MATLAB 5.0")}, outcome: outcome{err: "MATLAB's format, which is not read: load it with scipy.io.loadmat"}},
	} {
		c.check(t, name, c.tree, c.Options)
	}
}
