package folder

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/delimited"
)

var (
	// plainWords stand in the name of any picture, and kindWords in that of one which is made from another.
	plainWords = strings.Fields("image images img imgs jpeg jpegimages rgb photo photos")
	kindWords  = strings.Fields(`mask masks annotation annotations label labels seg segmentation segmentations ground truth groundtruth gt
		trimap trimaps depth thumb thumbs thumbnail thumbnails`)
	listExtensions = strings.Fields(".txt .csv .tsv .json .jsonl .lst .list .yaml .yml .mat .npy .npz .pkl .xls .xlsx")
	token          = regexp.MustCompile(`[^\s,;|"'\[\]{}]+`)
)

// doubt returns an error if the folder holds something that would change the reading, and that the parts do not explain.
func (l *lister) doubt(parts []*part) error {
	parts = slices.DeleteFunc(slices.Clone(parts), func(p *part) bool { return !p.hasLabels() })
	if len(parts) == 0 {
		return nil
	}
	refuse := func(cause, otherwise string) error {
		example, _ := filepath.Rel(l.root.path, parts[0].paths[0])
		return fmt.Errorf("%s. List the images to use in %s, and give --label-column label:\n\n  path,label,split\n  %s,%s,train\n  ...\n\nOr give %s",
			cause, filepath.Join(l.root.path, "labels.csv"), filepath.ToSlash(example), parts[0].Labels[0], otherwise)
	}
	for _, p := range parts {
		if p.table != "" || l.options.LabelColumn == byFolder {
			continue
		}
		if one, other := parallelImages(p); one != "" {
			return refuse(fmt.Sprintf("%s and %s seem to be two forms of one picture, such as an image and its mask", one, other),
				"--label-column "+byFolder+", if each is an image of its folder's class")
		}
	}
	isDivided := slices.ContainsFunc(parts, func(p *part) bool { return p.isHeldOut() || p.Splits != nil })
	lists := slices.DeleteFunc(listsIn(l.root), func(path string) bool {
		return slices.ContainsFunc(parts, func(p *part) bool { return p.table == path })
	})
	if len(lists) == 0 || isDivided || l.options.TrainSplits != nil || l.options.TestSplits != nil {
		return nil
	}
	index := newFileIndex(parts[0].paths)
	for _, path := range lists {
		if dividesImages(path, index, len(parts[0].paths)) {
			return refuse(path+" seems to divide the images, in a form that zosah does not read", "--train-split "+source.All+", to pass over that file")
		}
	}
	return nil
}

// parallelImages returns two images that are named as forms of one picture, if a tenth of the part's are. Their paths then differ only
// in kindWords, or they have one class and one name that is more than a number, but another folder and format.
func parallelImages(p *part) (one, other string) {
	type form struct{ path, kind string }
	bySubject, byName, pairs := map[string]form{}, map[[2]string]form{}, 0
	for row, path := range p.paths {
		var subject, kind string
		extension := strings.ToLower(filepath.Ext(path))
		for _, word := range source.WordsIn(strings.TrimPrefix(path[:len(path)-len(filepath.Ext(path))], p.Source)) {
			if slices.Contains(kindWords, word) {
				kind += word
			} else if !slices.Contains(plainWords, word) {
				subject += word + " "
			}
		}
		name := [2]string{p.Labels[row], stem(filepath.Base(path))}
		if first, seen := bySubject[subject]; seen && first.kind != kind {
			one, other, pairs = first.path, path, pairs+1
		} else if first, seen := byName[name]; seen && first.kind != extension && filepath.Dir(first.path) != filepath.Dir(path) {
			one, other, pairs = first.path, path, pairs+1
		}
		if bySubject[subject] = (form{path, kind}); !isNumber(name[1]) {
			byName[name] = form{path, extension}
		}
	}
	if 10*pairs < len(p.paths) {
		return "", ""
	}
	return one, other
}

func isNumber(text string) bool { return strings.Trim(text, "0123456789.") == "" }

// listsIn returns the files in and under a folder that may be lists. A folder with very many has one for each image, such as its boxes.
func listsIn(dir *node) []string {
	const mostLists = 50
	lists := slices.DeleteFunc(slices.Clone(dir.others), func(path string) bool {
		return !slices.Contains(listExtensions, strings.ToLower(filepath.Ext(path)))
	})
	if len(lists) > mostLists {
		lists = nil
	}
	for _, child := range dir.folders {
		if child.direct == 0 { // a file among a class's images cannot divide the others
			lists = append(lists, listsIn(child)...)
		}
	}
	return lists
}

// dividesImages tells whether a file is named as a list of splits, names only some of the images, or names them beside splits.
func dividesImages(path string, index fileIndex, images int) bool {
	switch name := filepath.Base(path); {
	case isGuesses(name), source.HasWord(name, "license", "licenses", "licence", "readme", "credits", "attribution", "log"):
		return false
	case source.HasWord(name, "split", "splits", "partition", "partitions", "fold", "folds"):
		return true
	}
	text, err := delimited.Read(path, maxTableBytes)
	if header, _, _ := strings.Cut(string(text[:min(len(text), 100)]), "\n"); err != nil || source.HasWord(header, "probability") {
		return false
	}
	named, splits := map[string]bool{}, map[bool]bool{}
	for _, cell := range token.FindAllString(string(text), -1) {
		if role := source.ExactRole(strings.TrimSuffix(cell, ":")); role != source.Unnamed {
			splits[role.HeldOut()] = true
		} else if found := index.find(cell, ""); len(found) == 1 && !isNumber(cell) {
			named[found[0]] = true
		}
	}
	return len(named) > 1 && (len(splits) == 2 || 20*len(named) < 19*images)
}
