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
	"github.com/zo-sah/zosah/internal/datafile"
)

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
	if p.Err = datafile.Blame(path, err); p.Err == nil && len(p.paths) == 0 {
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
