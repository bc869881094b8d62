package imageset

import "math/rand/v2"

// StandardCrop is the [Augmentation.Crop] that is usual for CIFAR.
const StandardCrop = 4

// An Augmentation says how each image of a batch is changed at random. Its zero value changes nothing.
type Augmentation struct {
	// Flip mirrors an image left to right, half of the time.
	Flip bool
	// Crop pads an image with that many black pixels on each side, and cuts its size out again at a random place.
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
func (v view) render(out []float32, plane []byte, size int, values *[256]float32) {
	left, right := min(max(-v.dx, 0), size), min(max(v.dx, 0), size) // columns of padding
	if v.flip {
		left, right = right, left
	}
	for y := range size {
		row, source := out[y*size:][:size], y+v.dy
		if source < 0 || source >= size || left+right == size {
			fill(row, values[0])
			continue
		}
		fill(row[:left], values[0])
		fill(row[size-right:], values[0])
		to, from := row[left:size-right], plane[source*size+max(v.dx, 0):]
		if v.flip {
			lookUpBackwards(to, from[:len(to)], values)
		} else {
			lookUp(to, from[:len(to)], values)
		}
	}
}

func fill(row []float32, value float32) {
	for x := range row {
		row[x] = value
	}
}

func lookUp(to []float32, from []byte, values *[256]float32) {
	for ; len(from) >= 4 && len(to) >= 4; to, from = to[4:], from[4:] {
		to[0], to[1], to[2], to[3] = values[from[0]], values[from[1]], values[from[2]], values[from[3]]
	}
	for x, p := range from {
		to[x] = values[p]
	}
}

func lookUpBackwards(to []float32, from []byte, values *[256]float32) {
	for ; len(from) >= 4 && len(to) >= 4; to, from = to[:len(to)-4], from[4:] {
		end := (*[4]float32)(to[len(to)-4:])
		end[3], end[2], end[1], end[0] = values[from[0]], values[from[1]], values[from[2]], values[from[3]]
	}
	for x, p := range from {
		to[len(to)-1-x] = values[p]
	}
}
