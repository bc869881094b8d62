// Package picture turns image files of any size into the 32x32 planes that a network reads.
package picture

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"image"
	_ "image/gif" // registers the format, as do the other blank imports
	_ "image/jpeg"
	_ "image/png"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	_ "golang.org/x/image/bmp"
	"golang.org/x/image/draw"
	_ "golang.org/x/image/webp"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/zo-sah/zosah/internal/sniff"
	"github.com/zo-sah/zosah/nn"
)

const (
	side = nn.ImageSize

	maxFileBytes = 256 << 20
	maxPixels    = 1 << 27
	maxSide      = 1 << 15
)

// decoding bounds the pixels that all goroutines together hold at full size.
var decoding = semaphore.NewWeighted(maxPixels)

// HasExtension tells whether a file's name ends as that of an image that can be read.
func HasExtension(name string) bool {
	extensions := []string{".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".bmp", ".webp"}
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(name)))
}

// ReadAll reads the images on all cores, and calls done after each. Its error names the first that is unreadable.
func ReadAll(ctx context.Context, paths []string, done func()) ([][]byte, error) {
	images, failures := make([][]byte, len(paths)), make([]error, len(paths))
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, path := range paths {
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			images[i], failures[i] = read(ctx, path)
			done()
			return failures[i]
		})
	}
	failed := group.Wait() != nil
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if failed {
		first := slices.IndexFunc(failures, func(err error) bool { return err != nil })
		return nil, fmt.Errorf("%s: %w", paths[first], failures[first])
	}
	return images, nil
}

func read(ctx context.Context, path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, errors.Unwrap(err)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is a folder or a device, not an image file")
	case info.Size() > maxFileBytes:
		return nil, fmt.Errorf("it is larger than the limit of %d MiB for an image", maxFileBytes>>20)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	return decode(ctx, io.NewSectionReader(file, 0, info.Size()))
}

// decode returns the red, green and blue planes of the whole image, upright, on white, and stretched to a square.
func decode(ctx context.Context, file *io.SectionReader) ([]byte, error) {
	fromStart := func() *bufio.Reader { return bufio.NewReader(io.NewSectionReader(file, 0, file.Size())) }
	config, format, err := image.DecodeConfig(fromStart())
	if errors.Is(err, image.ErrFormat) {
		head, _ := fromStart().Peek(sniff.HeadBytes)
		return nil, sniff.Explain(head, errors.New("it is not a PNG, JPEG, GIF, BMP or WebP image"))
	}
	if err != nil {
		return nil, fmt.Errorf("the image is cut short or damaged (%w)", err)
	}
	width, height := config.Width, config.Height
	if min(width, height) < 1 || max(width, height) > maxSide || width*height > maxPixels {
		return nil, fmt.Errorf("it has %dx%d pixels, outside the limits of 1 to %d a side and %d in all", width, height, maxSide, maxPixels)
	}
	if err := decoding.Acquire(ctx, int64(width*height)); err != nil {
		return nil, err
	}
	defer decoding.Release(int64(width * height))
	full, _, err := image.Decode(fromStart())
	if err != nil {
		return nil, fmt.Errorf("the image is cut short or damaged (%w)", err)
	}
	small := image.NewRGBA(image.Rect(0, 0, side, side))
	draw.BiLinear.Scale(small, small.Bounds(), full, full.Bounds(), draw.Src, nil)
	turn := upright
	if format == "jpeg" {
		turn = readOrientation(fromStart())
	}
	return planes(small, turn), nil
}

func planes(small *image.RGBA, turn orientation) []byte {
	pixels := make([]byte, nn.ImageChannels*side*side)
	for i := range side * side {
		colour := small.RGBAAt(turn.source(i%side, i/side))
		for c, value := range []uint8{colour.R, colour.G, colour.B} { // already multiplied by alpha
			pixels[c*side*side+i] = byte(min(int(value)+255-int(colour.A), 255))
		}
	}
	return pixels
}
