// Package naive is the forward pass written down plainly, in float64. It is the reference that tests hold nn to.
package naive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/nn"
)

// maps are activations, (N, C, H, W) with H = W = size.
type maps struct {
	values                 []float64
	images, channels, size int
}

func newMaps(images, channels, size int) maps {
	return maps{make([]float64, images*channels*size*size), images, channels, size}
}

// plane returns one image's channel, (H, W).
func (m maps) plane(image, channel int) []float64 {
	return m.values[(image*m.channels+channel)*m.size*m.size:][:m.size*m.size]
}

// A pass takes images through a network with the given weights in place of its own.
type pass struct {
	net     *nn.Network
	weights []float64
	running bool // BatchNorm uses the running statistics, not the batch's
}

// tensor returns the weights of one kind in layer i or its head, or nil.
func (p pass) tensor(i int, kind nn.Kind) []float64 {
	for _, param := range p.net.Params() {
		if param.Layer == i && param.Kind == kind {
			return p.weights[param.Offset:][:param.Size]
		}
	}
	return nil
}

// standardize brings each channel to mean 0 and variance 1. Its running statistics are the index-th pair.
func (p pass) standardize(x maps, index int) {
	statistics := p.net.Statistics()[2*index:]
	for c := range x.channels {
		mean, variance := batchMoments(x, c)
		if p.running {
			mean, variance = float64(statistics[0].Tensor.GetF32(c)), float64(statistics[1].Tensor.GetF32(c))
		}
		normalize(x, c, mean, 1/math.Sqrt(variance+1e-5), 0)
	}
}

// layer returns layer i's output, from the images and the outputs of the layers before.
func (p pass) layer(i int, earlier []maps) maps {
	l, x := p.net.Layers()[i], earlier[i]
	if l.Pool {
		x = pool(x, x.size/2, slices.Max)
	}
	y := convolve(x, p.tensor(i, nn.ConvWeight), l.Channels, l.Stride)
	p.standardize(y, i)
	for c, scale := range p.tensor(i, nn.NormScale) {
		normalize(y, c, 0, scale, p.tensor(i, nn.NormShift)[c])
	}
	if l.Shortcut {
		addShortcut(y, earlier[i-1])
	}
	for j, value := range y.values {
		y.values[j] = max(value, 0)
	}
	return y
}

// outputs returns the images, and then each layer's output.
func (p pass) outputs(images []float32) []maps {
	size := p.net.ImageSize()
	x := newMaps(len(images)/(nn.ImageChannels*size*size), nn.ImageChannels, size)
	for i, value := range images {
		x.values[i] = float64(value)
	}
	outputs := []maps{x}
	for i := range p.net.Layers() {
		outputs = append(outputs, p.layer(i, outputs))
	}
	return outputs
}

// head returns the logits, (N, classes), that layer i's head gives for its output x, and that of the layer before.
func (p pass) head(i int, x, earlier maps) [][]float64 {
	d := p.net.Description()
	head, statistics := d.Head, len(d.Layers)
	if i < len(d.Layers)-1 {
		cells := len(p.tensor(i, nn.LinearWeight)) / d.Classes / x.channels
		head, statistics = nn.Head{Grid: int(math.Sqrt(float64(cells))), RMS: head.RMS || d.Distil > 0}, statistics+min(d.Head.Grid, 1)+i
	}
	reduce := func(cell []float64) float64 {
		if head.RMS {
			return math.Sqrt(floats.Dot(cell, cell)/float64(len(cell)) + 1e-5)
		}
		return stat.Mean(cell, nil)
	}
	if own := pool(x, max(head.Grid, 1), reduce); head.Earlier > 0 {
		x = flatten(own, pool(earlier, head.Earlier, reduce))
	} else {
		x = flatten(own)
	}
	if head.Grid > 0 {
		p.standardize(x, statistics)
	}
	logits, weights := make([][]float64, x.images), p.tensor(i, nn.LinearWeight)
	for image := range logits {
		for class, bias := range p.tensor(i, nn.LinearBias) {
			logits[image] = append(logits[image], bias+floats.Dot(weights[class*x.channels:][:x.channels], x.values[image*x.channels:][:x.channels]))
		}
	}
	return logits
}

// HeadLogits returns the logits, (head, N, classes), of images, (N, 3, size, size), for a network with the given weights in
// place of its own. BatchNorm uses the running statistics, or else the batch's.
func HeadLogits(n *nn.Network, weights []float64, images []float32, running bool) (logits [][][]float64) {
	p := pass{n, weights, running}
	outputs := p.outputs(images)
	for i, output := range outputs[1:] {
		if p.tensor(i, nn.LinearBias) != nil {
			logits = append(logits, p.head(i, output, outputs[i]))
		}
	}
	return logits
}

// Logits is [HeadLogits] for the last head.
func Logits(n *nn.Network, weights []float64, images []float32, running bool) [][]float64 {
	logits := HeadLogits(n, weights, images, running)
	return logits[len(logits)-1]
}

// Loss returns the last head's mean cross-entropy, with BatchNorm on the batch's statistics.
func Loss(n *nn.Network, weights []float64, images []float32, labels []int) float64 {
	return crossEntropy(Logits(n, weights, images, false), oneHot(labels, n.Classes()))
}

// LocalChange returns the change of the local objective from the weights base to others: that of the sum of the heads'
// losses, with each layer's input, shortcut and targets held at the base's.
func LocalChange(n *nn.Network, base []float64, images []float32, labels []int) func(weights []float64) float64 {
	before := pass{net: n, weights: base}
	held := before.outputs(images)
	targets := func(i int) [][]float64 {
		mixed, share := oneHot(labels, n.Classes()), n.Description().Distil
		if i == 0 || share == 0 {
			return mixed
		}
		for image, logits := range before.head(i-1, held[i], held[i-1]) {
			for class, logit := range logits {
				mixed[image][class] = (1-share)*mixed[image][class] + share*math.Exp(logit-floats.LogSumExp(logits))
			}
		}
		return mixed
	}
	return func(weights []float64) (change float64) {
		after := pass{net: n, weights: weights}
		for i := range n.Layers() {
			if slices.ContainsFunc(n.Params(), func(p nn.Param) bool {
				return p.Layer == i && !slices.Equal(base[p.Offset:][:p.Size], weights[p.Offset:][:p.Size])
			}) {
				t := targets(i)
				change += crossEntropy(after.head(i, after.layer(i, held), held[i]), t) - crossEntropy(before.head(i, held[i+1], held[i]), t)
			}
		}
		return change
	}
}

func oneHot(labels []int, classes int) (targets [][]float64) {
	for image, label := range labels {
		targets = append(targets, make([]float64, classes))
		targets[image][label] = 1
	}
	return targets
}

func crossEntropy(logits, targets [][]float64) (mean float64) {
	for image, target := range targets {
		mean += (floats.LogSumExp(logits[image]) - floats.Dot(target, logits[image])) / float64(len(targets))
	}
	return mean
}

// flatten lays each image's values in all the parts end to end, as channels of one pixel.
func flatten(parts ...maps) maps {
	y := maps{images: parts[0].images, size: 1}
	for image := range y.images {
		for _, part := range parts {
			each := len(part.values) / y.images
			y.values = append(y.values, part.values[image*each:][:each]...)
		}
	}
	y.channels = len(y.values) / y.images
	return y
}

// pool reduces each plane to size x size cells.
func pool(x maps, size int, reduce func(cell []float64) float64) maps {
	y, side := newMaps(x.images, x.channels, size), x.size/size
	cell := make([]float64, side*side)
	for i := range y.values {
		corner := x.values[i/size*side*x.size+i%size*side:]
		for j := range cell {
			cell[j] = corner[j/side*x.size+j%side]
		}
		y.values[i] = reduce(cell)
	}
	return y
}

// convolve applies filters, (out, in, 3, 3), with one pixel of zero padding.
func convolve(x maps, filters []float64, channels, stride int) maps {
	y := newMaps(x.images, channels, x.size/stride)
	// inside returns the rows, or columns, of y whose input at this shift is not padding.
	inside := func(shift int) (from, to int) { return max(-shift, 0), y.size - max(shift+1-stride, 0) }
	for image := range x.images {
		for i, weight := range filters {
			dst, src := y.plane(image, i/9/x.channels), x.plane(image, i/9%x.channels)
			down, right := i%9/3-1, i%3-1
			from, to := inside(right)
			for row, end := inside(down); row < end; row++ {
				out, in := dst[row*y.size:][:to], src[(stride*row+down)*x.size:]
				for column := from; column < len(out); column++ {
					out[column] += weight * in[stride*column+right]
				}
			}
		}
	}
	return y
}

func batchMoments(x maps, channel int) (mean, variance float64) {
	count, squares := float64(x.images*x.size*x.size), 0.0
	for image := range x.images {
		for _, value := range x.plane(image, channel) {
			mean += value / count
			squares += value * value / count
		}
	}
	return mean, squares - mean*mean
}

func normalize(x maps, channel int, mean, scale, shift float64) {
	for image := range x.images {
		plane := x.plane(image, channel)
		for i, value := range plane {
			plane[i] = (value-mean)*scale + shift
		}
	}
}

// addShortcut adds x, thinned to y's size, to the middle channels of y.
func addShortcut(y, x maps) {
	stride := x.size / y.size
	for image := range x.images {
		for c := range x.channels {
			dst, src := y.plane(image, c+(y.channels-x.channels)/2), x.plane(image, c)
			for i := range dst {
				dst[i] += src[stride*(i/y.size*x.size+i%y.size)]
			}
		}
	}
}
