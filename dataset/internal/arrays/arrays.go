// Package arrays lists data sets that hold pixels as numbers: NumPy's .npz and .npy files, MNIST's IDX files, and tables
// with a column for each pixel.
package arrays

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
)

// The names of the data sets.
const (
	NPZ = "npz"
	IDX = "idx"
	CSV = "csv"
)

// A content is what an array holds, by its name.
type content int

const (
	unknown content = iota
	pixels
	labels
	classNames
	splitNames
)

func contentOf(name string) content {
	ofLabels := source.HasWord(name, "y", "label", "labels", "target", "targets")
	switch {
	case source.HasWord(name, "coarse", "filenames", "file", "paths"):
		return unknown
	case source.HasWord(name, "names", "classnames", "classes"):
		if ofLabels || source.HasWord(name, "class", "classnames", "classes", "category") || strings.EqualFold(name, "names") {
			return classNames
		}
		return unknown // as image_names
	case ofLabels:
		return labels
	case source.HasWord(name, "id", "ids"):
		return unknown
	case source.HasWord(name, "x", "image", "images", "img", "imgs", "data"):
		return pixels
	case source.HasWord(name, "split", "splits", "partition", "usage"):
		return splitNames
	}
	return unknown
}

// A catalogue is arrays by their content.
type catalogue map[content][]stored

func newCatalogue(root string, found []stored, options source.Options) (catalogue, error) {
	var names []string
	var known []stored
	var places []source.Place
	for _, s := range found {
		if names = append(names, s.words); s.words == "arr_0" && !slices.ContainsFunc(found, func(other stored) bool { return other.path == s.path && other.words != s.words }) {
			s.words = withoutExtension(filepath.Base(s.path)) // a file's only array, saved without a name
		}
		if contentOf(s.words) == unknown {
			continue
		}
		place := source.Place{Dir: filepath.Dir(s.path), Split: source.SplitName(s.words)}
		if ofFile := source.SplitName(withoutExtension(filepath.Base(s.path))); !options.IsSplit(place.Split) && options.IsSplit(ofFile) {
			place.Split = ofFile
		}
		known, places = append(known, s), append(places, place)
	}
	options.Locate(root, places)
	c := catalogue{}
	for i, s := range known {
		kind := contentOf(s.words)
		s.split = places[i].Split
		if at := slices.IndexFunc(c[kind], func(other stored) bool { return other.split == s.split }); at >= 0 && kind != classNames {
			return nil, fmt.Errorf("%s and %s are for the same split: give --data one data set's file or folder", c[kind][at].name, s.name)
		}
		c[kind] = append(c[kind], s)
	}
	if len(c[pixels]) == 0 {
		return nil, fmt.Errorf("%s has no arrays named as x_train and y_train, or as images and labels: it has %s", root, classnames.List(names))
	}
	return c, nil
}

// beside returns the array that goes with some images: that of their split, or else the only one of their role.
func (c catalogue) beside(x stored, kind content) (stored, bool) {
	alike := slices.DeleteFunc(slices.Clone(c[kind]), func(s stored) bool { return source.RoleOf(s.split) != source.RoleOf(x.split) })
	if at := slices.IndexFunc(alike, func(s stored) bool { return s.split == x.split }); at >= 0 {
		return alike[at], true
	}
	if len(alike) == 1 {
		return alike[0], true
	}
	return stored{}, false
}

// list makes a part of each array of images.
func list(name, root string, found []stored, options source.Options) (*source.Listing, error) {
	column := -1
	if options.LabelColumn != "" {
		number, err := strconv.Atoi(options.LabelColumn)
		if column = number - 1; err != nil || column < 0 {
			return nil, fmt.Errorf("--label-column applies to %s only as a number: the column, from 1, of an array of labels", name)
		}
	}
	c, err := newCatalogue(root, found, options)
	if err != nil {
		return nil, err
	}
	listing := &source.Listing{Name: name}
	var numbered []*source.Part
	for _, x := range c[pixels] {
		part := &source.Part{Split: x.split, Source: x.name}
		isText, err := c.fill(part, x, column)
		if part.Err, listing.Parts = err, append(listing.Parts, part); err == nil && !isText {
			numbered = append(numbered, part)
		}
	}
	classes, notes := c.classes(numbered)
	for _, part := range listing.Parts {
		if part.Classes = classes; classes != nil && slices.Contains(numbered, part) {
			part.Err = datafile.Blame(part.Source, part.NameClasses(classes))
		}
	}
	listing.Notes = notes
	return listing, nil
}

// classes returns the names of the classes, or nil, and notes on the arrays that only seem to have them.
func (c catalogue) classes(parts []*source.Part) (classes, notes []string) {
	arrays := slices.Clone(c[classNames])
	isVague := func(s stored) bool { return strings.EqualFold(s.words, "names") }
	for _, s := range append(slices.DeleteFunc(slices.Clone(arrays), isVague), slices.DeleteFunc(arrays, func(s stored) bool { return !isVague(s) })...) {
		names, err := s.strings(source.MaxClasses)
		last := strconv.Itoa(len(names) - 1)
		if slices.ContainsFunc(parts, func(p *source.Part) bool { return len(p.Labels) == len(names) }) &&
			!slices.ContainsFunc(parts, func(p *source.Part) bool { return slices.Contains(p.Labels, last) }) &&
			(isVague(s) || len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names)) {
			err = errors.New("it has one for each image")
		}
		if err == nil {
			return names, notes
		}
		notes = append(notes, fmt.Sprintf("Ignoring the class names in %s: %v.", s.name, err))
	}
	return nil, notes
}

// fill gives a part the images of an array, and the labels and splits beside it.
func (c catalogue) fill(part *source.Part, x stored, column int) (labelsAreText bool, err error) {
	y, labelled := c.beside(x, labels)
	if !labelled {
		return false, fmt.Errorf("%s: %w: there is no array of labels beside it", x.name, source.ErrNoLabels)
	}
	ofImages, err := x.header()
	if err == nil {
		err = source.CheckCount(int64(ofImages.shape[0]))
	}
	if err != nil {
		return false, datafile.Blame(x.name, err)
	}
	ofLabels, err := y.header()
	if err != nil {
		return false, datafile.Blame(y.name, err)
	}
	if len(ofLabels.shape) == 2 && ofLabels.shape[0] == 1 && ofImages.shape[0] > 1 { // a row
		ofLabels.shape = ofLabels.shape[1:]
	}
	if len(ofLabels.shape) > 2 || ofLabels.shape[0] != ofImages.shape[0] {
		return false, fmt.Errorf("%s has the shape %v, but %s has %d images", y.name, ofLabels.shape, x.name, ofImages.shape[0])
	}
	part.Labels, err = y.labels(ofLabels, column)
	if errors.Is(err, errNotOneHot) && HoldsIDX(y.path) { // as QMNIST's, where the writer and more follow the class
		column = 0
		part.Labels, err = y.labels(ofLabels, column)
	}
	if column >= 0 {
		part.Column = strconv.Itoa(column + 1)
	}
	if err != nil {
		return false, datafile.Blame(y.name, err)
	}
	if s, divided := c.beside(x, splitNames); divided {
		if a, err := s.header(); err == nil && slices.Equal(a.shape, ofImages.shape[:1]) {
			part.SplitColumn = s.words
			if part.Splits, err = s.labels(a, -1); err != nil {
				return false, datafile.Blame(s.name, err)
			}
		}
	}
	images := imageArray{array: ofImages, name: x.name, transposed: x.transposed}
	images.eachRow = func(visit func(int, []byte) error) error { return x.eachRow(ofImages, visit) }
	part.Storage, part.Decode = images.storage(), images.decode
	return ofLabels.isText(), nil
}

// labels returns the class that each row names, in one of its columns if that is not negative.
func (s stored) labels(a array, column int) (labels []string, err error) {
	seen := map[string]string{} // so that equal labels share their memory
	err = s.eachRow(a, func(i int, row []byte) error {
		if column >= len(row)/a.size {
			return fmt.Errorf("it has no column %d", column+1)
		} else if column >= 0 {
			row = row[column*a.size:][:a.size]
		}
		label, err := a.label(row)
		if err != nil {
			return fmt.Errorf("image %d %w", i+1, err)
		}
		if seen[label] = cmp.Or(seen[label], label); len(seen) > source.MaxClasses {
			return fmt.Errorf("it has more than the limit of %d classes", source.MaxClasses)
		}
		labels = append(labels, seen[label])
		return nil
	})
	return labels, err
}

// strings returns a list of them.
func (s stored) strings(most int) ([]string, error) {
	a, err := s.header()
	if err != nil {
		return nil, err
	}
	if !a.isText() || a.shape[0] > most {
		return nil, fmt.Errorf("it is not a list of at most %d strings", most)
	}
	return s.labels(a, -1)
}

// nearest returns the files of a kind in and under a folder that lie the fewest levels down.
func nearest(ctx context.Context, root string, isKind func(path string) bool) (paths []string, err error) {
	level := 0
	err = datafile.Search(ctx, root, func(_ string, depth int, files []string) bool {
		if len(paths) > 0 && depth > level {
			return false
		}
		paths, level = append(paths, slices.DeleteFunc(files, func(path string) bool { return !isKind(path) })...), depth
		return true
	})
	return paths, err
}
