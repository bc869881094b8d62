package imageset

import "math/rand/v2"

// StandardCrop is the [Augmentation.Crop] that is usual for CIFAR.
const StandardCrop = 4

// An Augmentation says how each image of a batch is changed at random. Its zero value changes nothing.
type Augmentation struct {
	// Flip mirrors an image left to right, half of the time.
	Flip bool
	// Crop pads an image with that many black pixels on each side, and cuts 32x32 out of it at a random place.
	Crop int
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

// render writes the view of one plane, with each byte looked up in values.
func (v view) render(out []float32, plane []byte, values *[256]float32) {
	dx := min(max(v.dx, -side), side)
	var padded [3 * side]byte // a row, with black on both sides
	shown := (*[side]byte)(padded[side+dx:])
	for y := range side {
		middle := (*[side]byte)(padded[side:])
		if source := y + v.dy; source >= 0 && source < side {
			*middle = [side]byte(plane[source*side:])
		} else {
			*middle = [side]byte{}
		}
		row := (*[side]float32)(out[y*side:])
		if v.flip {
			for x := 0; x < side; x += 4 {
				to, from := (*[4]float32)(row[side-4-x:]), (*[4]byte)(shown[x:])
				to[3], to[2], to[1], to[0] = values[from[0]], values[from[1]], values[from[2]], values[from[3]]
			}
		} else {
			for x := 0; x < side; x += 4 {
				to, from := (*[4]float32)(row[x:]), (*[4]byte)(shown[x:])
				to[0], to[1], to[2], to[3] = values[from[0]], values[from[1]], values[from[2]], values[from[3]]
			}
		}
	}
}
