// Package arrays lists data sets that hold pixels as numbers: NumPy's .npz and .npy files, MNIST's IDX files, and tables
// with a column for each pixel.
package arrays

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
)

// The names of the data sets.
const (
	NPZ = "npz"
	IDX = "idx"
	CSV = "csv"
)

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
	if err := c.divide(part, x); err != nil {
		return false, err
	}
	images := imageArray{array: ofImages, name: x.name, transposed: x.transposed}
	images.eachRow = func(visit func(int, []byte) error) error { return x.eachRow(ofImages, visit) }
	part.Storage, part.Decode = images.storage(), images.decode
	return ofLabels.isText(), nil
}

// divide gives a part's rows their splits, from an array of their names. If the images are the only ones, the splits may
// also be arrays of indices or of Booleans, as train_idx and test_mask.
func (c catalogue) divide(part *source.Part, x stored) error {
	count := len(part.Labels)
	if s, named := c.beside(x, splitNames); named {
		a, err := s.header()
		if err == nil && slices.Equal(a.shape, []int{count}) {
			part.SplitColumn = s.words
			part.Splits, err = s.labels(a, -1)
			return datafile.Blame(s.name, err)
		}
	}
	if len(c[pixels]) > 1 || x.split != "" {
		return nil
	}
	for _, s := range c[splitRows] {
		a, err := s.header()
		if err != nil || len(a.shape) != 1 || a.shape[0] > count {
			continue
		}
		values, err := s.labels(a, -1)
		if err != nil {
			return datafile.Blame(s.name, err)
		}
		if part.Splits == nil {
			part.Splits = make([]string, count)
		}
		for row, value := range values {
			if a.kind != 'b' && !source.HasWord(s.words, "mask") {
				if row, err = strconv.Atoi(value); err != nil || row < 0 || row >= count {
					return fmt.Errorf("%s has the index %.20q, outside the range 0 to %d of the images", s.name, value, count-1)
				}
			} else if value != "1" {
				continue
			}
			if !source.RoleOf(part.Splits[row]).HeldOut() {
				part.Splits[row] = s.split
			}
		}
	}
	return nil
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
		if seen[label] = cmp.Or(seen[label], label); len(seen) > source.MaxClasses && contentOf(s.words) != splitRows {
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
