// Package naive is the forward pass written down plainly, in float64. It is the reference that tests hold nn to.
package naive

import (
	"math"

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

// Logits returns the logits, (N, classes), of images, (N, 3, 32, 32), for a network with the given weights in place of
// its own. BatchNorm uses the running statistics, or else the batch's.
func Logits(n *nn.Network, weights []float64, images []float32, running bool) [][]float64 {
	x := newMaps(len(images)/(nn.ImageChannels*nn.ImageSize*nn.ImageSize), nn.ImageChannels, nn.ImageSize)
	for i, value := range images {
		x.values[i] = float64(value)
	}
	next := func(size int) (tensor []float64) {
		tensor, weights = weights[:size], weights[size:]
		return tensor
	}
	var before maps
	for i, l := range n.Layers() {
		y := convolve(x, next(l.Channels*x.channels*9), l.Channels, l.Stride)
		scales, shifts := next(l.Channels), next(l.Channels)
		for c := range l.Channels {
			mean, variance := batchMoments(y, c)
			if running {
				statistics := n.Statistics()[2*i:]
				mean, variance = float64(statistics[0].Tensor.GetF32(c)), float64(statistics[1].Tensor.GetF32(c))
			}
			normalize(y, c, mean, scales[c]/math.Sqrt(variance+1e-5), shifts[c])
		}
		if l.Shortcut {
			addShortcut(y, before)
		}
		for j, value := range y.values {
			y.values[j] = max(value, 0)
		}
		before, x = x, y
	}
	return head(x, next(n.Classes()*x.channels), next(n.Classes()))
}

// Loss returns the mean cross-entropy, with BatchNorm on the batch's statistics.
func Loss(n *nn.Network, weights []float64, images []float32, labels []int) float64 {
	total := 0.0
	for image, logits := range Logits(n, weights, images, false) {
		sum := 0.0
		for _, logit := range logits {
			sum += math.Exp(logit - logits[labels[image]])
		}
		total += math.Log(sum)
	}
	return total / float64(len(labels))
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

// head averages each channel and applies weights, (classes, C), and biases.
func head(x maps, weights, biases []float64) [][]float64 {
	logits := make([][]float64, x.images)
	for image := range logits {
		logits[image] = append([]float64(nil), biases...)
		for i, weight := range weights {
			for _, value := range x.plane(image, i%x.channels) {
				logits[image][i/x.channels] += weight * value / float64(x.size*x.size)
			}
		}
	}
	return logits
}
