package principal

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas32"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// stripRows is the number of a product's rows that a worker computes at once.
const stripRows = 2 * kernel.Lanes

// A matrix is stored by rows, with zeros up to whole strips of rows and whole pixels of columns.
type matrix struct {
	rows, columns int
	pixels        []kernel.Pixel
}

func newMatrix(rows, columns int) matrix {
	m := matrix{rows: rows, columns: columns}
	m.pixels = kernel.NewPixels(m.strips() * stripRows * m.stride())
	return m
}

func (m matrix) strips() int { return (m.rows + stripRows - 1) / stripRows }
func (m matrix) blocks() int { return kernel.Blocks(m.columns) }

// stride is the pixels from one row to the next. An odd number keeps the rows off each other's cache sets.
func (m matrix) stride() int { return m.blocks() | 1 }

func (m matrix) row(i int) []float32 {
	return kernel.Values(m.pixels[i*m.stride():][:m.stride()])[:m.columns]
}

func (m matrix) strip(i int) []kernel.Pixel {
	return m.pixels[i*stripRows*m.stride():][:stripRows*m.stride()]
}

func (m matrix) transposed() matrix {
	t := newMatrix(m.columns, m.rows)
	m.transposeInto(t)
	return t
}

func (m matrix) transposeInto(t matrix) {
	values, stride := kernel.Values(t.pixels), kernel.Lanes*t.stride()
	for block := range m.blocks() { // 16 columns at a time, whose 16 rows of t then stay in cache
		for i := range m.rows {
			for j, value := range &m.pixels[i*m.stride()+block] {
				values[(block*kernel.Lanes+j)*stride+i] = value
			}
		}
	}
}

// packed returns room for one strip of m as the left factor of a product.
func (m matrix) packed() *kernel.Matrix { return kernel.NewMatrix(stripRows, kernel.Lanes*m.blocks()) }

// product returns a times b. Where that is known to be symmetric, half of it is computed and mirrored.
func product(ctx context.Context, c *crew.Crew, a, b matrix, symmetric bool) (matrix, error) {
	p := newMatrix(a.rows, b.columns)
	err := c.Run(ctx, a.strips(), func(_, job int) {
		strip, left, blocks := a.strips()-1-job, a.packed(), b.blocks()
		if symmetric {
			blocks = min(blocks, kernel.Blocks((strip+1)*stripRows))
		}
		left.PackRows(a.strip(strip), a.stride())
		left.MultiplyFirst(p.strip(strip), b.pixels, b.stride(), blocks)
	})
	if symmetric {
		p.mirror()
	}
	return p, err
}

// mirror copies the lower triangle to the upper.
func (m matrix) mirror() {
	values, stride := kernel.Values(m.pixels), kernel.Lanes*m.stride()
	for i := range m.rows {
		for j, value := range m.row(i)[:i] {
			values[j*stride+i] = value
		}
	}
}

func vector(values []float32) blas32.Vector {
	return blas32.Vector{N: len(values), Inc: 1, Data: values}
}

func dot(a, b []float32) float32 { return blas32.Dot(vector(a), vector(b)) }

func length(a []float32) float32 { return float32(math.Sqrt(float64(dot(a, a)))) }

// orthonormalize makes each row orthogonal to those before it, and of length 1 (Gram and Schmidt). A row that they
// already span gives way to a random one.
func (m matrix) orthonormalize(random *rand.Rand) {
	const sound, lost = 0.01, 1e-6 // the part of its length that a row keeps
	for i := range m.rows {
		for row, kept := m.row(i), float32(0); !(kept > sound); {
			before := length(row)
			for j := range i {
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
}
