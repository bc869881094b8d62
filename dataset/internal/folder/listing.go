package folder

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
)

var errNoImages = fmt.Errorf("%w images as CLASS/* or train/CLASS/*, and none that a CSV file labels", datafile.ErrAbsent)

// A split is image files with their classes.
type split struct {
	paths, labels []string
	classes       []string // nil leaves their order open
	failures      picture.Failures
	table, column string // that gave the labels, if any
}

// A Listing is the labelled image files of a folder.
type Listing struct {
	options     source.Options
	root        *node
	index       *fileIndex // of root, made when a table needs it
	train, test *split
	notes       []string
}

// layOut finds the splits in a folder. One whose images are all in one subfolder, as an unpacked archive's are, stands
// for that subfolder.
func (l *Listing) layOut(dir *node) (err error) {
	folders := dir.withImages()
	if splits := splitFolders(folders); len(splits) > 0 {
		return l.layOutSplits(dir, splits)
	}
	if len(folders) == 1 && folders[0].direct == 0 && len(folders[0].withImages()) > 1 && l.options.LabelColumn == "" { // classes come before a table
		if err := l.layOut(folders[0]); !errors.Is(err, errNoImages) {
			return err
		}
	}
	if len(folders) < 2 || l.options.LabelColumn != "" {
		if err := l.layOutTables(dir); err != nil || l.train != nil || l.test != nil {
			return err
		}
	}
	switch {
	case len(folders) == 1 && (folders[0].nested() || len(tablesIn(folders[0])) > 0):
		if err := l.layOut(folders[0]); !errors.Is(err, errNoImages) {
			return err
		}
	case len(folders) == 0:
		return cmp.Or(dir.err, datafile.Blame(dir.path, errNoImages))
	}
	if err := checkNoSplitAmong(folders); err != nil {
		return err
	}
	only, err := classFolders(dir)
	if slices.Contains(source.HeldOut, source.ExactRole(dir.name)) {
		l.test = only
	} else {
		l.train = only
	}
	return err
}

// splitFolders returns those of the folders that are splits, best first. "train" may also be a class, like "truck".
func splitFolders(folders []*node) []*node {
	named := slices.DeleteFunc(slices.Clone(folders), func(n *node) bool { return source.RoleOf(n.name) == source.Unnamed })
	isExact := func(n *node) bool { return source.ExactRole(n.name) != source.Unnamed }
	has := func(training bool, fits func(*node) bool) bool {
		return slices.ContainsFunc(named, func(n *node) bool { return (source.RoleOf(n.name) == source.Train) == training && fits(n) })
	}
	hasOnlyFolders := func(n *node) bool { return n.direct == 0 }
	if len(named) < len(folders) && !has(true, func(n *node) bool { return isExact(n) && n.nested() }) &&
		(!has(true, isExact) || !has(false, isExact)) && (!has(true, hasOnlyFolders) || !has(false, hasOnlyFolders)) {
		return nil
	}
	rank := func(n *node) string { return fmt.Sprint(!isExact(n), source.RoleOf(n.name), strings.ToLower(n.name)) }
	slices.SortStableFunc(named, func(a, b *node) int { return strings.Compare(rank(a), rank(b)) })
	return named
}

// checkNoSplitAmong refuses a folder of test classes that lies beside the training classes.
func checkNoSplitAmong(classes []*node) error {
	for _, n := range classes {
		isClass := func(inner *node) bool {
			return inner.name != n.name && slices.ContainsFunc(classes, func(class *node) bool { return class.name == inner.name })
		}
		if source.RoleOf(n.name) != source.Unnamed && slices.ContainsFunc(n.withImages(), isClass) {
			return fmt.Errorf("%s looks like a split, but lies among the classes: put those in a folder named train", n.path)
		}
	}
	return nil
}

func (l *Listing) layOutSplits(dir *node, splits []*node) (err error) {
	isTrain := func(n *node) bool { return source.RoleOf(n.name) == source.Train }
	if at := slices.IndexFunc(splits, isTrain); at >= 0 {
		if l.train, err = l.labelled(dir, splits[at]); err != nil || l.train == nil {
			return cmp.Or(err, noLabels(splits[at], l.tablesFor(dir, splits[at])))
		}
	}
	passed := ""
	for _, n := range slices.DeleteFunc(splits, isTrain) {
		if l.test, err = l.labelled(dir, n); err != nil {
			return err
		}
		if l.test != nil {
			if passed != "" {
				l.notes = append(l.notes, fmt.Sprintf("%s has no labels, so %s is the test set.", passed, n.path))
			}
			return nil
		}
		passed = cmp.Or(passed, n.path)
	}
	if l.train == nil {
		return datafile.Blame(passed, errNoImages)
	}
	if passed != "" {
		l.notes = append(l.notes, passed+" has no labels, so it is not the test set.")
	}
	return nil
}

func noLabels(folder *node, tables []string) error {
	if len(tables) > 0 {
		return fmt.Errorf("%s has no folders of classes, and %s has no row with both one of its images and a label", folder.path, tables[0])
	}
	return datafile.Blame(folder.path, errNoImages)
}

// labelled returns the images of a split's folder, labelled by their folders or else by a table, or nil.
func (l *Listing) labelled(parent, folder *node) (*split, error) {
	inner := folder
	classes := inner.withImages()
	for len(classes) == 1 && classes[0].nested() && !l.isTrainingClass(classes[0].name) { // as train/train/CLASS
		inner = classes[0]
		classes = inner.withImages()
	}
	byFolders := len(classes) > 1 || len(classes) == 1 && l.isTrainingClass(classes[0].name)
	if !byFolders || l.options.LabelColumn != "" {
		if found, err := l.fromTables(l.tablesFor(parent, folder), folder); found != nil || err != nil {
			return found, err
		}
	}
	// One folder alone, such as test/unknown, is no class, unless nothing could tell.
	if byFolders || len(classes) == 1 && l.train == nil && !isPlaceholder(classes[0].name) {
		return classFolders(inner)
	}
	return nil, folder.err
}

func isPlaceholder(class string) bool {
	return source.RoleOf(class) != source.Unnamed || source.HasWord(class, "unknown", "unlabeled", "unlabelled", "images")
}

func (l *Listing) isTrainingClass(name string) bool {
	if l.train == nil {
		return false
	}
	known := slices.Compact(slices.Clone(l.train.labels))
	for i, class := range known {
		known[i] = l.options.Rename(class)
	}
	return imageset.FindClass(known, l.options.Rename(name)) >= 0
}

// classFolders takes each folder in dir that holds images as a class.
func classFolders(dir *node) (*split, error) {
	s := &split{}
	for _, class := range dir.folders {
		if class.depth > maxClassDepth {
			return nil, fmt.Errorf("%s has folders that lie deeper than the limit of %d folders in a class", class.path, maxClassDepth)
		}
		if len(class.images) == 0 {
			for _, path := range class.allOthers() { // or the class would vanish
				if picture.HasUnsupportedExtension(path) {
					s.failures = append(s.failures, datafile.Blame(path, errors.New("its format is unsupported: convert it to PNG")))
				}
			}
			continue
		}
		s.classes, s.paths = append(s.classes, class.name), append(s.paths, class.images...)
		s.labels = append(s.labels, slices.Repeat([]string{class.name}, len(class.images))...)
	}
	return s, dir.err
}
