package arrays

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
)

// A geometry says where an image's elements are in its row of an array.
type geometry struct {
	height, width, channels int
	down, across, deep      int // the strides of those
}

func geometryOf(shape []int) (geometry, error) {
	isChannels := func(n int) bool { return n == 1 || n == 3 || n == 4 }
	switch s := shape[1:]; {
	case len(s) == 1 && s[0] > 1:
		if side := int(math.Sqrt(float64(s[0]))); side*side == s[0] {
			return geometry{side, side, 1, side, 1, 0}, nil
		}
		return geometry{}, fmt.Errorf("its shape %v has flat rows that are no grey squares: reshape it to (N, H, W, C) or (N, C, H, W)", shape)
	case len(s) == 2:
		return geometry{s[0], s[1], 1, s[1], 1, 0}, nil
	case len(s) == 3 && isChannels(s[2]):
		return geometry{s[0], s[1], s[2], s[1] * s[2], s[2], 1}, nil
	case len(s) == 3 && isChannels(s[0]):
		return geometry{s[1], s[2], s[0], s[2], 1, s[1] * s[2]}, nil
	}
	return geometry{}, fmt.Errorf("its shape %v is not (N, H, W), (N, H, W, C) or (N, C, H, W) with C of 1, 3 or 4", shape)
}

// planes returns an image from its elements, as bytes.
func (g geometry) planes(values []byte, size int) []byte {
	deep := g.deep
	if g.channels == 1 {
		deep = 0
	}
	if g.height == size && g.width == size && g.channels < 4 {
		planes := make([]byte, 0, nn.ImageChannels*size*size)
		for c := range nn.ImageChannels {
			for i := range g.height * g.width {
				planes = append(planes, values[c*deep+i/g.width*g.down+i%g.width*g.across])
			}
		}
		return planes
	}
	full := image.NewNRGBA(image.Rect(0, 0, g.width, g.height))
	for i := range g.height * g.width {
		at, pixel := i/g.width*g.down+i%g.width*g.across, full.Pix[4*i:]
		pixel[0], pixel[1], pixel[2], pixel[3] = values[at], values[at+deep], values[at+2*deep], 0xff
		if g.channels == 4 {
			pixel[3] = values[at+3*deep]
		}
	}
	return picture.Planes(full, size)
}

// scale returns the factor that takes the elements to the range 0 to 255.
func (s stored) scale(ctx context.Context, a array, options source.Options) (float64, error) {
	switch {
	case a.kind == 'b':
		return 255, nil
	case a.kind == 'u' && a.size == 1:
		return 1, nil
	}
	least, most := math.Inf(1), math.Inf(-1)
	err := s.eachRow(a, func(_ int, row []byte) error {
		for i := range len(row) / a.size {
			value := a.number(row, i)
			least, most = min(least, value), max(most, value)
		}
		return ctx.Err()
	})
	const slack = 1e-3 // for rounding
	switch {
	case err != nil:
		return 0, err
	case least >= -slack && most <= 1+slack:
		options.Notef("%s has pixels from 0 to 1.", s.name)
		return 255, nil
	case least >= -slack && most <= 255*(1+slack):
		return 1, nil
	case a.kind == 'u' && a.size == 2:
		return 255.0 / math.MaxUint16, nil
	}
	return 0, fmt.Errorf("its values run from %.4g to %.4g, but pixels run from 0 to 1 or to 255: save them before they are normalised", least, most)
}

// images reads an array of them.
func (s stored) images(ctx context.Context, a array, options source.Options) ([][]byte, error) {
	if a.isText() {
		return nil, errors.New("it holds text, not pixels")
	}
	g, err := geometryOf(a.shape)
	if err != nil {
		return nil, err
	}
	if s.transposed {
		g.height, g.width, g.down, g.across = g.width, g.height, g.across, g.down
	}
	if err := picture.CheckSize(g.width, g.height); err != nil {
		return nil, err
	}
	if err := memory.Check(int64(g.width) * int64(g.height) * int64(2*g.channels*a.size+12)); err != nil {
		return nil, err
	}
	scale, err := s.scale(ctx, a, options)
	if err != nil {
		return nil, err
	}
	bar := progress.New(options.Log, "reading images", 0, int64(a.shape[0]))
	defer bar.Close()
	var images [][]byte
	err = s.eachRow(a, func(_ int, row []byte) error {
		if a.size > 1 || scale != 1 {
			for i := range len(row) / a.size { // in place: byte i lies before element i+1
				row[i] = byte(min(max(a.number(row, i)*scale+0.5, 0), 255))
			}
		}
		images = append(images, g.planes(row, options.ImageSize))
		bar.Add(1)
		return ctx.Err()
	})
	return images, err
}
