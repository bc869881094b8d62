package kernel

import (
	"math"

	"github.com/zo-sah/zosah/internal/simd"
)

// A Reach is the largest change of a logit that a kernel's series for expm1 and log1p are good for, to about four
// digits.
type Reach float32

// The reaches. The short one is faster.
const (
	Short Reach = 1. / 32
	Long  Reach = 4
)

const classPair = 2 // classes that the loss takes at a time

var seriesPixels = func() []Pixel {
	pixels := NewPixels(len(seriesConstants))
	for i, constant := range seriesConstants {
		pixels[i] = Filled(constant)
	}
	return pixels
}()

// Filled returns a pixel with the same value in each lane.
func Filled(value float32) (p Pixel) {
	for lane := range p {
		p[lane] = value
	}
	return p
}

// A TileHead is a linear head as the tiles of 16 channels read it.
type TileHead struct {
	Layout
	classes int
	weights []Pixel // (class pair, cell, class of the pair)
}

// NewTileHead returns a head of zeros.
func NewTileHead(t Layout, classes int) TileHead {
	return TileHead{t, classes, NewPixels(classPairs(classes) * classPair * t.Cells())}
}

func classPairs(classes int) int { return (classes + classPair - 1) / classPair }

// Weight returns the weights from a cell to a class.
func (h *TileHead) Weight(class, cell int) *Pixel {
	return &h.weights[(class/classPair*h.Cells()+cell)*classPair+class%classPair]
}

// TileProbabilities returns the probabilities as [TileHead.Loss] reads them, in the memory of old if that suffices.
func (s *Softmax) TileProbabilities(old []float32) []float32 {
	pairs := classPairs(s.classes)
	dst := append(old[:0], make([]float32, Layout{Images: s.images}.paddedImages()*pairs*classPair)...)
	for class := range s.classes {
		for image := range s.images {
			dst[probabilityPlace(image, class, pairs)] = s.probabilities(class)[image/Lanes][image%Lanes]
		}
	}
	return dst
}

func probabilityPlace(image, class, pairs int) int {
	return (image/imageQuad*pairs*classPair+class)*imageQuad + image%imageQuad
}

// Loss is the part of the cross-entropy's change that does not depend on the targets, for one row of a tile. A lane
// whose logits move further than the reach gets no meaningful answer.
//
//	x[image, class] = sum over cells of Weight(class, cell) * changes[cell, image]
//	dst = sum over images of log1p(sum over classes of probability * expm1(x))
func (h *TileHead) Loss(dst *Pixel, changes []Pixel, probabilities []float32, reach Reach) {
	*dst = Pixel{}
	pairs := classPairs(h.classes)
	probabilities = probabilities[:h.paddedImages()*pairs*classPair]
	if simd.Current() != simd.Go {
		src, quads, stride := first(changes, h.RowPixels()), h.paddedImages()/imageQuad, h.cellStride()*PixelBytes
		if reach == Short {
			tileLossShortVector(&dst[0], src, &h.weights[0][0], &probabilities[0], &seriesPixels[0][0], quads, pairs, h.Cells(), stride)
		} else {
			tileLossLongVector(&dst[0], src, &h.weights[0][0], &probabilities[0], &seriesPixels[0][0], quads, pairs, h.Cells(), stride)
		}
		return
	}
	for image := range h.Images {
		var masses [Lanes]float64
		for class := range h.classes {
			var xs Pixel
			for cell := range h.Cells() {
				for c, change := range &h.CellSums(changes, cell)[image] {
					xs[c] += h.Weight(class, cell)[c] * change
				}
			}
			for c, x := range xs {
				masses[c] += float64(probabilities[probabilityPlace(image, class, pairs)]) * math.Expm1(float64(x))
			}
		}
		for c, mass := range masses {
			dst[c] += float32(math.Log1p(mass))
		}
	}
}

// ClassChanges is [Softmax.Change] for 16 moves of one class's logit, each within the reach. In lane i it moves by
// x = stepA*a[image*stride+i] + stepB*b[image*stride+i].
//
//	dst = sum over images of log1p(probability * expm1(x)) - x*target
func (s *Softmax) ClassChanges(dst *Pixel, class int, a, b []float32, stride int, stepA, stepB float32, reach Reach) {
	targets, probabilities := Values(s.targets(class)), Values(s.probabilities(class))
	_, _ = a[(s.images-1)*stride+Lanes-1], b[(s.images-1)*stride+Lanes-1]
	switch {
	case simd.Current() != simd.Go && reach == Short:
		classLossShortVector(&dst[0], &a[0], &b[0], &targets[0], &probabilities[0], &seriesPixels[0][0], s.images, 4*stride, stepA, stepB)
	case simd.Current() != simd.Go:
		classLossLongVector(&dst[0], &a[0], &b[0], &targets[0], &probabilities[0], &seriesPixels[0][0], s.images, 4*stride, stepA, stepB)
	default:
		for lane := range dst {
			total := 0.0
			for image := range s.images {
				x := float64(stepA*a[image*stride+lane] + stepB*b[image*stride+lane])
				total += math.Log1p(float64(probabilities[image])*math.Expm1(x)) - x*float64(targets[image])
			}
			dst[lane] = float32(total)
		}
	}
}
