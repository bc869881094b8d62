// Package dataset finds out what a path holds, and reads it into memory. It reads folders of images, tables of
// labels, Parquet, NumPy and IDX files, and CIFAR.
package dataset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/cifar/reader"
	"github.com/zo-sah/zosah/dataset/internal/arrays"
	"github.com/zo-sah/zosah/dataset/internal/folder"
	"github.com/zo-sah/zosah/dataset/internal/parquet"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
)

// Names returns the names of the data sets, and of the formats that stand for one.
func Names() []string {
	return []string{imageset.Demo, imageset.CIFAR10, imageset.CIFAR100, imageset.Folder, arrays.NPZ, parquet.Name, arrays.IDX}
}

// MaxImageSize is the largest [Options.ImageSize].
const MaxImageSize = 1024

const demoImages = 6000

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
	// Only, if it is [Train] or [Test] and the files have both, leaves the other split's images undecoded.
	Only Split
	// LabelColumn names a table's column of labels. Empty means the one with a usual name.
	LabelColumn string
	// ClassMap gives classes other names. Classes that then share a name become one.
	ClassMap map[string]string
	// SkipUnreadable leaves out the images that cannot be read, where otherwise they are an error.
	SkipUnreadable bool
	// Legacy decodes image files to the pixels that release 80408f4 gave, for a run that it started.
	Legacy bool
	// Log gets progress and notes, unless it is nil.
	Log io.Writer
}

// forReaders returns the options that the readers of all formats share.
func (o Options) forReaders() source.Options {
	return source.Options{LabelColumn: o.LabelColumn, ClassMap: o.ClassMap, SkipUnreadable: o.SkipUnreadable, ImageSize: o.ImageSize, Legacy: o.Legacy, Log: o.Log}
}

// A format is a kind of file, other than CIFAR's and images.
type format struct {
	name, title string
	// holds tells whether a file is of the format, by its name or its first bytes.
	holds func(path string) bool
	// read reads such a file, or those in and under a folder.
	read func(ctx context.Context, path string, options source.Options) (*source.Splits, error)
}

var formats = []format{
	{parquet.Name, "Parquet files", parquet.Holds, parquet.Read},
	{arrays.NPZ, "NumPy's arrays", arrays.HoldsNumPy, arrays.ReadNumPy},
	{arrays.IDX, "IDX files", arrays.HoldsIDX, arrays.ReadIDX},
}

// Open is [Read] and then [Contents.Dataset].
func Open(ctx context.Context, options Options, seed uint64) (*imageset.Dataset, error) {
	contents, err := Read(ctx, options)
	if err != nil {
		return nil, err
	}
	return contents.Dataset(seed)
}

// Read reads the splits that the files have. The options' Log may be nil.
func Read(ctx context.Context, options Options) (*Contents, error) {
	if options.Log == nil {
		options.Log = io.Discard
	}
	if options.ImageSize = cmp.Or(options.ImageSize, imageset.DefaultSize); options.ImageSize < 1 || options.ImageSize > MaxImageSize {
		return nil, fmt.Errorf("the image size %d is outside the range 1 to %d", options.ImageSize, MaxImageSize)
	}
	splits, err := options.read(ctx)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	if options.LabelColumn != "" && splits.Name != imageset.Folder && splits.Name != parquet.Name {
		return nil, fmt.Errorf("--label-column applies to CSV and Parquet files, not to %s", splits.Name)
	}
	return newContents(ctx, splits, options)
}

func isCIFAR(name string) bool { return name == imageset.CIFAR10 || name == imageset.CIFAR100 }

func ofCIFAR(data *reader.Data, err error) (*source.Splits, error) {
	if err != nil {
		return nil, err
	}
	return &source.Splits{Name: data.Name, Train: data.Train, Test: data.Test, Ordered: true, Incomplete: data.Incomplete}, nil
}

func (o Options) read(ctx context.Context) (*source.Splits, error) {
	switch {
	case o.Name != "" && !slices.Contains(Names(), o.Name):
		return nil, fmt.Errorf("there is no data set named %q", o.Name)
	case o.Name == imageset.Demo && o.Path != "":
		return nil, errors.New("the demo set is drawn, not read from a path")
	case o.Path == "" && isCIFAR(o.Name):
		return ofCIFAR(reader.ReadCached(ctx, o.Name, o.Mirror, o.Log))
	case o.Path == "" && (o.Name == "" || o.Name == imageset.Demo):
		if err := o.forReaders().CheckCount(demoImages); err != nil {
			return nil, datafile.Blame(imageset.Demo, err)
		}
		demo := imageset.DrawDemoAt(o.ImageSize)
		return &source.Splits{Name: demo.Name, Train: demo.Train, Test: demo.Test, Ordered: true}, nil
	case o.Path == "":
		return nil, fmt.Errorf("the data set %q needs a path", o.Name)
	}
	info, err := os.Stat(o.Path)
	switch {
	case err != nil:
		return nil, datafile.Blame(o.Path, errors.Unwrap(err))
	case !info.IsDir():
		return o.readFile(ctx)
	case o.Name == "":
		return o.readAnyFolder(ctx)
	}
	splits, err := o.readNamedFolder(ctx)
	if errors.Is(err, datafile.ErrAbsent) {
		if name, title := o.identify(ctx); name != "" {
			return nil, o.mismatch(name, title)
		}
	}
	return splits, err
}

func (o Options) readFile(ctx context.Context) (*source.Splits, error) {
	if at := slices.IndexFunc(formats, func(f format) bool { return f.holds(o.Path) }); at >= 0 {
		if f := formats[at]; o.Name != "" && o.Name != f.name {
			return nil, o.mismatch(f.name, f.title)
		}
		return formats[at].read(ctx, o.Path, o.forReaders())
	}
	switch extension := strings.ToLower(filepath.Ext(o.Path)); {
	case extension == ".csv" || extension == ".tsv":
		return nil, fmt.Errorf("%s is a table: give --data the folder that holds both it and its images", o.Path)
	case o.Name == imageset.Folder:
		return nil, fmt.Errorf("%s is a file, but --dataset folder needs a folder of images", o.Path)
	case o.Name == "" || isCIFAR(o.Name):
		return ofCIFAR(reader.Read(ctx, o.Path, o.Name, o.Log))
	}
	return o.format().read(ctx, o.Path, o.forReaders())
}

func (o Options) format() format {
	return formats[slices.IndexFunc(formats, func(f format) bool { return f.name == o.Name })]
}

func (o Options) readNamedFolder(ctx context.Context) (*source.Splits, error) {
	if isCIFAR(o.Name) {
		return ofCIFAR(reader.Read(ctx, o.Path, o.Name, o.Log))
	}
	if o.Name != imageset.Folder {
		return o.format().read(ctx, o.Path, o.forReaders())
	}
	listing, err := folder.List(ctx, o.Path, o.forReaders())
	if err != nil {
		return nil, err
	}
	return listing.Read(ctx)
}

// readAnyFolder takes the first that a folder holds of: train/CLASS/*, CIFAR, classes of images, another format.
func (o Options) readAnyFolder(ctx context.Context) (*source.Splits, error) {
	if !hasTrainFolder(o.Path) {
		if splits, err := ofCIFAR(reader.Read(ctx, o.Path, "", o.Log)); !errors.Is(err, datafile.ErrAbsent) {
			return splits, err
		}
	}
	listing, ofImages := folder.List(ctx, o.Path, o.forReaders())
	if ofImages == nil && listing.HasClasses() {
		return listing.Read(ctx)
	}
	if hasTrainFolder(o.Path) && errors.Is(ofImages, datafile.ErrAbsent) && reader.Find(ctx, o.Path) != "" {
		return ofCIFAR(reader.Read(ctx, o.Path, "", o.Log))
	}
	for _, f := range formats {
		if splits, err := f.read(ctx, o.Path, o.forReaders()); !errors.Is(err, datafile.ErrAbsent) {
			return splits, err
		}
	}
	if errors.Is(ofImages, datafile.ErrAbsent) {
		return nil, fmt.Errorf("%s holds neither CIFAR (binary or Python version) nor Parquet, NumPy or IDX files; in %w", o.Path, ofImages)
	}
	if ofImages != nil {
		return nil, ofImages
	}
	return listing.Read(ctx)
}

func hasTrainFolder(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return source.ExactRole(entry.Name()) == source.Train && datafile.IsFolder(filepath.Join(dir, entry.Name()), entry)
	})
}

var titles = map[string]string{imageset.CIFAR10: "CIFAR-10", imageset.CIFAR100: "CIFAR-100", imageset.Folder: "folders of images"}

// identify returns what a folder holds, without reading it, or "".
func (o Options) identify(ctx context.Context) (name, title string) {
	if name := reader.Find(ctx, o.Path); name != "" {
		return name, titles[name]
	}
	if listing, err := folder.List(ctx, o.Path, o.forReaders()); err == nil && listing.HasClasses() {
		return imageset.Folder, titles[imageset.Folder]
	}
	_ = datafile.Search(ctx, o.Path, func(_ string, _ int, files []string) bool { // a failure leaves the name empty
		for _, f := range formats {
			if f.name != o.Name && slices.ContainsFunc(files, f.holds) {
				name, title = f.name, f.title
			}
		}
		return name == ""
	})
	return name, title
}

func (o Options) mismatch(name, title string) error {
	wanted := titles[o.Name]
	if isCIFAR(o.Name) {
		wanted += "'s batches"
	} else if wanted == "" {
		wanted = o.format().title
	}
	return fmt.Errorf("%s holds %s, not %s: use --dataset %s, or leave it out", o.Path, title, wanted, name)
}
