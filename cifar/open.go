package cifar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Options say which data to open.
type Options struct {
	// Name is [Demo], [CIFAR10], [CIFAR100] or [Folder]. If it is empty the files at Path decide, and without a Path
	// it is Demo.
	Name string
	// Path is a folder of CIFAR's binary or Python batches, an archive of them, a folder above either, or a folder of
	// images. Without it, CIFAR is downloaded once into the user's cache, or into $ZOSAH_CACHE.
	Path string
	// Mirror is the address of a folder that holds the official binary archives. Empty means their home.
	Mirror string
	// Seed splits a folder of classes that has no test images of its own.
	Seed uint64
	// Log gets progress and notes, unless it is nil.
	Log io.Writer
}

// Open reads a data set into memory.
func Open(ctx context.Context, options Options) (*Dataset, error) {
	if options.Log == nil {
		options.Log = io.Discard
	}
	want := variants[options.Name]
	switch {
	case want == nil && options.Name != "" && options.Name != Demo && options.Name != Folder:
		return nil, fmt.Errorf("there is no data set named %q", options.Name)
	case options.Name == Demo && options.Path != "":
		return nil, errors.New("the demo set is drawn, not read from a path")
	case options.Path != "":
		return openPath(ctx, options, want)
	case want != nil:
		return want.openCached(ctx, options.Mirror, options.Log)
	case options.Name == Folder:
		return nil, errors.New("a folder of images needs a path")
	}
	return DrawDemo(), nil
}

func openPath(ctx context.Context, options Options, want *variant) (*Dataset, error) {
	path := options.Path
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	case info.IsDir():
	case isCIFARFile(info.Name()): // one batch stands for its folder
		path = filepath.Dir(path)
	case options.Name == Folder:
		return nil, fmt.Errorf("%s is a file, but --dataset folder needs a folder of images", path)
	default:
		return openArchive(ctx, path, want, options.Log)
	}
	if options.Name == Folder || options.Name == "" && subfolder(path, trainFolders) != "" {
		if data, err := openImages(ctx, path, options.Seed, options.Log); !errors.Is(err, errNoImages) {
			return data, err
		}
	}
	sources, err := search(ctx, path, want)
	switch {
	case err != nil:
		return nil, err
	case len(sources) > 0 && options.Name == Folder:
		return nil, fmt.Errorf("%s holds %s, not folders of images: use --dataset %s", sources[0].path, sources[0].title, sources[0].name)
	case len(sources) > 0:
		return readBest(ctx, path, sources, want, options.Log)
	case want != nil:
		return nil, absenceError(ctx, path, want)
	}
	data, err := openImages(ctx, path, options.Seed, options.Log)
	if errors.Is(err, errNoImages) && options.Name == "" {
		return nil, fmt.Errorf("%s holds neither CIFAR (binary or Python version) nor images as CLASS/* or train/CLASS/*", path)
	}
	return data, err
}

// absenceError says what a folder holds in place of the wanted variant.
func absenceError(ctx context.Context, path string, want *variant) error {
	if _, err := listImages(ctx, path); err == nil {
		return fmt.Errorf("%s holds folders of images, not %s's batches: use --dataset folder", path, want.title)
	}
	return fmt.Errorf("%s holds no %s: there is no %s.bin, no Python version of it and no %s in it or below it",
		path, want.title, want.train[0], want.archive)
}
