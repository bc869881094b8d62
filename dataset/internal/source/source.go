// Package source holds what the readers of all formats share: their options, their result, and the names of splits.
package source

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/memory"
)

// MaxImages is the most images in a folder, or in a split of other files.
const MaxImages = 2_000_000

// Options say how to read files. Package dataset describes the fields.
type Options struct {
	LabelColumn    string
	ClassMap       map[string]string
	SkipUnreadable bool
	ImageSize      int
	Legacy         bool
	Log            io.Writer
}

// Splits are the images that a reader found. One of the two sets may be nil, and their classes may differ.
type Splits struct {
	Name string // of the data set
	// Train also holds images that belong to no named split.
	Train, Test *imageset.Set
	// Ordered says that the files give the classes an order.
	Ordered bool
	// Incomplete says why a set is nil that the files should have had.
	Incomplete error
}

// Rename returns the name that ClassMap gives a class.
func (o Options) Rename(class string) string {
	if len(o.ClassMap) == 0 {
		return class
	}
	if name, found := o.ClassMap[class]; found {
		return name
	}
	names := slices.Sorted(maps.Keys(o.ClassMap))
	if at := imageset.FindClass(names, class); at >= 0 {
		return o.ClassMap[names[at]]
	}
	return class
}

// Pictures returns the options to decode image files with.
func (o Options) Pictures() picture.Options {
	return picture.Options{Side: o.ImageSize, Legacy: o.Legacy}
}

// Notef writes a line to the log.
func (o Options) Notef(format string, args ...any) { fmt.Fprintf(o.Log, format+"\n", args...) }

// Skip returns the failures as an error, or else notes them if they are to be skipped.
func (o Options) Skip(failures picture.Failures) error {
	switch {
	case len(failures) == 0:
	case !o.SkipUnreadable:
		return fmt.Errorf("%w (--skip-unreadable leaves such images out)", failures)
	default:
		const most = 1000
		o.Notef("Skipping %s that cannot be read:", Count(len(failures), "image"))
		for _, err := range failures[:min(len(failures), most)] {
			o.Notef("  %v", err)
		}
	}
	return nil
}

// CheckCount returns an error if that many images are over the limit, or do not fit in memory.
func (o Options) CheckCount(images int64) error {
	if images > MaxImages {
		return fmt.Errorf("it has %d images, more than the limit of %d", images, MaxImages)
	}
	const bookkeeping = 128 // bytes an image
	if err := memory.Check(images * (int64(3*o.ImageSize*o.ImageSize) + bookkeeping)); err != nil {
		return fmt.Errorf("with %d images %w", images, err)
	}
	return nil
}

// Count returns "1 file", "2 files" and so on.
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
