package principal

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

const (
	// The moment takes in a direction every momentInterval steps, and gives a new root every rootInterval.
	momentInterval, rootInterval = 4, 64
	momentMemory                 = 0.97
	// momentDamping, of the mean eigenvalue, is added to each.
	momentDamping = 0.1
)

// A whitener decorrelates the steps of one layer's filters, as the left factor of Shampoo does (Gupta et al., 2018).
// With G the direction, (channel, axis):
//
//	moment = momentMemory*moment + G*Gᵀ
//	root = (moment/mean eigenvalue + momentDamping)^-1/2, scaled to keep the direction's mean square
//	G = root*G
type whitener struct {
	moment, root matrix // (channel, channel)
	packedRoot   *kernel.Matrix

	// Scratch.
	direction, transposed, whitened, outer matrix
	packedDirection                        *kernel.Matrix
}

func newWhitener(channels, axes int) *whitener {
	w := &whitener{
		moment: newMatrix(channels, channels), root: newMatrix(channels, channels), outer: newMatrix(channels, channels),
		direction: newMatrix(channels, axes), whitened: newMatrix(channels, axes), transposed: newMatrix(axes, channels),
	}
	w.packedRoot = kernel.NewMatrix(channels, kernel.Lanes*w.root.blocks())
	w.packedDirection = kernel.NewMatrix(channels, kernel.Lanes*w.direction.blocks())
	for c := range channels {
		w.root.row(c)[c] = 1
	}
	w.packRoot()
	return w
}

// StartWhitening makes [Tracker.Whiten] work, and its state part of the tracker's.
func (t *Tracker) StartWhitening() {
	for i := range t.layers {
		if l := &t.layers[i]; l.count > 0 {
			l.whitener = newWhitener(l.channels, l.count)
		}
	}
}

// Whiten decorrelates the filters of a step's direction in the basis, in place. It must see each step once.
func (t *Tracker) Whiten(direction []float64, step int) {
	_ = t.crew.Run(context.Background(), len(t.layers), func(_, job int) { // fails only with its context
		if l := &t.layers[len(t.layers)-1-job]; l.whitener != nil { // the dearest first
			l.whitener.whiten(direction[l.filters.Offset:], l.patch, step)
		}
	})
}

// whiten works on rows that are patch apart.
func (w *whitener) whiten(rows []float64, patch, step int) {
	g := w.direction
	for c := range g.rows {
		narrow(g.row(c), rows[c*patch:])
	}
	if step%momentInterval == 0 {
		w.observe()
	}
	if step%rootInterval == 0 && step > 0 {
		w.takeRoot()
	}
	w.packedRoot.MultiplyFirst(w.whitened.pixels, g.pixels, g.stride(), g.blocks())
	for c := range g.rows {
		widen(rows[c*patch:], w.whitened.row(c))
	}
}

func (w *whitener) observe() {
	w.direction.transposeInto(w.transposed)
	w.packedDirection.PackRows(w.direction.pixels, w.direction.stride())
	w.packedDirection.MultiplyFirst(w.outer.pixels, w.transposed.pixels, w.transposed.stride(), w.transposed.blocks())
	for c := range w.moment.rows {
		blas32.Scal(momentMemory, vector(w.moment.row(c)))
		blas32.Axpy(1, vector(w.outer.row(c)), vector(w.moment.row(c)))
	}
}

// takeRoot keeps the old root if the moment is zero or not finite.
func (w *whitener) takeRoot() {
	n := w.moment.rows
	moment := mat.NewSymDense(n, nil)
	for c := range n {
		widen(moment.RawSymmetric().Data[c*n:], w.moment.row(c))
	}
	mean := moment.Trace() / float64(n)
	var eigen mat.EigenSym
	if !(mean > 0 && mean < math.MaxFloat32) || !eigen.Factorize(moment, true) {
		return
	}
	values, kept := eigen.Values(nil), make([]float64, n)
	for k := range values {
		values[k] = max(values[k]/mean, 0)
		kept[k] = values[k] / (values[k] + momentDamping)
	}
	meanKept := stat.Mean(kept, nil)
	var half, root mat.Dense
	eigen.VectorsTo(&half)
	for k, value := range values {
		values[k] = math.Pow((value+momentDamping)*meanKept, -0.25)
	}
	half.Apply(func(_, k int, entry float64) float64 { return entry * values[k] }, &half)
	root.Mul(&half, half.T())
	for c := range n {
		narrow(w.root.row(c), root.RawRowView(c))
	}
	w.packRoot()
}

func (w *whitener) packRoot() { w.packedRoot.PackRows(w.root.pixels, w.root.stride()) }
