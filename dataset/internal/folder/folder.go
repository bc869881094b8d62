// Package folder reads image files that are labelled by their folders' names, or by a table beside them.
package folder

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
)

// List finds the labelled images in and under a folder. It reads none of them.
func List(ctx context.Context, root string, options source.Options) (*Listing, error) {
	tree, err := readTree(ctx, root)
	if err != nil {
		return nil, err
	}
	l := &Listing{options: options, root: tree}
	if err := l.layOut(tree); err != nil {
		return nil, err
	}
	if first := cmp.Or(l.train, l.test); options.LabelColumn != "" && first.table == "" {
		return nil, fmt.Errorf("%s has no table of its images with the column %q of --label-column", root, options.LabelColumn)
	}
	return l, nil
}

// HasClasses tells whether there are two classes or more, which stray pictures among other files hardly give.
func (l *Listing) HasClasses() bool {
	labels := cmp.Or(l.train, l.test).labels
	return slices.ContainsFunc(labels, func(label string) bool { return label != labels[0] })
}

// Read reads the images, and says which files it leaves out.
func (l *Listing) Read(ctx context.Context) (*source.Splits, error) {
	var all split
	for _, s := range []*split{l.train, l.test} {
		if s != nil {
			all.paths, all.failures = append(all.paths, s.paths...), append(all.failures, s.failures...)
		}
	}
	if err := l.options.CheckCount(int64(len(all.paths))); err != nil {
		return nil, datafile.Blame(l.root.path, err)
	}
	for _, note := range append(l.notes, l.leftOut(all.paths)...) {
		l.options.Notef("%s", note)
	}
	bar := progress.New(l.options.Log, "reading images", 0, int64(len(all.paths)))
	images, failures, err := picture.Each(ctx, len(all.paths), func(i int) ([]byte, error) {
		defer bar.Add(1)
		return l.options.Pictures().Read(ctx, all.paths[i])
	})
	bar.Close()
	if err != nil {
		return nil, err
	}
	if err := l.options.Skip(append(all.failures, failures...)); err != nil {
		return nil, err
	}
	take := func(s *split) (*imageset.Set, error) {
		if s == nil {
			return nil, nil
		}
		examples := source.Examples{Images: images[:len(s.paths)], Labels: s.labels}
		images = images[len(s.paths):]
		set, err := examples.Set(s.classes)
		return set, datafile.Blame(cmp.Or(s.table, l.root.path), err)
	}
	splits := &source.Splits{Name: imageset.Folder}
	if splits.Train, err = take(l.train); err != nil {
		return nil, err
	}
	splits.Test, err = take(l.test)
	return splits, err
}

// leftOut returns notes that count every file that is not read.
func (l *Listing) leftOut(paths []string) (notes []string) {
	used := make(map[string]bool, len(paths))
	for _, path := range paths {
		used[path] = true
	}
	for _, s := range []*split{l.train, l.test} {
		if s != nil && s.table != "" {
			used[s.table] = true
		}
	}
	isUsed := func(path string) bool { return used[path] }
	if images := slices.DeleteFunc(slices.Clone(l.root.images), isUsed); len(images) > 0 {
		notes = append(notes, fmt.Sprintf("Ignoring %s without a label or in another split, such as %s.", source.Count(len(images), "image"), images[0]))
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
	notes = append(notes, fmt.Sprintf("Ignoring %s of other kinds (%s), such as %s.", source.Count(len(others), "file"), strings.Join(kinds, ", "), others[0]))
	if tables := tablesIn(l.root); len(tables) > 0 && cmp.Or(l.train, l.test).table == "" {
		notes = append(notes, fmt.Sprintf("The classes are the folders' names; --label-column takes them from a table such as %s.", tables[0]))
	}
	return notes
}
