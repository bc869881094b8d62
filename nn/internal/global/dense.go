package global

import "github.com/zo-sah/zosah/nn/internal/kernel"

// A denseMove holds what a worker needs beyond its usual memory when every weight moves. With input x, weights W and
// their changes dx and dW, a convolution changes by dW*x + (W + dW)*dx.
type denseMove struct {
	weights []float32
	packed  []*kernel.Filters
	second  []*kernel.Stack // the second term, by layer
}

func newDenseMove(b *Pass) *denseMove {
	d := &denseMove{weights: make([]float32, len(b.point)), packed: newFilters(b.Network)}
	byShape := map[kernel.Shape]*kernel.Stack{}
	for i := range b.Layers {
		shape := b.KeptShape(i, b.blocks)
		if byShape[shape] == nil {
			byShape[shape] = kernel.NewStack(shape)
		}
		d.second = append(d.second, byShape[shape])
	}
	return d
}

func (w *worker) answerDense(steps []float64) float64 {
	if w.dense == nil {
		w.dense = newDenseMove(w.Pass)
	}
	w.begin(-1) // as every channel of the first layer changes, it is like one after the start
	for i := range w.Layers {
		l := &w.Layers[i]
		weights := w.dense.weights[l.Filters:l.Scale]
		w.FilterSteps(weights, i, steps)
		w.convolveWith(i, weights, w.changes[i], w.inputOf(i))
		if i > 0 {
			for j := range weights {
				weights[j] += w.point[l.Filters+j]
			}
			for block := range w.blocks {
				w.poolChanges(i, block)
			}
			w.convolveWith(i, weights, w.dense.second[i], w.changeOfInput(i))
		}
		for c := range l.Channels {
			d := &w.changes[i].Planes[c]
			if i > 0 {
				kernel.Scale(d, &w.dense.second[i].Planes[c], 1, kernel.Add)
			}
			sums := kernel.Moments(d, w.kept(i, c).Z)
			w.activate(i, c, d, w.normChange(i, c, sums, steps[l.Scale+c], steps[l.Shift+c]))
		}
	}
	w.edits = w.edits[:0]
	for index := w.head.Weights; index < w.head.Bias+w.Classes; index++ {
		w.edits = append(w.edits, w.Locate(index, steps[index]))
	}
	return w.lossChange(w.edits)
}

func (w *worker) convolveWith(i int, weights []float32, dst, src *kernel.Stack) {
	w.dense.packed[i].Pack(weights)
	for block := range w.blocks {
		w.dense.packed[i].Convolve(dst, src, block, w.scratch, nil)
	}
}
