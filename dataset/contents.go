package dataset

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
)

// Contents are the splits that files have, under the same classes. One of the two may be nil.
type Contents struct {
	Name string
	// Train also holds images that belong to no named split.
	Train, Test *imageset.Set
	// Incomplete says which of CIFAR's files are missing, if any.
	Incomplete error
	// Omitted says that the files have both splits, and that one is nil because of [Options.Only].
	Omitted bool
	// Validation says that the files name Test as a validation split.
	Validation bool

	path string
	log  io.Writer
}

func newContents(ctx context.Context, splits *source.Splits, options Options) (*Contents, error) {
	c := &Contents{Name: splits.Name, Incomplete: splits.Incomplete, path: cmp.Or(options.Path, splits.Name), log: options.Log}
	classes, err := commonClasses(splits, options.forReaders())
	if err != nil {
		return nil, datafile.Blame(c.path, err)
	}
	for i, set := range []*imageset.Set{splits.Train, splits.Test} {
		if set == nil {
			continue
		}
		if splits.Train != nil && splits.Test != nil && options.Only == []Split{Test, Train}[i] {
			c.Omitted = true
			continue
		}
		if set, err = resized(ctx, set, options.forReaders()); err != nil {
			return nil, datafile.Blame(c.path, err)
		}
		if set.Len() == 0 {
			return nil, fmt.Errorf("%s has no %s image that can be read", c.path, []string{"training", "test"}[i])
		}
		if set, err = set.WithClasses(renamed(set.Classes(), options.forReaders())).Relabel(classes); err != nil {
			return nil, err
		}
		if c.Name == imageset.Folder || !isCIFAR(c.Name) && isGrouped(set) {
			set = spread(set, byClass(set))
		}
		*[]**imageset.Set{&c.Train, &c.Test}[i] = set
	}
	return c, nil
}

func renamed(classes []string, options source.Options) []string {
	for i, class := range classes {
		classes[i] = options.Rename(class)
	}
	return classes
}

// commonClasses returns the classes of both splits, under their new names.
func commonClasses(splits *source.Splits, options source.Options) ([]string, error) {
	first := cmp.Or(splits.Train, splits.Test).Classes()
	all := first
	if splits.Train != nil && splits.Test != nil {
		all = slices.Concat(first, splits.Test.Classes())
	}
	for _, name := range slices.Sorted(maps.Keys(options.ClassMap)) {
		if imageset.FindClass(all, name) < 0 {
			return nil, fmt.Errorf("--class-map names %q, which is none of its classes: %s", name, classnames.List(first))
		}
	}
	if len(options.ClassMap) == 0 && (len(all) == len(first) || slices.Equal(first, all[len(first):])) {
		return first, nil
	}
	var classes, untrained []string
	seen := map[string]bool{}
	for i, name := range renamed(slices.Clone(all), options) {
		if seen[name] || i >= len(first) && imageset.FindClass(classes, name) >= 0 {
			continue
		}
		if classes, seen[name] = append(classes, name), true; i >= len(first) {
			untrained = append(untrained, name)
		}
	}
	switch {
	case len(untrained) > 0 && (splits.Name == imageset.Folder || 2*len(untrained) > len(all)-len(first)):
		return nil, fmt.Errorf("there are no training images of the class %s: if it has another name there, give --class-map TEST=TRAINING", classnames.List(untrained))
	case len(untrained) > 0:
		options.Notef("There are test images but no training images of the class %s.", classnames.List(untrained))
	}
	if !splits.Ordered && !slices.Equal(classes, first) {
		classnames.Sort(classes)
	}
	return classes, nil
}

// Normalization returns the one to train a new network with: CIFAR's usual one, or else that of the set's pixels.
func (c *Contents) Normalization() imageset.Normalization {
	if isCIFAR(c.Name) {
		return imageset.StandardNormalization()
	}
	return imageset.MeasureNormalization(cmp.Or(c.Train, c.Test))
}

// Dataset returns a training set and a test set. If the files have only one split, the seed divides it.
func (c *Contents) Dataset(seed uint64) (*imageset.Dataset, error) {
	if c.Incomplete != nil {
		return nil, c.Incomplete
	}
	if classes := cmp.Or(c.Train, c.Test).Classes(); len(classes) < 2 {
		return nil, fmt.Errorf("%s: %s is the only class with images, and at least two are needed", c.path, classes[0])
	}
	if c.Train != nil && c.Test != nil {
		return &imageset.Dataset{Name: c.Name, Train: c.Train, Test: c.Test, Normalization: c.Normalization(), Validation: c.Validation}, nil
	}
	data, err := c.Divide(seed)
	if err == nil {
		fmt.Fprintf(c.log, "%s has one split only: seed %d chooses one image in %d of each class for the test set (%d of %d).\n",
			c.path, seed, testShare, data.Test.Len(), data.Train.Len()+data.Test.Len())
	}
	return data, err
}
