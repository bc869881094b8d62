package dataset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/dataset/internal/arrays"
	"github.com/zo-sah/zosah/dataset/internal/folder"
	"github.com/zo-sah/zosah/dataset/internal/parquet"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
)

const demoImages = 6000

// A format is a kind of file, other than CIFAR's and images.
type format struct {
	name, title string
	// holds tells whether a file is of the format, by its name or its first bytes.
	holds func(path string) bool
	// list lists such a file, or those in and under a folder.
	list func(ctx context.Context, path string, options source.Options) (*source.Listing, error)
}

func (f format) holdsImages(path string) bool {
	return f.holds(path) && (f.name != arrays.CSV || arrays.HoldsPixels(path))
}

var formats = []format{
	{parquet.Name, "Parquet files", parquet.Holds, parquet.List},
	{arrays.NPZ, "NumPy's arrays", arrays.HoldsNumPy, arrays.ListNumPy},
	{arrays.IDX, "IDX files", arrays.HoldsIDX, arrays.ListIDX},
	{arrays.CSV, "tables of pixels", arrays.HoldsCSV, arrays.ListCSV},
}

func isCIFAR(name string) bool { return name == imageset.CIFAR10 || name == imageset.CIFAR100 }

func (o Options) ofCIFAR(data *cifar.Data, err error) (*source.Listing, error) {
	if err != nil {
		return nil, err
	}
	listing := listSets(data.Name, data.Train, data.Test, o.forReaders())
	listing.Incomplete = data.Incomplete
	return listing, nil
}

// list finds out what the path holds.
func (o Options) list(ctx context.Context) (*source.Listing, error) {
	switch {
	case o.Name != "" && !slices.Contains(Names(), o.Name):
		return nil, fmt.Errorf("there is no data set named %q", o.Name)
	case o.Name == imageset.Demo && o.Path != "":
		return nil, errors.New("the demo set is drawn, not read from a path")
	case o.Path == "" && isCIFAR(o.Name):
		return o.ofCIFAR(cifar.ReadCached(ctx, o.Name, o.Mirror, o.Log))
	case o.Path == "" && (o.Name == "" || o.Name == imageset.Demo):
		if err := o.forReaders().CheckMemory(demoImages); err != nil {
			return nil, datafile.Blame(imageset.Demo, err)
		}
		demo := imageset.DrawDemoAt(o.ImageSize)
		return listSets(demo.Name, demo.Train, demo.Test, o.forReaders()), nil
	case o.Path == "":
		return nil, fmt.Errorf("the data set %q needs a path", o.Name)
	}
	info, err := os.Stat(o.Path)
	switch {
	case err != nil:
		return nil, datafile.Blame(o.Path, errors.Unwrap(err))
	case !info.IsDir():
		return o.listFile(ctx)
	case o.Name == "":
		return o.listAnyFolder(ctx)
	}
	found, err := o.listNamedFolder(ctx)
	if errors.Is(err, datafile.ErrAbsent) {
		if name, title := o.identify(ctx); name != "" {
			return nil, o.mismatch(name, title)
		}
	}
	return found, err
}

func (o Options) listFile(ctx context.Context) (*source.Listing, error) {
	if at := slices.IndexFunc(formats, func(f format) bool { return f.holds(o.Path) }); at >= 0 {
		if f := formats[at]; o.Name != "" && o.Name != f.name && f.holdsImages(o.Path) {
			return nil, o.mismatch(f.name, f.title)
		}
		return formats[at].list(ctx, o.Path, o.forReaders())
	}
	if err := explainForeign(o.Path); err != nil {
		return nil, err
	}
	switch {
	case o.Name == imageset.Folder:
		return nil, fmt.Errorf("%s is a file, but --dataset folder needs a folder of images", o.Path)
	case o.Name == "" || isCIFAR(o.Name):
		return o.ofCIFAR(cifar.Read(ctx, o.Path, o.Name, o.Log))
	}
	return o.format().list(ctx, o.Path, o.forReaders())
}

func (o Options) format() format {
	return formats[slices.IndexFunc(formats, func(f format) bool { return f.name == o.Name })]
}

func (o Options) listNamedFolder(ctx context.Context) (*source.Listing, error) {
	if isCIFAR(o.Name) {
		return o.ofCIFAR(cifar.Read(ctx, o.Path, o.Name, o.Log))
	}
	if o.Name != imageset.Folder {
		return o.format().list(ctx, o.Path, o.forReaders())
	}
	return folder.List(ctx, o.Path, o.forReaders())
}

// listAnyFolder takes the first that a folder holds of: train/CLASS/*, CIFAR, classes of images, another format.
func (o Options) listAnyFolder(ctx context.Context) (*source.Listing, error) {
	if !hasTrainFolder(o.Path) {
		if found, err := o.ofCIFAR(cifar.Read(ctx, o.Path, "", o.Log)); !errors.Is(err, datafile.ErrAbsent) {
			return found, err
		}
	}
	listing, ofImages := folder.List(ctx, o.Path, o.forReaders())
	if ofImages == nil && folder.HasClasses(listing) {
		return listing, nil
	}
	if hasTrainFolder(o.Path) && errors.Is(ofImages, datafile.ErrAbsent) && cifar.Find(ctx, o.Path) != "" {
		return o.ofCIFAR(cifar.Read(ctx, o.Path, "", o.Log))
	}
	for _, f := range formats {
		if f.name == arrays.CSV && !errors.Is(ofImages, datafile.ErrAbsent) { // the tables are about the image files
			continue
		}
		if found, err := f.list(ctx, o.Path, o.forReaders()); !errors.Is(err, datafile.ErrAbsent) {
			return found, err
		}
	}
	if errors.Is(ofImages, datafile.ErrAbsent) {
		return nil, cmp.Or(explainForeign(o.Path),
			fmt.Errorf("%s holds neither CIFAR (binary or Python version), nor Parquet, NumPy or IDX files, nor tables of pixels; in %w", o.Path, ofImages))
	}
	return listing, ofImages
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
	if name := cifar.Find(ctx, o.Path); name != "" {
		return name, titles[name]
	}
	if listing, err := folder.List(ctx, o.Path, o.forReaders()); err == nil && folder.HasClasses(listing) {
		return imageset.Folder, titles[imageset.Folder]
	}
	_ = datafile.Search(ctx, o.Path, func(_ string, _ int, files []string) bool { // a failure leaves the name empty
		for _, f := range formats {
			if f.name != o.Name && name == "" && slices.ContainsFunc(files, f.holdsImages) {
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

// foreign are the formats of data sets that are not read, by extension, each with a way to load it in Python.
var foreign = map[string][2]string{
	".mat":      {"MATLAB's format", "scipy.io.loadmat (SVHN's X needs transpose(3, 0, 1, 2))"},
	".h5":       {"the format HDF5", "h5py"},
	".hdf5":     {"the format HDF5", "h5py"},
	".arrow":    {"Arrow's format", "datasets.load_from_disk"},
	".tfrecord": {"TensorFlow's format", "tf.data"},
	".pt":       {"PyTorch's format", "torch.load"},
}

// explainForeign returns how to convert the file at the path, or one in that folder, if its format is a foreign one.
func explainForeign(path string) error {
	files := []string{path}
	entries, _ := os.ReadDir(path)
	for _, entry := range entries {
		files = append(files, filepath.Join(path, entry.Name()))
	}
	for _, file := range files {
		if f, known := foreign[strings.ToLower(filepath.Ext(file))]; known {
			return fmt.Errorf("%s is in %s, which is not read: load it with %s, and save it with numpy.savez(\"data.npz\", images=..., labels=...)", file, f[0], f[1])
		}
	}
	return nil
}
