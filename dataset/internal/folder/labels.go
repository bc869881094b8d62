package folder

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
)

// tablesIn returns the files directly in a folder that may hold labels. A contest's sample answer holds none.
func tablesIn(dir *node) []string {
	return slices.DeleteFunc(slices.Clone(dir.others), func(path string) bool {
		name, extension := filepath.Base(path), strings.ToLower(filepath.Ext(path))
		isList := extension == ".txt" && source.HasWord(name, "label", "labels", "annotation", "annotations")
		return extension != ".csv" && extension != ".tsv" && !isList || source.HasWord(name, "submission", "submissions", "predictions")
	})
}

func tableRole(path string) source.Role { return source.RoleOf(filepath.Base(path)) }

func withRole(tables []string, role source.Role) []string {
	return slices.DeleteFunc(tables, func(path string) bool { return tableRole(path) != role })
}

// tablesFor returns the tables that may label a split's folder, best first.
func (l *Listing) tablesFor(parent, folder *node) []string {
	unnamed := slices.DeleteFunc(withRole(tablesIn(parent), source.Unnamed), func(path string) bool {
		// Any other table of test images is likelier somebody's guesses.
		return l.train != nil && path != l.train.table && !source.HasWord(filepath.Base(path), "label", "labels", "annotations", "truth", "solution")
	})
	return slices.Concat(tablesIn(folder), withRole(tablesIn(parent), source.RoleOf(folder.name)), unnamed)
}

// layOutTables takes the splits from tables that share one folder of images.
func (l *Listing) layOutTables(dir *node) (err error) {
	if l.train, err = l.fromTables(append(withRole(tablesIn(dir), source.Train), withRole(tablesIn(dir), source.Unnamed)...), dir); err != nil {
		return err
	}
	l.test, err = l.fromTables(append(withRole(tablesIn(dir), source.Test), withRole(tablesIn(dir), source.Validation)...), dir)
	return err
}

// fromTables returns the images in the folder that the first fitting table labels, or nil.
func (l *Listing) fromTables(tables []string, folder *node) (*split, error) {
	var unclear error
	for _, path := range tables {
		if len(folder.images) == 0 {
			break
		}
		if l.index == nil {
			l.index = newFileIndex(l.root.images)
		}
		text, err := readText(path)
		if err != nil {
			return nil, datafile.Blame(path, err)
		}
		s, err := l.fromTable(path, text, folder)
		if errors.Is(err, errNoLabels) {
			unclear = cmp.Or(unclear, datafile.Blame(path, err))
		} else if s != nil || err != nil {
			return s, datafile.Blame(path, err)
		}
	}
	if l.train != nil { // a list of test images often has no labels
		return nil, nil
	}
	return nil, unclear
}

func (l *Listing) fromTable(path string, text []byte, folder *node) (*split, error) {
	t := parseTable(text, l.index)
	if t == nil {
		return nil, nil
	}
	column, err := t.labelColumn(l.options)
	if err != nil {
		return nil, err
	}
	if l.train != nil && l.options.FindLabels(t.header) < 0 && t.header != nil && t.header[column] != l.train.column {
		return nil, errNoLabels // some other property of the test images
	}
	s := &split{table: path, column: row{cells: t.header}.cell(column)}
	labels, spellings := map[string]string{}, map[string]string{} // by image; by folded label
	shared := l.train != nil && l.train.table == path
	if shared {
		for i, image := range l.train.paths { // its rows for the training images are not for test images of their names
			labels[stem(filepath.Base(image))] = l.train.labels[i]
		}
	}
	var unlabelled []int
	for r := range t.rows {
		if r.line < t.firstLine || slices.Equal(r.cells, t.header) || strings.HasPrefix(r.cells[0], "#") && r.filled() == 1 {
			continue
		}
		cell, label := r.cell(t.files), wholeNumber(r.cell(column))
		if len(r.cells) > len(t.header) && t.header != nil && (row{cells: r.cells[len(t.header):]}).filled() > 0 {
			return nil, fmt.Errorf("line %d has more cells than the header: put a label with %q in quotes", r.line, t.separator)
		}
		if strings.Contains(label, "\n") {
			return nil, fmt.Errorf("line %d has a quote that does not close on it", r.line)
		}
		found := l.index.find(cell, folder.path)
		switch _, taken := labels[stem(cell)]; {
		case len(found) == 0 && shared: // named already
			continue
		case len(found) == 0:
			s.failures = append(s.failures, fmt.Errorf("%s: line %d: there is no image %.80q", path, r.line, cell))
			continue
		case !isUnder(found[0], folder.path) || taken && !strings.ContainsAny(cell, `/\`): // another split's
			continue
		case len(found) > 1:
			return nil, fmt.Errorf("line %d: %.80q may mean %s or %s: give its path", r.line, cell, found[0], found[1])
		case label == "":
			unlabelled = append(unlabelled, r.line)
			continue
		}
		label = cmp.Or(spellings[folded(label)], label)
		spellings[folded(label)] = label
		if earlier, seen := labels[found[0]]; !seen {
			labels[found[0]], s.paths, s.labels = label, append(s.paths, found[0]), append(s.labels, label)
		} else if earlier != label {
			return nil, fmt.Errorf("line %d labels %.80q as %.40q, and an earlier line as %.40q", r.line, cell, label, earlier)
		}
	}
	if source.AreUnlabelled(s.labels) {
		return nil, nil
	}
	for _, line := range unlabelled {
		s.failures = append(s.failures, fmt.Errorf("%s: line %d: the label is empty", path, line))
	}
	return s, nil
}
