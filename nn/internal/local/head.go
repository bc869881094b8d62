package local

import (
	"gonum.org/v1/gonum/blas/blas32"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A headPass is a head at the base point of a Pass.
type headPass struct {
	*core.Head
	classes, images int
	pooling         kernel.Pooling
	earlier         *headPass // that of the layer before, if this one reads its features too

	// inputs are what the linear layer reads, (image, stride). After the features comes the 1 that a bias multiplies.
	inputs  []float32
	stride  int
	largest []float32      // by column, the greatest magnitude in inputs
	matrix  []float32      // the weights, (class, feature)
	moments []core.Moments // of the features, if they are standardised

	logits        []float64 // (image, class)
	softmax       *kernel.Softmax
	probabilities []float32 // as tiles read them
	loss          float64
}

// groupCells are one sheet's share of a head, as tiles read it.
type groupCells struct {
	bases      [][]kernel.CellBase
	deviations []kernel.Pixel // by cell; nil unless the head standardises
	weights    kernel.TileHead
	squares    kernel.Pixel // the most, over the classes, of the sum of a channel's squared weights
}

func newHeadPass(h *core.Head, classes, images int) *headPass {
	l := &headPass{
		Head: h, classes: classes, images: images, pooling: kernel.Pooling{Root: h.RMS, Epsilon: core.NormEpsilon},
		stride: h.Features + kernel.Lanes, largest: make([]float32, h.Features+1), logits: make([]float64, images*classes),
		matrix: new(room).values(classes * h.Features), softmax: kernel.NewSoftmax(images, classes),
	}
	l.inputs, l.largest[h.Features] = new(room).values(images*l.stride), 1
	for image := range images {
		l.inputs[image*l.stride+h.Features] = 1
	}
	if h.Standardizes() {
		l.moments = make([]core.Moments, h.Features)
	}
	return l
}

func (h *headPass) newCells(layout kernel.Layout) groupCells {
	cells := groupCells{bases: layout.NewCellBases(h.pooling), weights: kernel.NewTileHead(layout, h.classes)}
	if h.Standardizes() {
		cells.deviations = kernel.NewPixels(h.Cells)
	}
	return cells
}

// poolCell sets one cell's features. They come from the queries' own kernel, so both round alike.
func (g *channelGroup) poolCell(cell int, t *tiler) {
	h := g.stage.head
	stats := h.pooling.SetBases(g.cells.bases[cell], t.baseSums(g, cell), &g.Gain, h.Standardizes())
	for c := range kernel.Lanes {
		feature := (g.index*kernel.Lanes+c)*h.Cells + cell
		if h.largest[feature] = stats.Largest[c]; h.Standardizes() {
			h.moments[feature] = core.Moments{Mean: float64(stats.Mean[c]), Variance: float64(stats.Variance[c]), Deviation: float64(stats.Deviation[c])}
		}
	}
	if h.Standardizes() {
		g.cells.deviations[cell] = stats.Deviation
	}
}

// fillHead gives the head the group's features, and the group its weights in the head.
func (g *channelGroup) fillHead(x []float64) {
	h, cells := g.stage.head, &g.cells
	first, count := g.index*kernel.Lanes*h.Cells, kernel.Lanes*h.Cells
	cells.squares = kernel.Pixel{}
	for class := range h.classes {
		weights := h.matrix[class*h.Features+first:][:count]
		kernel.Narrow(weights, x[h.Weights+class*h.Features+first:], 1)
		var squares kernel.Pixel
		for cell := range h.Cells {
			lanes := cells.weights.Weight(class, cell)
			for c := range lanes {
				weight := weights[c*h.Cells+cell]
				lanes[c], squares[c] = weight, squares[c]+weight*weight
			}
		}
		for c, sum := range squares {
			if sum > cells.squares[c] {
				cells.squares[c] = sum
			}
		}
	}
	for cell, bases := range cells.bases {
		for image := range h.images {
			inputs := h.inputs[image*h.stride+first+cell:]
			for c, value := range &bases[image].Standardized {
				inputs[c*h.Cells] = value
			}
		}
	}
}

// weighTargets gives each image's cells the head's weights toward that image's targets.
func (g *channelGroup) weighTargets(scratch *room) {
	h := g.stage.head
	first, count := g.index*kernel.Lanes*h.Cells, kernel.Lanes*h.Cells
	vector := func(values []float32) blas32.Vector { return blas32.Vector{N: count, Inc: 1, Data: values} }
	sum := scratch.values(count)
	for image := range h.images {
		clear(sum)
		for class := range h.classes {
			if target := h.softmax.Target(image, class); target != 0 {
				blas32.Axpy(target, vector(h.matrix[class*h.Features+first:]), vector(sum))
			}
		}
		for cell, bases := range g.cells.bases {
			for c := range kernel.Lanes {
				bases[image].TargetWeight[c] = sum[c*h.Cells+cell]
			}
		}
	}
}

// takeEarlier gives the head the features of the layer before, and its weights for them.
func (h *headPass) takeEarlier(x []float64) {
	e, f := h.earlier, h.Fields[1]
	for image := range h.images {
		copy(h.inputs[image*h.stride+f.First:], e.inputs[image*e.stride:][:f.Count])
	}
	copy(h.largest[f.First:], e.largest[:f.Count])
	copy(h.moments[f.First:], e.moments)
	for class := range h.classes {
		kernel.Narrow(h.matrix[class*h.Features+f.First:][:f.Count], x[h.Weights+class*h.Features+f.First:], 1)
	}
}

// classify takes the inputs to the logits and the loss.
func (h *headPass) classify(x []float64, labels []int) {
	if h.earlier != nil {
		h.takeEarlier(x)
	}
	vector := func(values []float32) blas32.Vector { return blas32.Vector{N: h.Features, Inc: 1, Data: values} }
	for class, bias := range x[h.Bias:][:h.classes] {
		for image := range h.images {
			product := blas32.Dot(vector(h.matrix[class*h.Features:]), vector(h.inputs[image*h.stride:]))
			h.logits[image*h.classes+class] = float64(product) + float64(float32(bias))
		}
	}
	h.loss = h.softmax.Set(h.logits, labels) / float64(h.images)
	h.probabilities = h.softmax.TileProbabilities(h.probabilities)
}

// answer answers moves of one class's logit. It adds those that move it too far to refused, which it returns.
func (h *headPass) answer(queries []localQuery, changes []float64, refused []int32) []int32 {
	perImage := 1 / float64(h.images)
	for _, q := range queries {
		stepA, stepB := abs(q.step), abs(q.step*q.ratio)
		for done := int32(0); done < q.count; done += kernel.Lanes {
			var losses [len(reaches)]kernel.Pixel
			var computed [len(reaches)]bool
			a, b := q.axis+done, q.second+done
			for lane := range min(kernel.Lanes, q.count-done) {
				most := stepA*h.largest[a+lane] + stepB*h.largest[b+lane]
				r := shortestReach(most * most)
				if r < 0 {
					refused = append(refused, q.move+done+lane)
					continue
				}
				if !computed[r] {
					h.softmax.ClassChanges(&losses[r], int(q.channel), h.inputs[a:], h.inputs[b:], h.stride, q.step, q.step*q.ratio, reaches[r])
					computed[r] = true
				}
				changes[q.move+done+lane] = float64(losses[r][lane]) * perImage
			}
		}
	}
	return refused
}

var reaches = [...]kernel.Reach{kernel.Short, kernel.Long}

// shortestReach returns the index of the first of the reaches that covers a logit's squared change, or -1.
func shortestReach(square float32) int {
	switch {
	case square <= float32(kernel.Short*kernel.Short):
		return 0
	case square <= float32(kernel.Long*kernel.Long):
		return 1
	}
	return -1
}

func abs(x float32) float32 { return max(x, -x) }
