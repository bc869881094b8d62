package nn

import (
	"context"
	"math"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// Logits returns the logits, (N, classes), of normalised float32 images, (N, 3, size, size). BatchNorm uses its running
// statistics. Zero workers mean one for each core.
func (n *Network) Logits(ctx context.Context, images *tensor.Dense, workers int) (*tensor.Dense, error) {
	logits, err := n.HeadLogits(ctx, images, workers)
	if err != nil {
		return nil, err
	}
	return logits[len(logits)-1], nil
}

// HeadLogits is [Network.Logits] for each head, in the order of the layers.
func (n *Network) HeadLogits(ctx context.Context, images *tensor.Dense, workers int) ([]*tensor.Dense, error) {
	values, err := n.imageData(images)
	if err != nil {
		return nil, err
	}
	count, filters := len(values)/n.imageValues(), n.newFilters(0)
	crew := crew.New(workers)
	if err := crew.Run(ctx, len(filters), func(_, i int) {
		filters[i].Pack(n.weights[n.layers[i].filters:])
	}); err != nil {
		return nil, err
	}
	logits, evaluators := make([]*tensor.Dense, len(n.heads)), make([]*evaluator, crew.Size())
	for j := range logits {
		logits[j] = tensor.New(tensor.WithShape(count, n.classes), tensor.WithBacking(make([]float32, count*n.classes)))
	}
	if err := crew.Run(ctx, kernel.Blocks(count), func(worker, block int) {
		if evaluators[worker] == nil {
			evaluators[worker] = n.newEvaluator(filters)
		}
		e, start := evaluators[worker], block*kernel.Lanes
		e.run(values[start*n.imageValues():])
		for j, h := range e.passes {
			dst := logits[(j+len(logits)-1)%len(logits)].Float32s()[start*n.classes:] // the last layer's head is the first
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
	*Network
	filters         []*kernel.Filters
	input           *kernel.Stack
	pooled, outputs []*kernel.Stack
	passes          []*headPass
	zeros           map[int]*kernel.Plane // by size
	scratch         []kernel.Pixel
}

func (n *Network) newEvaluator(filters []*kernel.Filters) *evaluator {
	e := &evaluator{
		Network: n, filters: filters, input: kernel.NewStack(n.layers[0].inputShape(1)), pooled: n.pooledStacks(0, 1), outputs: n.passingStacks(0, 1),
		zeros: map[int]*kernel.Plane{}, scratch: kernel.NewPixels(scratchPixels(filters)),
	}
	for _, l := range n.layers {
		if e.zeros[l.size] == nil {
			e.zeros[l.size] = &kernel.NewStack(kernel.Shape{Channels: 1, Size: l.size, Blocks: 1}).Planes[0]
		}
	}
	for j := range n.heads {
		h := newHeadPass(&n.heads[j], n.classes, 1)
		h.setImages(kernel.Lanes)
		h.pack(n.weights)
		e.passes = append(e.passes, h)
	}
	return e
}

// run leaves the logits of the first 16 images in the heads.
func (e *evaluator) run(images []float32) {
	for c := range ImageChannels {
		loadChannel(e.input, 0, c, images)
	}
	input := e.input
	for i, l := range e.layers {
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
			deviation := e.runningDeviation(h.variance + feature)
			h.inputs[feature] = kernel.Filled(-e.running[h.mean+feature] / deviation)
			kernel.AddScaled(&h.inputs[feature], &h.sums[feature], 1/(float32(h.fieldOf(feature).area)*deviation))
		}
		h.computeLogits(e.weights)
	}
}

func (e *evaluator) runningDeviation(variance int) float32 {
	return float32(math.Sqrt(float64(e.running[variance]) + normEpsilon))
}

// activate finishes a channel, and sums its cells if a head reads it. A value is its own change from a base of zeros.
func (e *evaluator) activate(i, c int) {
	var view kernel.Plane
	l := &e.layers[i]
	plane, shortcut := &e.outputs[i].Planes[c], e.shortcut(&view, e.outputs, i, c)
	base := kernel.Kept{Z: e.zeros[l.size], Gap: e.zeros[l.size]}
	scale := e.weights[l.scale+c] / e.runningDeviation(l.variance+c)
	norm := kernel.Affine{D: scale, Shift: e.weights[l.shift+c] - scale*e.running[l.mean+c]}
	if l.head >= 0 && !e.heads[l.head].standardizes() {
		kernel.Pool(e.passes[l.head].sums[c:], plane, shortcut, base, norm)
		return
	}
	kernel.Activate(plane, plane, shortcut, base, norm)
	if l.head >= 0 {
		e.passes[l.head].sumCells(&e.heads[l.head].fields[0], c, 0, plane)
	}
	if f := e.heads[0].earlierField(i); f != nil {
		e.passes[0].sumCells(f, c, 0, plane)
	}
}
