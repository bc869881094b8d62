package dataset

import (
	"context"

	"github.com/zo-sah/zosah/dataset/internal/picture"
)

// ReadImage decodes an image file into its red, green and blue planes of size x size bytes, as [imageset.Set] holds
// them: upright, on white, and stretched to a square. Its error names the file.
func ReadImage(ctx context.Context, path string, size int) ([]byte, error) {
	return picture.Read(ctx, path, size)
}

// ReadImages is [ReadImage] for many files, on all cores. It calls done after each, from any goroutine. Its error names
// the files that cannot be read.
func ReadImages(ctx context.Context, paths []string, size int, done func()) ([][]byte, error) {
	return picture.ReadAll(ctx, paths, size, done)
}
