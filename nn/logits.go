package nn

import (
	"context"
	"math"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/kernel"
)

// Logits returns the logits, (N, classes), of normalised float32 images, (N, 3, 32, 32). BatchNorm uses its running
// statistics. Zero workers mean one for each core.
func (n *Network) Logits(ctx context.Context, images *tensor.Dense, workers int) (*tensor.Dense, error) {
	values, err := imageData(images)
	if err != nil {
		return nil, err
	}
	count, filters := len(values)/imageValues, n.newFilters()
	crew := newCrew(workers)
	if err := crew.run(ctx, len(filters), func(_, i int) {
		filters[i].Pack(n.weights[n.layers[i].filters:])
	}); err != nil {
		return nil, err
	}
	logits, evaluators := make([]float32, count*n.classes), make([]*evaluator, crew.size())
	if err := crew.run(ctx, kernel.Blocks(count), func(worker, block int) {
		if evaluators[worker] == nil {
			evaluators[worker] = n.newEvaluator(filters)
		}
		start := block * kernel.Lanes
		pooled := evaluators[worker].pool(values[start*imageValues:])
		for i := range min(kernel.Lanes, count-start) * n.classes {
			logits[start*n.classes+i] = float32(n.logit(n.weights, pooled, i/n.classes, i%n.classes))
		}
	}); err != nil {
		return nil, err
	}
	return tensor.New(tensor.WithShape(count, n.classes), tensor.WithBacking(logits)), nil
}

// An evaluator takes one block at a time through the layers.
type evaluator struct {
	*Network
	filters       []*kernel.Filters
	input         *kernel.Stack
	outputs       []*kernel.Stack
	zeros         map[int]*kernel.Plane // by size
	tiles, pooled []kernel.Pixel
}

func (n *Network) newEvaluator(filters []*kernel.Filters) *evaluator {
	e := &evaluator{
		Network: n, filters: filters, input: kernel.NewStack(inputShape(1)), outputs: n.passingStacks(1),
		zeros: map[int]*kernel.Plane{}, tiles: kernel.NewPixels(tilePixels(filters)), pooled: kernel.NewPixels(n.features()),
	}
	for size := ImageSize; size >= smallestSize; size /= 2 {
		e.zeros[size] = &kernel.NewStack(kernel.Shape{Channels: 1, Size: size, Blocks: 1}).Planes[0]
	}
	return e
}

// pool returns the last layer's sums over pixels for the first 16 images.
func (e *evaluator) pool(images []float32) []kernel.Pixel {
	loadBlock(e.input, 0, images)
	input := e.input
	for i, l := range e.layers {
		e.filters[i].Convolve(e.outputs[i], input, 0, e.tiles, nil)
		input = e.outputs[i]
		for c := range l.Channels {
			// A value is its own change from a base of zeros.
			var view kernel.Plane
			plane, shortcut := &input.Planes[c], e.shortcut(&view, e.outputs, i, c)
			base := kernel.Kept{Z: e.zeros[l.size], Gap: e.zeros[l.size]}
			scale := e.weights[l.scale+c] / float32(math.Sqrt(float64(e.running[l.variance+c])+normEpsilon))
			norm := kernel.Affine{D: scale, Shift: e.weights[l.shift+c] - scale*e.running[l.mean+c]}
			if i < len(e.layers)-1 {
				kernel.Activate(plane, plane, shortcut, base, norm)
			} else {
				kernel.Pool(e.pooled[c:], plane, shortcut, base, norm)
			}
		}
	}
	return e.pooled
}
