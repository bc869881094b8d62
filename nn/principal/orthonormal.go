package principal

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas32"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// orthonormalize makes each row orthogonal to those before it, and of length 1 (Gram and Schmidt). Once a strip is
// done, matrix products take it out of all later strips.
func (m matrix) orthonormalize(c *crew.Crew, random *rand.Rand) {
	lengths, columns := make([]float32, m.rows), newMatrix(m.columns, stripRows)
	for i := range lengths {
		lengths[i] = length(m.row(i))
	}
	projectors := make([]*projector, m.strips())
	for strip := range m.strips() {
		done := m.stripMatrix(strip)
		for i := range done.rows {
			m.finishRow(strip*stripRows+i, strip*stripRows, lengths[strip*stripRows+i], random)
		}
		done.transposeStrip(columns, 0)
		run(c, m.strips()-1-strip, func(job int) {
			if projectors[job] == nil {
				projectors[job] = newProjector(m)
			}
			projectors[job].remove(m.stripMatrix(strip+1+job), done, columns)
		})
	}
}

// finishRow takes the rows from first on out of row i, which once had the length before. If little of it is left, then
// rounding shows, so all earlier rows are taken out again. A row that they span gives way to a random one.
func (m matrix) finishRow(i, first int, before float32, random *rand.Rand) {
	const sound, lost = 0.01, 1e-6 // the part of its length that a row keeps
	for row, kept := m.row(i), float32(0); !(kept > sound); first, before = 0, length(row) {
		for j := first; j < i; j++ {
			blas32.Axpy(-dot(m.row(j), row), vector(m.row(j)), vector(row))
		}
		after := length(row)
		if kept = after / before; kept > lost {
			blas32.Scal(1/after, vector(row))
			continue
		}
		for j := range row {
			row[j] = float32(random.NormFloat64())
		}
	}
}

// A projector is the memory to take one strip out of another.
type projector struct {
	overlaps, shared           matrix
	packedRows, packedOverlaps *kernel.Matrix
}

func newProjector(m matrix) *projector {
	p := &projector{overlaps: newMatrix(stripRows, stripRows), shared: newMatrix(stripRows, m.columns), packedRows: m.packed()}
	p.packedOverlaps = p.overlaps.packed()
	return p
}

// remove is rows -= rows * doneᵀ * done, where columns is doneᵀ.
func (p *projector) remove(rows, done, columns matrix) {
	rows.times(p.overlaps, p.packedRows, columns)
	p.overlaps.times(p.shared, p.packedOverlaps, done)
	for i := range rows.rows {
		blas32.Axpy(-1, vector(p.shared.row(i)), vector(rows.row(i)))
	}
}
