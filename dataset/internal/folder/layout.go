package folder

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/shell"
)

var errNoImages = fmt.Errorf("%w images as CLASS/* or train/CLASS/*, and none that a table labels", datafile.ErrAbsent)

// layOut finds the parts of a folder: its folders of splits, or else its folders of classes and its tables. One whose
// images are all in one subfolder, as an unpacked archive's are, stands for that subfolder.
func (l *lister) layOut(dir *node) ([]*part, error) {
	l.train = nil
	folders := dir.withImages()
	isLone := len(folders) == 1
	if splits, err := l.splitFolders(folders); err != nil {
		return nil, err
	} else if len(splits) > 0 && (!isLone || !holdsSplits(folders[0])) {
		return l.layOutSplits(dir, splits)
	}
	var classes *part
	switch {
	case l.asksForColumn():
	case isLone && folders[0].direct == 0 && len(folders[0].withImages()) > 1:
		inner, err := l.layOut(folders[0])
		if err == nil && len(inner) == 1 && inner[0].Split == "" && inner[0].table == "" {
			classes = inner[0]
		} else if !errors.Is(err, errNoImages) {
			return inner, err
		}
	case len(folders) > 1:
		var err error
		if classes, err = classFolders(dir); err != nil {
			return nil, err
		}
		if err := checkNoSplitAmong(folders); err != nil {
			return nil, err
		}
	}
	if parts, err := l.layOutTables(dir, classes); parts != nil || err != nil {
		return parts, err
	}
	if classes != nil {
		return wholeOf(dir, classes), nil
	}
	if isLone && (folders[0].nested() || len(tablesIn(folders[0])) > 0) {
		if parts, err := l.layOut(folders[0]); !errors.Is(err, errNoImages) {
			return parts, err
		}
	}
	if len(folders) == 0 {
		return nil, cmp.Or(dir.err, datafile.Blame(dir.path, errNoImages))
	}
	classes, err := classFolders(dir)
	if err != nil {
		return nil, err
	}
	return wholeOf(dir, classes), nil
}

// wholeOf returns a folder's only part, which is held out if the folder is named so.
func wholeOf(dir *node, only *part) []*part {
	if source.ExactRole(dir.name).HeldOut() {
		only.Split = dir.name
	}
	return []*part{only}
}

// holdsSplits tells whether a folder has a training and a held-out folder in it, whatever its own name says.
func holdsSplits(dir *node) bool {
	return hasRole(dir.withImages(), true, isExact) && hasRole(dir.withImages(), false, isExact)
}

func isExact(n *node) bool { return source.ExactRole(n.name) != source.Unnamed }

// hasRole tells whether a folder that is named for training, or else one that is named to be held out, fits.
func hasRole(folders []*node, training bool, fits func(*node) bool) bool {
	return slices.ContainsFunc(folders, func(n *node) bool {
		role := source.RoleOf(n.name)
		return role != source.Unnamed && (role == source.Train) == training && fits(n)
	})
}

// splitFolders returns those of the folders that are splits. "train" may also be a class, like "truck".
func (l *lister) splitFolders(folders []*node) ([]*node, error) {
	named := slices.DeleteFunc(slices.Clone(folders), func(n *node) bool { return !l.options.IsSplit(n.name) })
	others := slices.DeleteFunc(slices.Clone(folders), func(n *node) bool { return slices.Contains(named, n) })
	hasOnlyFolders := func(n *node) bool { return n.direct == 0 }
	switch {
	case len(others) == 0, slices.ContainsFunc(named, func(n *node) bool { return l.options.AsksFor(n.name) }),
		hasRole(named, true, hasOnlyFolders) && hasRole(named, false, hasOnlyFolders):
		return named, nil
	case slices.Equal(l.options.TrainSplits, []string{source.All}):
		return nil, nil
	case hasRole(named, true, isExact) && hasRole(named, false, isExact):
		return named, nil
	}
	at := slices.IndexFunc(named, func(n *node) bool { return source.ExactRole(n.name) == source.Train && n.nested() })
	if at < 0 {
		return nil, nil
	}
	// Only "train" suggests splits. Its neighbours tell whether it is one, and its subfolders classes.
	train := named[at]
	others = slices.DeleteFunc(others, func(n *node) bool { return isPlaceholder(n.name) })
	switch {
	case len(named) > 1, len(tablesIn(train)) > 0, len(others) == 0, len(others) == 1 && !others[0].nested():
		return named, nil
	case len(others) > 1 && slices.ContainsFunc(others, (*node).nested):
		l.notes = append(l.notes, fmt.Sprintf("Taking %s for a class, like its neighbours: --train-split %s makes it a split.", train.path, shell.Quote(train.name)))
		return nil, nil
	}
	return nil, fmt.Errorf("%s may be a split, or a class like %q: give --train-split %s if it is a split, and --train-split %s if it is a class",
		train.path, others[0].name, shell.Quote(train.name), source.All)
}

// isPlaceholder tells whether a folder's name says something about its images that is no class.
func isPlaceholder(name string) bool {
	return source.RoleOf(name) != source.Unnamed ||
		source.HasWord(name, "unknown", "unlabeled", "unlabelled", "images", "extra", "holdout", "pred", "predict", "samples", "docs", "assets")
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

// layOutSplits returns a part for each folder of a split, and for each list of a split that has no folder.
func (l *lister) layOutSplits(dir *node, splits []*node) (parts []*part, err error) {
	order := func(n *node) string { // the training images first: they tell how to read the others
		return fmt.Sprint(source.RoleOf(n.name) != source.Train, !isExact(n), strings.ToLower(n.name))
	}
	slices.SortStableFunc(splits, func(a, b *node) int { return strings.Compare(order(a), order(b)) })
	for i, folder := range splits {
		p, err := l.labelled(dir, folder)
		if i == 0 && source.RoleOf(folder.name) == source.Train {
			if l.train = p; p == nil || err != nil {
				return nil, cmp.Or(err, noLabels(folder, l.tablesFor(dir, folder)))
			}
		}
		if p == nil {
			p = &part{Part: source.Part{Source: folder.path}}
			err = cmp.Or(err, datafile.Blame(folder.path, source.ErrNoLabels))
		}
		p.Split, p.Err = folder.name, err
		parts = append(parts, p)
	}
	if !slices.ContainsFunc(parts, func(p *part) bool { return !errors.Is(p.Err, source.ErrNoLabels) }) {
		return nil, datafile.Blame(splits[0].path, errNoImages)
	}
	if l.train == nil {
		return parts, nil
	}
	lists := slices.DeleteFunc(tablesIn(dir), func(table string) bool {
		return !tableRole(table).HeldOut() || slices.ContainsFunc(splits, func(n *node) bool { return source.RoleOf(n.name) == tableRole(table) })
	})
	for _, p := range l.lists(lists, splits[0], l.train) {
		if p.byPath && p.hasLabels() && len(p.paths) < len(l.train.paths) { // bare numbers would name the images of any folder
			parts = append(parts, p)
		}
	}
	return parts, nil
}

func noLabels(folder *node, tables []string) error {
	if len(tables) > 0 {
		return fmt.Errorf("%s has no folders of classes, and %s has no row with both one of its images and a label", folder.path, tables[0])
	}
	return datafile.Blame(folder.path, errNoImages)
}

// labelled returns the images of a split's folder, labelled by their folders or else by a table, or nil.
func (l *lister) labelled(parent, folder *node) (*part, error) {
	inner := folder
	classes := inner.withImages()
	for len(classes) == 1 && classes[0].nested() && !l.isTrainingClass(classes[0].name) { // as train/train/CLASS
		inner = classes[0]
		classes = inner.withImages()
	}
	byFolders := len(classes) > 1 || len(classes) == 1 && l.isTrainingClass(classes[0].name)
	if !byFolders || l.asksForColumn() {
		if found, err := l.firstLabelled(l.tablesFor(parent, folder), folder); found != nil || err != nil {
			return found, err
		}
	}
	// One folder alone, such as test/unknown, is no class, unless nothing could tell.
	if byFolders || len(classes) == 1 && l.train == nil && !isPlaceholder(classes[0].name) {
		return classFolders(inner)
	}
	return nil, folder.err
}

func (l *lister) isTrainingClass(name string) bool {
	if l.train == nil {
		return false
	}
	known := slices.Compact(slices.Clone(l.train.Labels))
	for i, class := range known {
		known[i] = l.options.Rename(class)
	}
	return classnames.Find(known, l.options.Rename(name)) >= 0
}

// classFolders takes each folder in dir that holds images as a class.
func classFolders(dir *node) (*part, error) {
	p := &part{Part: source.Part{Source: dir.path}}
	for _, class := range dir.folders {
		if class.depth > maxClassDepth {
			return nil, fmt.Errorf("%s has folders that lie deeper than the limit of %d folders in a class", class.path, maxClassDepth)
		}
		if len(class.images) == 0 {
			for _, path := range class.allOthers() { // or the class would vanish
				if picture.HasUnsupportedExtension(path) {
					p.Failures = append(p.Failures, datafile.Blame(path, errors.New("its format is unsupported: convert it to PNG")))
				}
			}
			continue
		}
		p.Classes, p.paths = append(p.Classes, class.name), append(p.paths, class.images...)
		p.Labels = append(p.Labels, slices.Repeat([]string{class.name}, len(class.images))...)
	}
	return p, dir.err
}
