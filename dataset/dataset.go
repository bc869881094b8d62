// Package dataset finds out what a path holds, and reads it into memory. It reads folders of images, tables of
// labels or of pixels, Parquet, NumPy and IDX files, and CIFAR.
package dataset

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"

	"github.com/zo-sah/zosah/dataset/internal/arrays"
	"github.com/zo-sah/zosah/dataset/internal/parquet"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
)

// Names returns the names of the data sets, and of the formats that stand for one.
func Names() []string {
	return []string{imageset.Demo, imageset.CIFAR10, imageset.CIFAR100, imageset.Folder, arrays.NPZ, parquet.Name, arrays.IDX, arrays.CSV}
}

// MaxImageSize is the largest [Options.ImageSize].
const MaxImageSize = 1024

// A Split is one of the two parts of a data set.
type Split string

// The splits.
const (
	Train Split = "train"
	Test  Split = "test"
)

// Options say which data to read, and how.
type Options struct {
	// Name is one of [Names]. If it is empty the files at Path decide, and without a Path it is the demo set.
	Name string
	// Path is where the files are. Without it, CIFAR is downloaded once.
	Path string
	// Mirror is the address of a folder that holds CIFAR's official binary archives. Empty means their home.
	Mirror string
	// ImageSize is the side, in pixels, of the squares that all images are stretched to. 0 means [imageset.DefaultSize].
	ImageSize int
	// TrainSplits and TestSplits name the splits to train and to test on. Several are joined. Empty means the ones that
	// are named for it. "all", as the only one of TrainSplits, stands for all that have labels.
	TrainSplits, TestSplits []string
	// PixelRange is the values of black and white in arrays and 16-bit images. Nil means the usual range that holds them.
	PixelRange []float64
	// Only, if it is [Train] or [Test] and the files have both, leaves the other split's images undecoded.
	Only Split
	// LabelColumn is the name of a table's column of labels, or its number, from 1, where columns have no names.
	// "folder" stands for the images' folders. Empty means the one with a usual name.
	LabelColumn string
	// ClassMap gives classes other names. Classes that then share a name become one.
	ClassMap map[string]string
	// SkipUnreadable leaves out the images that cannot be read, where otherwise they are an error.
	SkipUnreadable bool
	// Settled says that a run has already been trained on this reading of the files, so that doubts about it are no error.
	Settled bool
	// Log gets progress and notes, unless it is nil.
	Log io.Writer
}

// complete fills in the defaults, and checks the numbers.
func (o *Options) complete() error {
	if o.Log == nil {
		o.Log = io.Discard
	}
	if o.ImageSize = cmp.Or(o.ImageSize, imageset.DefaultSize); o.ImageSize < 1 || o.ImageSize > MaxImageSize {
		return fmt.Errorf("the image size %d is outside the range 1 to %d", o.ImageSize, MaxImageSize)
	}
	if r := o.PixelRange; r != nil && (len(r) != 2 || !(r[0] < r[1]) || math.IsInf(r[1]-r[0], 0)) {
		return fmt.Errorf("the range of pixels is black and then a greater white, not %v", r)
	}
	return nil
}

// forReaders returns the options that the readers of all formats share.
func (o Options) forReaders() source.Options {
	return source.Options{
		ImageSize: o.ImageSize, TrainSplits: o.TrainSplits, TestSplits: o.TestSplits,
		Only:        map[Split]source.Role{Train: source.Train, Test: source.Test}[o.Only],
		LabelColumn: o.LabelColumn, ClassMap: o.ClassMap, PixelRange: o.PixelRange,
		SkipUnreadable: o.SkipUnreadable, Log: o.Log,
	}
}

// Open is [Read] and then [Contents.Dataset].
func Open(ctx context.Context, options Options, seed uint64) (*imageset.Dataset, error) {
	contents, err := Read(ctx, options)
	if err != nil {
		return nil, err
	}
	return contents.Dataset(seed)
}

// Read reads the splits that the files have.
func Read(ctx context.Context, options Options) (*Contents, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	listing, err := options.list(ctx)
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if options.LabelColumn != "" && (isCIFAR(listing.Name) || listing.Name == imageset.Demo) {
		return nil, fmt.Errorf("--label-column applies to tables and arrays, not to %s", listing.Name)
	}
	if listing.Doubt != nil && !options.Settled {
		if err := listing.Doubt(); err != nil {
			return nil, err
		}
	}
	splits, err := listing.Read(ctx, options.forReaders())
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	return newContents(listing, splits, options)
}
