package imageset

import (
	"math/rand/v2"
	"slices"

	"gorgonia.org/tensor"
)

// A Batch is images made ready for a network. Its zero value is ready to fill.
type Batch struct {
	// Images is float32, (N, 3, size, size).
	Images *tensor.Dense
	Labels []int

	pixels        []float32
	normalization Normalization          // that values is of
	values        [channels][256]float32 // the normalised value of each byte
}

// Fill replaces the batch with the set's images at the given indices, of which there is at least one. It
// allocates only when their number or size changes.
//
// It takes one number an image from the generator, which may be nil if the augmentation is zero.
func (b *Batch) Fill(set *Set, indices []int, normalization Normalization, augmentation Augmentation, random *rand.Rand) {
	if b.pixels == nil || normalization != b.normalization {
		b.tabulate(normalization)
	}
	size := set.Size()
	plane := size * size
	b.resize(len(indices), size)
	for i, index := range indices {
		v := augmentation.draw(random)
		for c := range channels {
			augmentation.render(v, b.pixels[(i*channels+c)*plane:], set.images[index][c*plane:], size, &b.values[c])
		}
		b.Labels[i] = set.labels[index]
	}
}

func (b *Batch) tabulate(normalization Normalization) {
	b.normalization = normalization
	for c := range b.values {
		for p := range b.values[c] {
			b.values[c][p] = float32((float64(p)/255 - normalization.Mean[c]) / normalization.Std[c])
		}
	}
}

func (b *Batch) resize(images, size int) {
	values := images * channels * size * size
	if b.Images != nil && len(b.Labels) == images && len(b.pixels) == values {
		return
	}
	b.pixels = slices.Grow(b.pixels[:0], values)[:values]
	b.Labels = make([]int, images)
	b.Images = tensor.New(tensor.WithShape(images, channels, size, size), tensor.WithBacking(b.pixels))
}

// FillHalved replaces the batch with another at half the side, in which each pixel is the mean of four.
func (b *Batch) FillHalved(whole *Batch) {
	size := whole.Images.Shape()[3]
	b.resize(len(whole.Labels), size/2)
	copy(b.Labels, whole.Labels)
	for row := range len(b.pixels) / (size / 2) {
		upper, lower := whole.pixels[2*row*size:], whole.pixels[(2*row+1)*size:]
		for x := range size / 2 {
			b.pixels[row*size/2+x] = (upper[2*x] + upper[2*x+1] + lower[2*x] + lower[2*x+1]) / 4
		}
	}
}
