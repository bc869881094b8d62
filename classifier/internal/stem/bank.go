package stem

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
)

// A stencil is the 3x3 taps that a filter has on one input channel.
type stencil [9]float64

func outer(rows, columns [3]float64) (s stencil) {
	for tap := range s {
		s[tap] = rows[tap/3] * columns[tap%3]
	}
	return s
}

var (
	flat, sloped, curved = profiles[0], profiles[1], profiles[2]

	box, tent = outer(flat, flat), outer([3]float64{1, 2, 1}, [3]float64{1, 2, 1})

	// textures are what the stem detects in brightness: edges in four directions, lines, and finer patterns.
	textures = [detectors - 2*len(profiles)]stencil{
		outer(sloped, flat), outer(flat, sloped), outer(curved, flat), outer(flat, curved), outer(sloped, sloped),
		{-1, -1, 0, -1, 0, 1, 0, 1, 1}, {0, -1, -1, 1, 0, -1, 1, 1, 0},
		outer(sloped, curved), outer(curved, sloped), outer(curved, curved),
	}

	// coarse are what the second stage detects in the stem's blurred colours: edges in each, and lines in brightness.
	coarse = [detectors / 2]struct {
		colour int
		stencil
	}{
		{0, outer(sloped, flat)}, {0, outer(flat, sloped)}, {1, outer(sloped, flat)}, {1, outer(flat, sloped)},
		{2, outer(sloped, flat)}, {2, outer(flat, sloped)}, {0, outer(curved, flat)}, {0, outer(flat, curved)},
	}
)

// The BatchNorm values of the bank, tuned on held-out CIFAR-10 images.
const (
	stemScale = 0.3 // keeps the shortcuts, which skip pixels, fainter than the pooled channels that they join
	// These shifts lift a channel over ReLU's kink, so that it passes nearly whole.
	blurShift, poolShift = 2, 1.5
	// The last ReLU passes only a channel's peaks, so that the average over the image acts more like a maximum.
	lastScale, lastShift = 3, -4
	headScale            = 0.5
)

// SetBank makes all before a ResNet's last block a bank of colour, edge and texture detectors.
func SetBank(network *nn.Network) {
	const stages = 3
	layers := splitLayers(network)
	perStage := (len(layers) - 1) / stages
	secondStage, thirdStage, last := 1+perStage, 1+2*perStage, len(layers)-1
	for i := 2; i < last; i += 2 {
		clear(layers[i].scale) // the block is then its shortcut alone
	}
	setDetectors(layers[0])
	setPooling(layers[secondStage], layers[secondStage+1])
	if widening := layers[thirdStage+1].scale; thirdStage+1 < last {
		// The channels that the shortcut leaves empty keep their random features.
		fill(widening, 1)
		clear(widening[len(widening)/4:][:len(widening)/2])
	}
	fill(layers[last].scale, lastScale)
	fill(layers[last].shift, lastShift)
	params := network.Params()
	head := params[len(params)-2].Tensor.Float32s()
	for i := range head {
		head[i] *= headScale
	}
}

// setDetectors gives the stem three colours, each with both signs, and then the textures.
func setDetectors(stem layerWeights) {
	for i, colour := range profiles {
		stem.setColourPair(i, box, colour)
	}
	for i, texture := range textures {
		stem.setFilter(2*len(profiles)+i, 0, texture, flat[:]...)
	}
	fill(stem.scale, stemScale)
}

// setPooling makes the block that halves the image blur the stem's channels, add the coarse detectors with both signs,
// and blur all once more.
func setPooling(first, second layerWeights) {
	stemWidth := len(first.scale) / 2
	for c := range stemWidth {
		first.setFilter(c, c, box, 1)
		first.shift[c] = blurShift
	}
	for i, detector := range coarse {
		// The difference of a colour's two signs undoes their ReLU.
		first.setFilter(stemWidth+2*i, 2*detector.colour, detector.stencil, 1, -1)
		first.setFilter(stemWidth+2*i+1, 2*detector.colour, detector.stencil, -1, 1)
	}
	for c := range 2 * stemWidth {
		// Each of the stem's channels lands where the shortcut brings it.
		second.setFilter((c+stemWidth/2)%(2*stemWidth), c, tent, 1)
	}
	fill(second.scale, 1)
	fill(second.shift, poolShift)
}

// layerWeights are a layer's parts of its network's weights.
type layerWeights struct{ filters, scale, shift []float32 }

func splitLayers(network *nn.Network) (layers []layerWeights) {
	params := network.Params()
	for i, p := range params {
		if p.Kind == nn.ConvWeight {
			layers = append(layers, layerWeights{p.Tensor.Float32s(), params[i+1].Tensor.Float32s(), params[i+2].Tensor.Float32s()})
		}
	}
	return layers
}

// setFilter makes a filter, of Kaiming's length, that applies s to the mix of the input channels from input on.
func (l layerWeights) setFilter(output, input int, s stencil, mix ...float64) {
	size := len(l.filters) / len(l.scale)
	filter := l.filters[output*size:][:size]
	clear(filter)
	factor := math.Sqrt(2 / (floats.Dot(s[:], s[:]) * floats.Dot(mix, mix)))
	for c, weight := range mix {
		for tap, value := range s {
			filter[(input+c)*len(s)+tap] = float32(factor * weight * value)
		}
	}
}

// setColourPair makes the stem's filters 2i and 2i+1 apply s to a colour, with opposite signs.
func (l layerWeights) setColourPair(i int, s stencil, colour [3]float64) {
	l.setFilter(2*i, 0, s, colour[:]...)
	l.setFilter(2*i+1, 0, s, -colour[0], -colour[1], -colour[2])
}

func fill(values []float32, value float32) {
	for i := range values {
		values[i] = value
	}
}
