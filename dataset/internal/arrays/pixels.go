package arrays

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/memory"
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

// An imageArray is images with their elements in a row each.
type imageArray struct {
	array
	name       string
	transposed bool // they are stored column by column
	eachRow    func(visit func(i int, row []byte) error) error
}

func (a imageArray) storage() source.Storage {
	switch {
	case a.kind == 'u' && a.size == 1:
		return source.Bytes
	case a.kind == 'u' && a.size == 2:
		return source.Words
	}
	return source.Numbers
}

func (a imageArray) geometry() (geometry, error) {
	if a.isText() {
		return geometry{}, errors.New("it holds text, not pixels")
	}
	g, err := geometryOf(a.shape)
	if err != nil {
		return g, err
	}
	if a.transposed {
		g.height, g.width, g.down, g.across = g.width, g.height, g.across, g.down
	}
	if err := picture.CheckSize(g.width, g.height); err != nil {
		return g, err
	}
	return g, memory.Check(int64(g.width) * int64(g.height) * int64(2*g.channels*a.size+12))
}

// decode is a [source.Part.Decode].
func (a imageArray) decode(ctx context.Context, rows []int, d *source.Decoder) (images [][]byte, _ picture.Failures, err error) {
	g, err := a.geometry()
	if err != nil {
		return nil, nil, datafile.Blame(a.name, err)
	}
	err = a.eachRow(func(i int, row []byte) error {
		if len(rows) == 0 || rows[0] != i {
			return nil
		}
		if err := a.toLevels(row, d); err != nil {
			return fmt.Errorf("image %d %w", i+1, err)
		}
		if rows = rows[1:]; d.Scale != (source.Scale{}) {
			images = append(images, g.planes(row, d.Size))
		}
		d.Done()
		return ctx.Err()
	})
	return images, nil, datafile.Blame(a.name, err)
}

// toLevels measures an image and, if there is a scale, leaves a byte for each element at the start of its row.
func (a imageArray) toLevels(row []byte, d *source.Decoder) error {
	if a.storage() == source.Bytes && d.Scale == (source.Scale{White: 255}) {
		d.Measure(float64(slices.Min(row)), float64(slices.Max(row)), false)
		return nil
	}
	least, most, fractions := math.Inf(1), math.Inf(-1), false
	scaled := d.Scale != (source.Scale{})
	for i := range len(row) / a.size {
		value := a.number(row, i)
		least, most, fractions = min(least, value), max(most, value), fractions || value != math.Trunc(value)
		if scaled {
			row[i] = d.Scale.Level(value) // in place: byte i lies before element i+1
		}
	}
	if !(most-least < math.Inf(1)) {
		return errors.New("has a pixel that is NaN or infinite")
	}
	d.Measure(least, most, fractions)
	return nil
}
