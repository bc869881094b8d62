package cifar

import (
	"context"
	"io"

	"github.com/zo-sah/zosah/cifar/reader"
	"github.com/zo-sah/zosah/dataset"
)

// ErrAmbiguous is wrapped by [Open] when it must be told which of two data sets at a path to read.
var ErrAmbiguous = reader.ErrAmbiguous

// Options say which data to open.
type Options struct {
	// Name is [Demo], [CIFAR10], [CIFAR100], [Folder], "npz", "parquet", "idx" or "csv". If it is empty the files at Path
	// decide, and without a Path it is Demo.
	Name string
	// Path is a folder of CIFAR's binary or Python batches, an archive of them, a folder above either, a folder of
	// images, or NumPy, Parquet or IDX files. Without it, CIFAR is downloaded once into the user's cache, or into $ZOSAH_CACHE.
	Path string
	// Mirror is the address of a folder that holds the official binary archives. Empty means their home.
	Mirror string
	// Seed splits data that have one split only.
	Seed uint64
	// Log gets progress and notes, unless it is nil.
	Log io.Writer
}

// Open reads a data set into memory.
func Open(ctx context.Context, options Options) (*Dataset, error) {
	return dataset.Open(ctx, dataset.Options{
		Name: options.Name, Path: options.Path, Mirror: options.Mirror, Log: options.Log,
	}, options.Seed)
}

// OfficialClasses returns the class names of [CIFAR10] or [CIFAR100], by label. For any other name it returns nil.
func OfficialClasses(name string) []string { return reader.OfficialClasses(name) }
