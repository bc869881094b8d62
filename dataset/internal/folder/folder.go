// Package folder lists image files that are labelled by their folders' names, or by a table beside them.
package folder

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
)

// byFolder, as the column of labels, stands for the names of the images' folders.
const byFolder = "folder"

// A part is image files with their classes.
type part struct {
	source.Part
	paths   []string // by row
	table   string   // that listed them, if any
	byPath  bool     // the table names them by more than a stem
	heldOut bool     // by --test-split, whatever its name
}

// A lister finds the parts of a folder.
type lister struct {
	options source.Options
	root    *node
	index   fileIndex // of root, made when a table needs it
	train   *part     // once it is found
	notes   []string
}

// List finds the labelled images in and under a folder. It reads none of them.
func List(ctx context.Context, root string, options source.Options) (*source.Listing, error) {
	tree, err := readTree(ctx, root)
	if err != nil {
		return nil, err
	}
	l := &lister{options: options, root: tree}
	parts, err := l.layOut(tree)
	if len(tree.images) > 0 && !slices.ContainsFunc(parts, func(p *part) bool { return hasClasses(&p.Part) }) {
		err = cmp.Or(checkTablesHaveRows(tree), err)
	}
	if err != nil {
		return nil, err
	}
	if l.asksForColumn() && !slices.ContainsFunc(parts, func(p *part) bool { return p.table != "" }) {
		return nil, fmt.Errorf("%s has no table of its images with the column %q of --label-column", root, options.LabelColumn)
	}
	listing := &source.Listing{Name: imageset.Folder, Notes: append(l.notes, l.leftOut(parts)...)}
	keepApart(parts)
	listing.Doubt = func() error { return l.doubt(parts) }
	for _, p := range parts {
		p.Decode = source.DecodeFiles(p.paths)
		listing.Parts = append(listing.Parts, &p.Part)
	}
	return listing, nil
}

func (l *lister) asksForColumn() bool {
	return l.options.LabelColumn != "" && l.options.LabelColumn != byFolder
}

// HasClasses tells whether a listing has two classes or more, which stray pictures among other files hardly give.
func HasClasses(listing *source.Listing) bool {
	return slices.ContainsFunc(listing.Parts, hasClasses)
}

func hasClasses(p *source.Part) bool {
	return slices.ContainsFunc(p.Labels, func(label string) bool { return label != p.Labels[0] })
}

// keepApart takes the files that a held-out part lists out of the other parts.
func keepApart(parts []*part) {
	heldOut := map[string]bool{}
	for _, p := range parts {
		if p.isHeldOut() && p.table != "" && p.hasLabels() {
			for _, path := range p.paths {
				heldOut[path] = true
			}
		}
	}
	for _, p := range parts {
		if p.isHeldOut() || len(heldOut) == 0 || !p.hasLabels() {
			continue
		}
		before := len(p.paths)
		p.keep(func(row int) bool { return !heldOut[p.paths[row]] })
		if len(p.paths) == 0 {
			p.Err = fmt.Errorf("%s has no image that is not also listed in a held-out split", p.Source)
		} else if len(p.paths) < before {
			p.Note = fmt.Sprintf("Leaving out of %s the %s that a held-out split lists.", p.Source, progress.Plural(before-len(p.paths), "image"))
		}
	}
}

func (p *part) isHeldOut() bool { return p.heldOut || source.RoleOf(p.Split).HeldOut() }

func (p *part) hasLabels() bool { return p.Err == nil && slices.ContainsFunc(p.Labels, source.IsLabel) }

// keep drops the other rows.
func (p *part) keep(wanted func(row int) bool) {
	var paths, labels, splits []string
	for row, path := range p.paths {
		if !wanted(row) {
			continue
		}
		if paths, labels = append(paths, path), append(labels, p.Labels[row]); p.Splits != nil {
			splits = append(splits, p.Splits[row])
		}
	}
	p.paths, p.Labels, p.Splits = paths, labels, splits
}

// leftOut returns notes that count every file that is in no part.
func (l *lister) leftOut(parts []*part) (notes []string) {
	used := make(map[string]bool, len(l.root.images))
	for _, p := range parts {
		used[p.table] = true
		for _, path := range p.paths {
			used[path] = true
		}
	}
	isUsed := func(path string) bool { return used[path] }
	if images := slices.DeleteFunc(slices.Clone(l.root.images), isUsed); len(images) > 0 {
		notes = append(notes, fmt.Sprintf("Ignoring %s without a label or outside the splits, such as %s.", progress.Plural(len(images), "image"), images[0]))
	}
	others := slices.DeleteFunc(l.root.allOthers(), isUsed)
	if len(others) == 0 {
		return notes
	}
	counts := map[string]int{}
	for _, path := range others {
		counts[cmp.Or(strings.ToLower(filepath.Ext(path)), "without extension")]++
	}
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		kinds = append(kinds, fmt.Sprintf("%d %s", counts[kind], kind))
	}
	const mostKinds = 8
	if len(kinds) > mostKinds {
		kinds = append(kinds[:mostKinds], "...")
	}
	notes = append(notes, fmt.Sprintf("Ignoring %s of other kinds (%s), such as %s.", progress.Plural(len(others), "file"), strings.Join(kinds, ", "), others[0]))
	if tables := tablesIn(l.root); len(tables) > 0 && parts[0].table == "" {
		notes = append(notes, fmt.Sprintf("The classes are the folders' names; --label-column takes them from a table such as %s.", tables[0]))
	}
	return notes
}
