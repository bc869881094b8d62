package dataset

import (
	"context"

	"github.com/zo-sah/zosah/dataset/internal/folder"
)

// ListImages returns the image files in and under a folder, by name, without those that are hidden. It follows links,
// but not back into a folder above. Formats that cannot be read are listed too, so that reading reports them.
func ListImages(ctx context.Context, dir string) ([]string, error) { return folder.Images(ctx, dir) }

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
