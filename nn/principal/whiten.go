package principal

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas/blas32"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn"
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
	moment, root matrix           // (channel, channel)
	packedRoot   []*kernel.Matrix // by strip

	// Scratch.
	direction, transposed, whitened, outer matrix
	packedDirection                        []*kernel.Matrix
}

func newWhitener(channels, axes int) *whitener {
	w := &whitener{
		moment: newMatrix(channels, channels), root: identity(channels), outer: newMatrix(channels, channels),
		direction: newMatrix(channels, axes), whitened: newMatrix(channels, axes), transposed: newMatrix(axes, channels),
	}
	for range w.root.strips() {
		w.packedRoot, w.packedDirection = append(w.packedRoot, w.root.packed()), append(w.packedDirection, w.direction.packed())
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
	for _, l := range t.layers[t.finished:] {
		if l.whitener != nil {
			l.whitener.whiten(t.crew, direction[l.filters.Offset:], l.patch, step)
		}
	}
}

// whiten works on rows that are patch apart.
func (w *whitener) whiten(c *crew.Crew, rows []float64, patch, step int) {
	strips, observes := w.direction.strips(), step%momentInterval == 0
	run(c, strips, func(strip int) {
		w.direction.stripMatrix(strip).narrowRows(rows[strip*stripRows*patch:], patch)
		if observes {
			w.direction.transposeStrip(w.transposed, strip)
		}
	})
	if observes {
		run(c, strips, w.observe)
	}
	if step%rootInterval == 0 && step > 0 {
		w.takeRoot(c)
	}
	run(c, strips, func(strip int) {
		w.packedRoot[strip].MultiplyFirst(w.whitened.strip(strip), w.direction.pixels, w.direction.stride(), w.direction.blocks())
		w.whitened.stripMatrix(strip).widenRows(rows[strip*stripRows*patch:], patch)
	})
}

func (w *whitener) observe(strip int) {
	outer, moment := w.outer.stripMatrix(strip), w.moment.stripMatrix(strip)
	w.direction.stripMatrix(strip).times(outer, w.packedDirection[strip], w.transposed)
	for c := range moment.rows {
		blas32.Scal(momentMemory, vector(moment.row(c)))
		blas32.Axpy(1, vector(outer.row(c)), vector(moment.row(c)))
	}
}

// takeRoot keeps the old root if the moment is zero or not finite.
func (w *whitener) takeRoot(c *crew.Crew) {
	n, mean := w.moment.rows, 0.0
	for i := range n {
		mean += float64(w.moment.row(i)[i]) / float64(n)
	}
	if !(mean > 1e-30 && mean < math.MaxFloat32) {
		return
	}
	damped := newMatrix(n, n)
	copy(damped.pixels, w.moment.pixels)
	damped.scaleAndShift(float32(1/mean), momentDamping)
	w.root = inverseRoot(c, damped, momentDamping)
	// Along an eigenvector of value v, the root keeps v/(v + damping) of the direction's square.
	kept := 1 - momentDamping*w.root.squares()/float64(n)
	w.root.scaleAndShift(float32(1/math.Sqrt(kept)), 0)
	w.packRoot()
}

func (w *whitener) packRoot() {
	for strip, packed := range w.packedRoot {
		packed.PackRows(w.root.strip(strip), w.root.stride())
	}
}

// inverseRoot returns the inverse square root of a symmetric matrix, which it spoils. No eigenvalue is under least.
//
// It is the coupled Newton–Schulz iteration (Higham, Functions of Matrices, 6.35), which needs only products. The square
// roots of z*y's eigenvalues lie between low and 1, and each round is stretched to suit that (Chen and Chow, 2014).
func inverseRoot(c *crew.Crew, y matrix, least float64) matrix {
	times := func(a, b matrix) matrix {
		p, _ := product(context.Background(), c, a, b, false) // fails only with its context
		return p
	}
	bound := math.Sqrt(y.squares()) // of the eigenvalues
	y.scaleAndShift(float32(1/bound), 0)
	z := identity(y.rows)
	for low := math.Sqrt(least / bound); low < 0.999; {
		stretch := math.Sqrt(3 / (1 + low + low*low))
		t := times(z, y)
		t.scaleAndShift(float32(-stretch*stretch*stretch/2), float32(3*stretch/2))
		y, z = times(y, t), times(t, z)
		low *= stretch * (3 - stretch*stretch*low*low) / 2
	}
	z.scaleAndShift(float32(1/math.Sqrt(bound)), 0)
	return z
}

// WhiteningMemory returns about the bytes that [Tracker.StartWhitening] adds to [Memory].
func WhiteningMemory(network *nn.Network, counts []int) (bytes int64) {
	const (
		squares    = 4*4 + 8*4 + 4*8 // the whitener's matrices, those of taking a root, and a checkpoint's copies
		directions = 4 * 4
	)
	for i, l := range network.Layers() {
		bytes += int64(l.Channels) * int64(squares*l.Channels+directions*counts[i])
	}
	return bytes
}
