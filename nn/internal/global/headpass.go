package global

import (
	"math"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A headPass is a head at the base point.
type headPass struct {
	*core.Head
	classes, blocks, images int

	sums []kernel.Pixel // (feature, block): a feature times its cell's area
	// The linear layer reads factor times inputs: the standardised features, or else the sums and 1/area.
	inputs  []kernel.Pixel
	factor  float32
	moments []core.Moments // of the features, if they are standardised

	matrix  *kernel.Matrix // from inputs to logits
	columns []float32      // the same, (feature, class), where a channel is one feature
	product []kernel.Pixel // (padded class, block)
	logits  []float64      // (image, class)
	softmax *kernel.Softmax
	loss    float64
}

func newHeadPass(h *core.Head, classes, blocks int) *headPass {
	p := &headPass{
		Head: h, classes: classes, blocks: blocks, sums: kernel.NewPixels(h.Features * blocks),
		matrix: kernel.NewMatrix(classes, h.Features),
	}
	if h.Cells == 1 {
		p.columns = make([]float32, classes*h.Features)
	}
	p.inputs, p.factor = p.sums, float32(1/float64(h.Area))
	if h.Standardizes() {
		p.inputs, p.factor, p.moments = kernel.NewPixels(len(p.sums)), 1, make([]core.Moments, h.Features)
		p.product = kernel.NewPixels(p.matrix.PaddedRows() * blocks)
	}
	return p
}

func (h *headPass) setImages(images int) {
	if images != h.images {
		h.images, h.logits, h.softmax = images, make([]float64, images*h.classes), kernel.NewSoftmax(images, h.classes)
		clear(h.inputs)
	}
}

// row returns one feature's values for all images, from (feature, block).
func (h *headPass) row(pixels []kernel.Pixel, feature int) []float32 {
	return kernel.Values(pixels[feature*h.blocks:][:h.blocks])[:h.images]
}

// sumCells fills in one block of a channel's sums.
func (h *headPass) sumCells(f *core.Field, c, block int, output *kernel.Plane) {
	switch sums := h.sums[(f.First+c*f.Cells)*h.blocks+block:]; {
	case h.RMS:
		kernel.SumCellProducts(sums, h.blocks, output, output, 0, f.Grid)
		for cell, area := 0, float64(f.Area); cell < f.Cells; cell++ {
			for lane, squares := range &sums[cell*h.blocks] {
				sums[cell*h.blocks][lane] = float32(area * math.Sqrt(float64(squares)/area+core.NormEpsilon))
			}
		}
	case h.Standardizes():
		kernel.SumCells(sums, h.blocks, output, 0, f.Grid)
	default:
		sums[0] = kernel.SumPixels(output)
	}
}

// pack takes the weights from a point.
func (h *headPass) pack(point []float32) {
	weights := point[h.Weights:h.Bias]
	h.matrix.Pack(weights, h.factor)
	for class := 0; h.columns != nil && class < h.classes; class++ {
		for feature, weight := range weights[class*h.Features:][:h.Features] {
			h.columns[feature*h.classes+class] = h.factor * weight
		}
	}
}

// standardize brings each feature to mean 0 and variance 1 over the batch.
func (h *headPass) standardize() {
	for feature := range h.moments {
		perImage, perPixel := 1/float64(h.images), 1/float64(h.FieldOf(feature).Area)
		var sums kernel.Sums
		for _, value := range h.row(h.sums, feature) {
			sums.Sum += float64(value)
			sums.Squares += float64(value) * float64(value)
		}
		m := core.NewMoments(sums.Sum*perImage*perPixel, sums.Squares*perImage*perPixel*perPixel)
		h.moments[feature] = m
		inputs, scale, shift := h.row(h.inputs, feature), perPixel/m.Deviation, m.Mean/m.Deviation
		for image, value := range h.row(h.sums, feature) {
			inputs[image] = float32(float64(value)*scale - shift)
		}
	}
}

// classify takes the sums to the logits and the loss.
func (h *headPass) classify(point []float32, labels []int) {
	h.pack(point)
	if h.Standardizes() {
		h.standardize()
	}
	h.computeLogits(point)
	h.loss = h.softmax.Set(h.logits, labels) / float64(h.images)
}

func (h *headPass) computeLogits(point []float32) {
	biases := point[h.Bias:][:h.classes]
	if h.Standardizes() {
		h.matrix.Multiply(h.product, h.inputs, h.blocks)
		for class, bias := range biases {
			for image, value := range h.row(h.product, class) {
				h.logits[image*h.classes+class] = float64(value) + float64(bias)
			}
		}
		return
	}
	for class, bias := range biases {
		weights := point[h.Weights+class*h.Features:][:h.Features]
		for image := range h.images {
			sum := 0.0
			for feature, weight := range weights {
				sum += float64(weight) * float64(h.sums[feature*h.blocks+image/kernel.Lanes][image%kernel.Lanes])
			}
			h.logits[image*h.classes+class] = sum/float64(h.Area) + float64(bias)
		}
	}
}
