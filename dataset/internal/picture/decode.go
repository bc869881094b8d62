package picture

import (
	"context"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"runtime"
	"sync"

	"golang.org/x/image/draw"
	"golang.org/x/image/tiff"
	"golang.org/x/sync/semaphore"

	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/nn"
)

// Version grows whenever some file is decoded to other pixels than before, so that a stopped run can tell that from other files.
const Version = 1

const (
	maxPixels = 1 << 27
	maxSide   = 1 << 15
)

// unsupported is what a valid file has that we cannot decode.
type unsupported string

func (u unsupported) Error() string {
	return fmt.Sprintf("it is unsupported (%s): convert it to PNG", string(u))
}

// unknownFormat says what a file is that is no image.
type unknownFormat struct{ error }

// decoding bounds the bytes that all goroutines together hold of images at full size.
var decoding = sync.OnceValues(func() (*semaphore.Weighted, int64) {
	budget := int64(1 << 30)
	if free, known := memory.Available(); known {
		budget = min(budget, max(free/8, 1<<20))
	}
	return semaphore.NewWeighted(budget), budget
})

// Options say how to decode.
type Options struct {
	Side int
	// Black and White are the samples of a 16-bit image that stand for those. A White of 0 means 65535.
	Black, White float64
	// OnRange, unless it is nil, gets the least and the greatest sample of each 16-bit image.
	OnRange func(least, most float64)
}

// Decode returns the red, green and blue planes of a whole image file, upright, on white, and stretched to a square.
func (o Options) Decode(ctx context.Context, data []byte) ([]byte, error) {
	e, err := open(data)
	if err != nil {
		return nil, explain(err)
	}
	if err := CheckSize(e.width, e.height); err != nil {
		return nil, err
	}
	held, budget := decoding()
	bytes := int64(e.width) * int64(e.height) * int64(e.pixelBytes)
	if err := held.Acquire(ctx, min(bytes, budget)); err != nil {
		return nil, err
	}
	defer held.Release(min(bytes, budget))
	if err := memory.Check(bytes); err != nil {
		return nil, fmt.Errorf("with %dx%d pixels %w", e.width, e.height, err)
	}
	if bytes > budget/2 {
		defer runtime.GC() // before the next large image
	}
	full, err := e.decode()
	if err != nil {
		return nil, explain(err)
	}
	return shrink(o.scaled(full), e.turn, o.Side), nil
}

// CheckSize returns an error if an image has no pixels, or too many.
func CheckSize(width, height int) error {
	if min(width, height) < 1 || max(width, height) > maxSide || width*height > maxPixels {
		return fmt.Errorf("it has %dx%d pixels, outside the limits of 1 to %d a side and %d in all", width, height, maxSide, maxPixels)
	}
	return nil
}

// explain tells a valid file that we cannot decode from a damaged one.
func explain(err error) error {
	var ofJPEG jpeg.UnsupportedError
	var ofPNG png.UnsupportedError
	var ofTIFF tiff.UnsupportedError
	var inTIFF tiff.FormatError
	switch {
	case errors.As(err, new(unsupported)), errors.As(err, new(unknownFormat)):
		return err
	case errors.As(err, &ofJPEG):
		return unsupported("this JPEG's " + string(ofJPEG))
	case errors.As(err, &ofPNG):
		return unsupported("this PNG's " + string(ofPNG))
	case errors.As(err, &ofTIFF):
		return unsupported("this TIFF's " + string(ofTIFF))
	case errors.As(err, &inTIFF): // the decoder is stricter than most writers
		return fmt.Errorf("it is damaged, or an unusual TIFF (%s): convert it to PNG", string(inTIFF))
	}
	return fmt.Errorf("the image is cut short or damaged (%w)", err)
}

// Planes is [Options.Decode] for pixels in memory.
func Planes(full image.Image, side int) []byte { return shrink(full, upright, side) }

func shrink(full image.Image, turn orientation, side int) []byte {
	small := image.NewRGBA(image.Rect(0, 0, side, side))
	draw.BiLinear.Scale(small, small.Bounds(), full, full.Bounds(), draw.Src, nil)
	pixels := make([]byte, nn.ImageChannels*side*side)
	for i := range side * side {
		colour := small.RGBAAt(turn.source(i%side, i/side, side))
		for c, value := range []uint8{colour.R, colour.G, colour.B} { // already multiplied by alpha
			pixels[c*side*side+i] = byte(min(int(value)+255-int(colour.A), 255))
		}
	}
	return pixels
}
