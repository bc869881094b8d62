// Package source makes the decisions that all formats share. A format only lists what its files hold, as a [Listing].
// This package says which column has the labels (columns.go), which parts are the training and the test images
// (names.go, splits.go), which rows have a class (labels.go), and which value is white (scale.go).
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/shell"
)

// MaxImages is the most images in a split.
const MaxImages = 2_000_000

// ErrNoLabels is wrapped by the error of a part that may be sound, but has no labels, as a contest's test images.
var ErrNoLabels = errors.New("it has no labels")

// Options say how to read files. Package dataset describes the fields.
type Options struct {
	ImageSize               int
	TrainSplits, TestSplits []string
	Only                    Role
	LabelColumn             string
	ClassMap                map[string]string
	PixelRange              []float64
	SkipUnreadable          bool
	Log                     io.Writer
}

// A Listing is what a format found, before any image is decoded.
type Listing struct {
	Name  string // of the data set
	Parts []*Part
	// Notes are for the user, if the listing is read.
	Notes []string
	// Incomplete says why a split is missing that the files should have had.
	Incomplete error
	// Doubt, unless nil, returns an error if the files hold something that the parts do not explain.
	Doubt func() error
}

// A Part is rows of one source, such as a folder, a table, an array or a shard. A row is an image and its label.
type Part struct {
	// Split is the name of its split, or "". Parts of one name are joined.
	Split string
	// Source names it in messages.
	Source string
	Labelling
	// Err, Failures and Note count only if the part is chosen. Failures are of rows that have no image.
	Err      error
	Failures picture.Failures
	Note     string

	Storage Storage
	// Decode returns the images of some rows, which ascend. One that fails is nil, and among the failures.
	Decode func(ctx context.Context, rows []int, d *Decoder) ([][]byte, picture.Failures, error)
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

// Notef writes a line to the log, with escapes for the control codes that names from files may have.
func (o Options) Notef(format string, args ...any) {
	fmt.Fprintln(o.Log, shell.Printable(fmt.Sprintf(format, args...)))
}

// CheckCount returns an error if that many images are over the limit.
func CheckCount(images int64) error {
	if images > MaxImages {
		return fmt.Errorf("it has %d images, more than the limit of %d", images, MaxImages)
	}
	return nil
}

// CheckMemory returns an error if that many images do not fit in memory.
func (o Options) CheckMemory(images int) error {
	const bookkeeping = 128 // bytes an image
	if err := memory.Check(int64(images) * int64(3*o.ImageSize*o.ImageSize+bookkeeping)); err != nil {
		return fmt.Errorf("with %d images of %dx%d pixels %w", images, o.ImageSize, o.ImageSize, err)
	}
	return nil
}
