package global

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// Logits returns each head's logits, (image, class), in the order of the layers. BatchNorm uses its running statistics.
func Logits(ctx context.Context, n *core.Network, values []float32, workers int) ([][]float32, error) {
	count, filters := len(values)/n.ImageValues(), newFilters(n)
	crew := crew.New(workers)
	if err := crew.Run(ctx, len(filters), func(_, i int) {
		filters[i].Pack(n.Weights[n.Layers[i].Filters:])
	}); err != nil {
		return nil, err
	}
	logits, evaluators := make([][]float32, len(n.Heads)), make([]*evaluator, crew.Size())
	for j := range logits {
		logits[j] = make([]float32, count*n.Classes)
	}
	if err := crew.Run(ctx, kernel.Blocks(count), func(worker, block int) {
		if evaluators[worker] == nil {
			evaluators[worker] = newEvaluator(n, filters)
		}
		e, start := evaluators[worker], block*kernel.Lanes
		e.run(values[start*n.ImageValues():])
		for j, h := range e.passes {
			dst := logits[(j+len(logits)-1)%len(logits)][start*n.Classes:] // the last layer's head is the first
			for i, logit := range h.logits[:min(len(h.logits), len(dst))] {
				dst[i] = float32(logit)
			}
		}
	}); err != nil {
		return nil, err
	}
	return logits, nil
}

// An evaluator takes one block at a time through the layers.
type evaluator struct {
	*core.Network
	filters         []*kernel.Filters
	input           *kernel.Stack
	pooled, outputs []*kernel.Stack
	passes          []*headPass
	zeros           map[int]*kernel.Plane // by size
	scratch         []kernel.Pixel
}

func newEvaluator(n *core.Network, filters []*kernel.Filters) *evaluator {
	e := &evaluator{
		Network: n, filters: filters, input: kernel.NewStack(n.Layers[0].InputShape(1)), pooled: pooledStacks(n, 1), outputs: passingStacks(n, 1),
		zeros: map[int]*kernel.Plane{}, scratch: kernel.NewPixels(scratchPixels(filters)),
	}
	for _, l := range n.Layers {
		if e.zeros[l.Size] == nil {
			e.zeros[l.Size] = &kernel.NewStack(kernel.Shape{Channels: 1, Size: l.Size, Blocks: 1}).Planes[0]
		}
	}
	for j := range n.Heads {
		h := newHeadPass(&n.Heads[j], n.Classes, 1)
		h.setImages(kernel.Lanes)
		h.pack(n.Weights)
		e.passes = append(e.passes, h)
	}
	return e
}

// run leaves the logits of the first 16 images in the heads.
func (e *evaluator) run(images []float32) {
	for c := range core.ImageChannels {
		core.LoadChannel(e.input, 0, c, images)
	}
	input := e.input
	for i, l := range e.Layers {
		if l.Pool {
			for c := range input.Planes {
				kernel.MaxPool(&e.pooled[i].Planes[c], &input.Planes[c])
			}
			input = e.pooled[i]
		}
		e.filters[i].Convolve(e.outputs[i], input, 0, e.scratch, nil)
		input = e.outputs[i]
		for c := range l.Channels {
			e.activate(i, c)
		}
	}
	for _, h := range e.passes {
		for feature := range h.moments {
			deviation := e.runningDeviation(h.Variance + feature)
			h.inputs[feature] = kernel.Filled(-e.Running[h.Mean+feature] / deviation)
			kernel.AddScaled(&h.inputs[feature], &h.sums[feature], 1/(float32(h.FieldOf(feature).Area)*deviation))
		}
		h.computeLogits(e.Weights)
	}
}

func (e *evaluator) runningDeviation(variance int) float32 {
	return float32(math.Sqrt(float64(e.Running[variance]) + core.NormEpsilon))
}

// activate finishes a channel, and sums its cells if a head reads it. A value is its own change from a base of zeros.
func (e *evaluator) activate(i, c int) {
	var view kernel.Plane
	l := &e.Layers[i]
	plane, shortcut := &e.outputs[i].Planes[c], shortcut(e.Network, &view, e.outputs, i, c)
	base := kernel.Kept{Z: e.zeros[l.Size], Gap: e.zeros[l.Size]}
	scale := e.Weights[l.Scale+c] / e.runningDeviation(l.Variance+c)
	norm := kernel.Affine{D: scale, Shift: e.Weights[l.Shift+c] - scale*e.Running[l.Mean+c]}
	if l.Head >= 0 && !e.Heads[l.Head].Standardizes() {
		kernel.Pool(e.passes[l.Head].sums[c:], plane, shortcut, base, norm)
		return
	}
	kernel.Activate(plane, plane, shortcut, base, norm)
	if l.Head >= 0 {
		e.passes[l.Head].sumCells(&e.Heads[l.Head].Fields[0], c, 0, plane)
	}
	if f := e.Heads[0].EarlierField(i); f != nil {
		e.passes[0].sumCells(f, c, 0, plane)
	}
}
