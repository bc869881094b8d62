package dataset

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/internal/datafile"
)

// ListImages returns the image files in and under a folder, by name, without those that are hidden. It follows links,
// but not back into a folder above. Formats that cannot be read are listed too, so that reading reports them.
func ListImages(ctx context.Context, dir string) ([]string, error) {
	paths, err := listImages(ctx, dir, nil)
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("%s holds no image files", dir)
	}
	return paths, err
}

func listImages(ctx context.Context, dir string, above []os.FileInfo) (paths []string, err error) {
	info, err := os.Stat(dir)
	if err != nil || slices.ContainsFunc(above, func(parent os.FileInfo) bool { return os.SameFile(parent, info) }) {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); {
		case datafile.IsHidden(entry.Name()):
		case datafile.IsFolder(path, entry):
			under, err := listImages(ctx, path, append(above, info))
			if err != nil {
				return nil, err
			}
			paths = append(paths, under...)
		case picture.HasExtension(path) || picture.HasUnsupportedExtension(path):
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// ReadImages decodes image files, on all cores, into red, green and blue planes as [imageset.Set] holds them: upright,
// on white, and stretched to a square. It calls done, unless that is nil, after each and from any goroutine. Images
// of 16 bits get one scale: [Options.PixelRange], or else the one that suits these files.
//
// Its error names the files that cannot be read. With [Options.SkipUnreadable] their images are nil instead.
func ReadImages(ctx context.Context, paths []string, options Options, done func()) ([][]byte, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	return options.forReaders().ReadFiles(ctx, paths, done)
}
