package imageset

import (
	"math/rand/v2"
	"slices"
)

// StandardCrop is the [Augmentation.Crop] that is usual for CIFAR.
const StandardCrop = 4

// An Augmentation says how each image of a batch is changed at random. Its zero value changes nothing.
type Augmentation struct {
	// Flip mirrors an image left to right, half of the time.
	Flip bool
	// Crop pads an image with that many black pixels on each side, and cuts its size out again at a random place.
	Crop int
	// Reflect pads with the image's own pixels instead, mirrored at its edges.
	Reflect bool
}

// A view shows the source's pixel (x+dx, y+dy) at (x, y), and may then be flipped.
type view struct {
	dx, dy int
	flip   bool
}

func (a Augmentation) draw(random *rand.Rand) view {
	if a.Crop <= 0 {
		return view{flip: a.Flip && random.IntN(2) == 1}
	}
	shifts := 2*a.Crop + 1
	n := int(random.Uint64() % uint64(2*shifts*shifts))
	return view{dx: n%shifts - a.Crop, dy: n/shifts%shifts - a.Crop, flip: a.Flip && n >= shifts*shifts}
}

// source returns the row or column of the source that a shifted one shows, or -1 for black.
func (a Augmentation) source(shifted, size int) int {
	switch {
	case shifted >= 0 && shifted < size:
		return shifted
	case !a.Reflect:
		return -1
	case shifted < 0:
		return min(-shifted, size-1)
	}
	return max(2*(size-1)-shifted, 0)
}

// render writes the view of one plane, with each byte looked up in values.
func (a Augmentation) render(v view, out []float32, plane []byte, size int, values *[256]float32) {
	for y := range size {
		row, line := a.source(y+v.dy, size), out[y*size:][:size]
		for x := range line {
			var pixel byte
			if column := a.source(x+v.dx, size); min(row, column) >= 0 {
				pixel = plane[row*size+column]
			}
			line[x] = values[pixel]
		}
		if v.flip {
			slices.Reverse(line)
		}
	}
}
