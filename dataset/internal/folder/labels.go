package folder

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/shell"
)

// tablesIn returns the files directly in a folder that may list images. A contest's sample answer is none.
func tablesIn(dir *node) []string {
	return slices.DeleteFunc(slices.Clone(dir.others), func(path string) bool {
		name, extension := filepath.Base(path), strings.ToLower(filepath.Ext(path))
		isList := extension == ".txt" && (source.HasWord(name, "label", "labels", "annotation", "annotations") || tableRole(path) != source.Unnamed)
		return extension != ".csv" && extension != ".tsv" && !isJSON(path) && !isList ||
			source.HasWord(name, "submission", "submissions", "predictions", "log", "results")
	})
}

func tableRole(path string) source.Role { return source.RoleOf(filepath.Base(path)) }

func tableSplit(path string) string {
	return source.SplitName(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
}

func withRole(tables []string, role source.Role) []string {
	return slices.DeleteFunc(tables, func(path string) bool { return tableRole(path) != role })
}

// tablesFor returns the tables that may label a split's folder, best first.
func (l *lister) tablesFor(parent, folder *node) []string {
	unnamed := slices.DeleteFunc(withRole(tablesIn(parent), source.Unnamed), func(path string) bool {
		// Any other table of test images is likelier somebody's guesses.
		return l.train != nil && path != l.train.table && !source.HasWord(filepath.Base(path), "label", "labels", "annotations", "truth", "solution")
	})
	return slices.Concat(tablesIn(folder), withRole(tablesIn(parent), source.RoleOf(folder.name)), unnamed)
}

// firstLabelled returns the images in the folder that the first fitting table labels, or nil.
func (l *lister) firstLabelled(tables []string, folder *node) (*part, error) {
	var unclear error
	for _, path := range tables {
		switch p := l.listed(path, folder); {
		case p == nil:
		case errors.Is(p.Err, source.ErrNoLabels):
			unclear = cmp.Or(unclear, p.Err)
		case p.Err != nil:
			return nil, p.Err
		case p.hasLabels() && (l.train == nil || p.Fits(l.train.Labelling)):
			return p, nil
		}
	}
	if l.train != nil { // a list of test images often has no labels
		return nil, nil
	}
	return nil, unclear
}

// layOutTables takes the splits from tables that share one folder of images: from those named for a split, or from a
// column. It returns nil if they say no more than the folders of classes, which may be nil.
func (l *lister) layOutTables(dir *node, classes *part) ([]*part, error) {
	l.train = nil
	isList := func(path string) bool { return l.options.IsSplit(tableSplit(path)) }
	tables := tablesIn(dir)
	for _, child := range dir.folders {
		if len(child.images) == 0 && !slices.ContainsFunc(tables, isList) { // as Food-101's meta/train.txt
			tables = append(tables, slices.DeleteFunc(tablesIn(child), func(path string) bool { return !isList(path) })...)
		}
	}
	whole, err := l.whole(slices.DeleteFunc(slices.Clone(tables), isList), dir, classes)
	parts := l.lists(slices.DeleteFunc(tables, func(path string) bool { return !isList(path) }), dir, whole)
	at := slices.IndexFunc(parts, func(p *part) bool { return !p.isHeldOut() && !errors.Is(p.Err, source.ErrNoLabels) })
	switch holdsOut := slices.ContainsFunc(parts, func(p *part) bool { return p.isHeldOut() || p.Splits != nil }); {
	case at >= 0 && (classes == nil || holdsOut || parts[at].hasLabels() && len(parts[at].paths) < len(classes.paths) && !l.options.Legacy):
		return parts, nil
	case err != nil:
		return nil, err
	case whole != nil && (whole != classes || slices.ContainsFunc(parts, (*part).isHeldOut)):
		return append([]*part{whole}, slices.DeleteFunc(parts, func(p *part) bool { return !p.isHeldOut() })...), nil
	case classes == nil && slices.ContainsFunc(parts, func(p *part) bool { return !p.isHeldOut() || p.hasLabels() }):
		return parts, nil
	}
	return nil, nil
}

// whole returns all the labelled images of a folder, from the classes' folders or from a table named for no split.
func (l *lister) whole(tables []string, dir *node, classes *part) (*part, error) {
	if classes == nil {
		return l.firstLabelled(tables, dir)
	}
	for _, path := range tables {
		switch p := l.listed(path, dir); {
		case p == nil || len(p.paths) == 0:
		case p.Splits != nil:
			l.complete(p, classes)
			return p, nil
		case p.hasLabels() && p.Column != "" && !p.Guessed && !agree(p, classes) && l.options.LabelColumn == "" && !l.options.Legacy:
			return nil, fmt.Errorf("the folders in %s and the column %q of %s give different classes: choose with --label-column %s or --label-column %s",
				classes.Source, p.Column, path, byFolder, shell.Quote(p.Column))
		}
	}
	return classes, nil
}

// lists returns a part for each split that one of the tables is named for. whole, which may be nil, has the labels
// that they lack.
func (l *lister) lists(tables []string, dir *node, whole *part) (parts []*part) {
	for _, path := range tables {
		p := l.listed(path, dir)
		if p == nil {
			continue
		}
		if whole != nil {
			l.complete(p, whole)
		}
		p.Split = tableSplit(path)
		p.heldOut = source.Options{TestSplits: l.options.TestSplits}.AsksFor(p.Split)
		if at := slices.IndexFunc(parts, func(other *part) bool { return other.Split == p.Split }); at < 0 {
			parts = append(parts, p)
		} else if errors.Is(parts[at].Err, source.ErrNoLabels) || parts[at].Guessed && p.hasLabels() && !p.Guessed {
			parts[at] = p
		}
	}
	return parts
}

// complete gives a table's images the labels that they have in whole, if it has none. Folders also name the classes
// that a table only numbers, and count for more than a guess.
func (l *lister) complete(p, whole *part) {
	if p.Err != nil && !errors.Is(p.Err, source.ErrNoLabels) {
		return
	}
	if p.Err == nil && (whole.table != "" ||
		l.options.LabelColumn != byFolder && (p.Fits(source.Labelling{}) && (classnames.Numbers(p.Labels) == nil || !agree(p, whole)))) {
		return
	}
	labels := whole.labelsByPath()
	for row, path := range p.paths {
		p.Labels[row] = labels[path]
	}
	if p.Column, p.Guessed = "", false; slices.ContainsFunc(p.Labels, source.IsLabel) {
		p.Err, p.Classes = nil, whole.Classes
	}
}

func (p *part) labelsByPath() map[string]string {
	labels := make(map[string]string, len(p.paths))
	for row, path := range p.paths {
		labels[path] = p.Labels[row]
	}
	return labels
}

// agree tells whether a table's labels sort its images as their folders do.
func agree(p, classes *part) bool {
	folders, folderOf, labelOf := classes.labelsByPath(), map[string]string{}, map[string]string{}
	for row, path := range p.paths {
		label, folder := p.Labels[row], folders[path]
		if !source.IsLabel(label) || folder == "" {
			continue
		}
		folderOf[label], labelOf[folder] = cmp.Or(folderOf[label], folder), cmp.Or(labelOf[folder], label)
		if folderOf[label] != folder || labelOf[folder] != label {
			return false
		}
	}
	return true
}

// listed returns the images in the folder that a table names, or nil if it names none. A failure is the part's.
func (l *lister) listed(path string, folder *node) *part {
	if len(folder.images) == 0 {
		return nil
	}
	if l.index == nil {
		l.index = newFileIndex(l.root.images)
	}
	p := &part{Part: source.Part{Source: path}, table: path}
	t, err := readTable(path, l.index)
	if err == nil && t == nil {
		return nil
	}
	if err == nil {
		err = l.fill(p, t, folder)
	}
	if p.Err = datafile.Blame(path, err); p.Err == nil && !p.hasLabels() {
		return nil
	}
	return p
}

// fill gives a part the rows of a table that name images in the folder. If they have no labels, it still has the rows.
func (l *lister) fill(p *part, t *table, folder *node) error {
	options := l.options
	if !l.asksForColumn() && !slices.Contains(t.header, byFolder) {
		options.LabelColumn = ""
	}
	all, unlabelled := options.Label(t.columns())
	if unlabelled != nil && !errors.Is(unlabelled, source.ErrNoLabels) {
		return unlabelled
	}
	p.Column, p.Guessed, p.SplitColumn = all.Column, all.Guessed, all.SplitColumn
	shared, taken := l.train != nil && l.train.table == p.table, map[string]bool{}
	if shared && all.Splits == nil {
		for _, image := range l.train.paths { // its rows for the training images are not for test images of their names
			taken[stem(filepath.Base(image))] = true
		}
	}
	labels, spellings := map[string]string{}, map[string]string{} // by image; by folded label
	for i, r := range t.rows {
		cell, label, split := r.Cell(t.files), "", ""
		if unlabelled == nil {
			label = all.Labels[i]
			if err := t.check(r, label); err != nil {
				return err
			}
		}
		hasFolder := strings.ContainsAny(cell, `/\`)
		found := l.index.find(cell, folder.path)
		if all.Splits != nil {
			if split = all.Splits[i]; !hasFolder {
				found = l.index.find(split+"/"+cell, folder.path)
			}
		}
		switch {
		case len(found) == 0 && shared: // named already
			continue
		case len(found) == 0:
			p.Failures = append(p.Failures, fmt.Errorf("%s: line %d: there is no image %.80q", p.table, r.Line, cell))
			continue
		case !isUnder(found[0], folder.path) || taken[stem(cell)] && !hasFolder: // another split's
			continue
		case len(found) > 1:
			ambiguous := fmt.Errorf("line %d: %.80q may mean %s or %s: give its path", r.Line, cell, found[0], found[1])
			if unlabelled != nil && !picture.HasExtension(cell) { // bare numbers, which may be no images' names
				p.paths, p.Labels, p.Splits = nil, nil, nil
				return unlabelled
			}
			return ambiguous
		}
		label = cmp.Or(spellings[folded(label)], label)
		spellings[folded(label)] = label
		if earlier, seen := labels[found[0]]; seen && earlier != label {
			return fmt.Errorf("line %d labels %.80q as %.40q, and an earlier line as %.40q", r.Line, cell, label, earlier)
		} else if seen {
			continue
		}
		labels[found[0]], p.paths, p.Labels = label, append(p.paths, found[0]), append(p.Labels, label)
		if p.byPath = hasFolder || picture.HasExtension(cell); all.Splits != nil {
			p.Splits = append(p.Splits, split)
		}
	}
	return unlabelled
}
