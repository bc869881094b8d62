package cifar

import (
	"math/rand/v2"
	"slices"

	"gorgonia.org/tensor"
)

// cropPadding is the black border around an image that a random crop may reach into.
const cropPadding = 4

// A Batch is images made ready for a network. Its zero value is ready to fill.
type Batch struct {
	// Images is float32, (N, 3, 32, 32).
	Images *tensor.Dense
	Labels []int

	pixels []float32
}

// Fill replaces the batch with the set's images at the given indices, of which there is at least one. It allocates
// only when their number changes.
//
// With a generator, each image is cropped at random from a copy padded with 4 black pixels, and flipped left to right
// half of the time. That takes one number an image from the generator.
func (b *Batch) Fill(set *Set, indices []int, normalization Normalization, augment *rand.Rand) {
	b.resize(len(indices))
	var values [channels][256]float32
	for c := range values {
		for p := range values[c] {
			values[c][p] = float32((float64(p)/255 - normalization.Mean[c]) / normalization.Std[c])
		}
	}
	for i, index := range indices {
		var v view
		if augment != nil {
			v = randomView(augment)
		}
		for c := range channels {
			v.render(b.pixels[i*ImageBytes+c*planeSize:], set.images[index][c*planeSize:], &values[c])
		}
		b.Labels[i] = set.labels[index]
	}
}

func (b *Batch) resize(images int) {
	if b.Images != nil && len(b.Labels) == images {
		return
	}
	b.pixels = slices.Grow(b.pixels[:0], images*ImageBytes)[:images*ImageBytes]
	b.Labels = make([]int, images)
	b.Images = tensor.New(tensor.WithShape(images, channels, side, side), tensor.WithBacking(b.pixels))
}

// A view shows the source's pixel (x+dx, y+dy) at (x, y), and may then be flipped.
type view struct {
	dx, dy int
	flip   bool
}

func randomView(random *rand.Rand) view {
	const shifts = 2*cropPadding + 1
	n := int(random.Uint64() % (2 * shifts * shifts))
	return view{dx: n%shifts - cropPadding, dy: n/shifts%shifts - cropPadding, flip: n >= shifts*shifts}
}

// render writes the view of one plane, with each byte looked up in values.
func (v view) render(out []float32, plane []byte, values *[256]float32) {
	for y := range side {
		var padded [side + 2*cropPadding]byte
		if source := y + v.dy; source >= 0 && source < side {
			copy(padded[cropPadding:], plane[source*side:][:side])
		}
		row := out[y*side:][:side]
		for x, p := range padded[cropPadding+v.dx:][:side] {
			row[x] = values[p]
		}
		if v.flip {
			slices.Reverse(row)
		}
	}
}
