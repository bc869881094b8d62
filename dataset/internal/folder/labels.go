package folder

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/delimited"
	"github.com/zo-sah/zosah/internal/shell"
)

// tablesIn returns the files directly in a folder that may list images. A contest's sample answer is none.
func tablesIn(dir *node) []string {
	return slices.DeleteFunc(slices.Clone(dir.others), func(path string) bool {
		name, extension := filepath.Base(path), strings.ToLower(filepath.Ext(path))
		isList := extension == ".txt" && (source.HasWord(name, "label", "labels", "annotation", "annotations") || tableRole(path) != source.Unnamed)
		return extension != ".csv" && extension != ".tsv" && !isJSON(path) && !isList || isGuesses(name)
	})
}

func isGuesses(name string) bool {
	return source.HasWord(name, "submission", "submissions", "predictions", "results")
}

// checkTablesHaveRows names a table, in a folder or just under it, that is empty or has only a header.
func checkTablesHaveRows(dir *node) error {
	for _, folder := range append([]*node{dir}, dir.folders...) {
		for _, path := range tablesIn(folder) {
			if text, err := delimited.Read(path, 1<<10); err == nil && !bytes.Contains(bytes.TrimSpace(text), []byte("\n")) && !bytes.Contains(text, []byte(".")) {
				return fmt.Errorf("%s is empty, so it labels no image", path)
			}
		}
	}
	return nil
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

// firstLabelled returns the images in the folder that the first fitting table labels, or nil. A doubtful one comes last.
func (l *lister) firstLabelled(tables []string, folder *node) (*part, error) {
	var unclear error
	var guessed *part
	for _, path := range tables {
		switch p := l.listed(path, folder); {
		case p == nil:
		case errors.Is(p.Err, source.ErrNoLabels):
			unclear = cmp.Or(unclear, p.Err)
		case p.Err != nil && guessed == nil:
			return nil, p.Err
		case !p.hasLabels(), l.train != nil && !p.Fits(l.train.Labelling):
		case p.IsDoubtful():
			guessed = cmp.Or(guessed, p)
		default:
			return p, nil
		}
	}
	if guessed != nil || l.train != nil { // a list of test images often has no labels
		return guessed, nil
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
	case at >= 0 && (classes == nil || holdsOut || parts[at].hasLabels() && len(parts[at].paths) < len(classes.paths)):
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
		case p.hasLabels() && p.Column != "" && !p.Guessed && !agree(p, classes) && l.options.LabelColumn == "":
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
	foldersWin := p.Err == nil && whole.table == "" &&
		(l.options.LabelColumn == byFolder || p.IsDoubtful() || classnames.Numbers(p.Labels) != nil && agree(p, whole))
	if !foldersWin && !errors.Is(p.Err, source.ErrNoLabels) {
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
