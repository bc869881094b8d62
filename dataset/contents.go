package dataset

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/shell"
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

	decoder int
	path    string
	log     io.Writer

	trainSource, testSource, values string // for [Contents.Describe]
}

func newContents(listing *source.Listing, splits *source.Splits, options Options) (*Contents, error) {
	c := &Contents{
		Name: listing.Name, Incomplete: listing.Incomplete, Omitted: splits.Omitted != nil, Validation: splits.Validation,
		path: cmp.Or(options.Path, listing.Name), log: options.Log, decoder: splits.Decoder,
		trainSource: splits.TrainSource, testSource: splits.TestSource, values: splits.Values,
	}
	classes, err := commonClasses(c.Name, splits, options.forReaders())
	if err != nil {
		return nil, datafile.Blame(c.path, err)
	}
	var stored []string
	for _, name := range classes {
		stored = append(stored, classnames.Escaped(name))
	}
	for i, set := range []*imageset.Set{splits.Train, splits.Test} {
		if set == nil || set == splits.Omitted {
			continue
		}
		if set.Len() == 0 {
			return nil, fmt.Errorf("%s has no %s image that can be read", c.path, []string{"training", "test"}[i])
		}
		names := renamed(set.Classes(), options.forReaders())
		for label := 0; label < len(names) && !slices.Equal(names, classes); label++ {
			names[label] = classes[classnames.Find(classes, names[label])]
		}
		if set, err = set.WithClasses(names).Relabel(classes); err != nil {
			return nil, err
		}
		if c.Name == imageset.Folder || !isCIFAR(c.Name) && isGrouped(set) {
			set = spread(set, byClass(set))
		}
		*[]**imageset.Set{&c.Train, &c.Test}[i] = set.WithClasses(stored)
	}
	return c, nil
}

// Describe returns a few lines that say what was read: the splits and their sources, the classes and the pixels.
func (c *Contents) Describe() string {
	var text strings.Builder
	line := func(topic, format string, args ...any) {
		fmt.Fprintf(&text, "%-12s%s\n", topic, shell.Printable(fmt.Sprintf(format, args...)))
	}
	if c.Train != nil {
		line("training", "%s from %s", progress.Plural(c.Train.Len(), "image"), c.trainSource)
	}
	if c.Test != nil {
		line(map[bool]string{false: "test", true: "validation"}[c.Validation], "%s from %s", progress.Plural(c.Test.Len(), "image"), c.testSource)
	}
	first := cmp.Or(c.Train, c.Test)
	line("classes", "%d: %s", len(first.Classes()), classnames.List(first.Classes()))
	line("pixels", "%dx%d, with values from %s", first.Size(), first.Size(), c.values)
	return text.String()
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
		return &imageset.Dataset{Name: c.Name, Train: c.Train, Test: c.Test, Normalization: c.Normalization(), Validation: c.Validation, Decoder: c.decoder}, nil
	}
	data, err := c.Divide(seed)
	if err == nil {
		fmt.Fprintf(c.log, "%s has one split only: seed %d chooses one image in %d of each class for the test set (%d of %d).\n",
			c.path, seed, testShare, data.Test.Len(), data.Train.Len()+data.Test.Len())
	}
	return data, err
}
