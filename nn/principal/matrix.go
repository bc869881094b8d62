package principal

import (
	"context"
	"math"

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

func (m matrix) transposed(c *crew.Crew) matrix {
	t := newMatrix(m.columns, m.rows)
	run(c, m.strips(), func(strip int) { m.transposeStrip(t, strip) })
	return t
}

// transposeStrip sets the columns of t that are one strip of m's rows.
func (m matrix) transposeStrip(t matrix, strip int) {
	for first := strip * stripRows; first < min((strip+1)*stripRows, m.rows); first += kernel.Lanes {
		kernel.Transpose(t.pixels[first/kernel.Lanes:], t.stride(), kernel.Values(m.pixels[first*m.stride():]), kernel.Lanes*m.stride(), kernel.Lanes*m.blocks())
	}
}

// stripMatrix returns one strip as a matrix that shares its memory.
func (m matrix) stripMatrix(i int) matrix {
	return matrix{min(stripRows, m.rows-i*stripRows), m.columns, m.strip(i)}
}

func identity(n int) matrix {
	m := newMatrix(n, n)
	for i := range n {
		m.row(i)[i] = 1
	}
	return m
}

// scaleAndShift sets a square matrix to factor times itself, plus shift times the identity.
func (m matrix) scaleAndShift(factor, shift float32) {
	for i := range m.rows {
		blas32.Scal(factor, vector(m.row(i)))
		m.row(i)[i] += shift
	}
}

// times sets dst to the first strip of m times b. It packs that strip into left.
func (m matrix) times(dst matrix, left *kernel.Matrix, b matrix) {
	left.PackRows(m.pixels, m.stride())
	left.MultiplyFirst(dst.pixels, b.pixels, b.stride(), b.blocks())
}

// run is [crew.Crew.Run] for work too short to need cancelling.
func run(c *crew.Crew, jobs int, do func(job int)) {
	_ = c.Run(context.Background(), jobs, func(_, job int) { do(job) }) // fails only with its context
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
		p.mirror(c)
	}
	return p, err
}

// mirror copies the lower triangle to the upper.
func (m matrix) mirror(c *crew.Crew) {
	run(c, m.blocks(), func(block int) {
		first := block * kernel.Lanes
		if block > 0 {
			kernel.Transpose(m.pixels[block:], m.stride(), kernel.Values(m.pixels[first*m.stride():]), kernel.Lanes*m.stride(), first)
		}
		for i := first; i < min(first+kernel.Lanes, m.rows); i++ {
			for j := first; j < i; j++ {
				m.row(j)[i] = m.row(i)[j]
			}
		}
	})
}

func vector(values []float32) blas32.Vector {
	return blas32.Vector{N: len(values), Inc: 1, Data: values}
}

func dot(a, b []float32) float32 { return blas32.Dot(vector(a), vector(b)) }

func length(a []float32) float32 { return float32(math.Sqrt(float64(dot(a, a)))) }

// squares returns the sum of the squares of the entries.
func (m matrix) squares() (sum float64) {
	for i := range m.rows {
		sum += float64(dot(m.row(i), m.row(i)))
	}
	return sum
}

// narrowRows sets the rows from those of src, which are stride apart.
func (m matrix) narrowRows(src []float64, stride int) {
	for i := range m.rows {
		kernel.Narrow(m.row(i), src[i*stride:], 1)
	}
}

// widenRows is the inverse of narrowRows.
func (m matrix) widenRows(dst []float64, stride int) {
	for i := range m.rows {
		kernel.Widen(dst[i*stride:], m.row(i))
	}
}
