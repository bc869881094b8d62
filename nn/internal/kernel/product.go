package kernel

import "github.com/zo-sah/zosah/internal/simd"

const (
	groupRows      = Lanes // outputs whose weights lie side by side, as one Pixel
	roundSteps     = 4     // inputs a round of the product's innermost loop
	aheadEachRound = 3     // lines that a group's round can prefetch
)

// A matrixShape describes a product. Its depth is a multiple of roundSteps, and its strides are in pixels.
type matrixShape struct {
	positions, groups, depth int
	dstStride, srcStride     int
	// transposed swaps the rows of each group with the lanes, in the result.
	transposed bool
}

func (s matrixShape) weightPixels() int { return s.positions * s.groups * s.depth }
func (s matrixShape) dstPixels() int    { return s.positions + (s.groups*groupRows-1)*s.dstStride }
func (s matrixShape) srcPixels() int    { return s.positions + (s.depth-1)*s.srcStride }
func (s matrixShape) prefetches() int   { return s.weightPixels() / roundSteps * aheadEachRound }

// product multiplies a matrix by a column of pixels at each position p, in turn. With row = 16*group + r:
//
//	dst[p + row*dstStride] = sum over k of weights[(p*groups + group)*depth + k][r] * src[p + k*srcStride]
func product(dst, src, weights []Pixel, s matrixShape, ahead *Lookahead) {
	if simd.Current() != simd.Go {
		multiply := productVector
		if s.transposed {
			multiply = productTransposedVector
		}
		from, step := ahead.take(s.prefetches())
		multiply(first(dst, s.dstPixels()), first(src, s.srcPixels()), first(weights, s.weightPixels()), from, step,
			s.positions, s.groups, s.depth/roundSteps, s.dstStride*PixelBytes, s.srcStride*PixelBytes)
		return
	}
	for p := range s.positions {
		for group := range s.groups {
			panel := weights[(p*s.groups+group)*s.depth:][:s.depth]
			var sums [groupRows]Pixel
			for r := range sums {
				for lane := 0; lane < Lanes; lane += 8 {
					dotEight((*[8]float32)(sums[r][lane:]), src[p:], s.srcStride, panel, r, lane)
				}
			}
			out := dst[p+group*groupRows*s.dstStride:]
			if s.transposed {
				Transpose(out, s.dstStride, Values(sums[:]), Lanes, Lanes)
				continue
			}
			for r := range sums {
				out[r*s.dstStride] = sums[r]
			}
		}
	}
}

// dotEight is product for one row and eight lanes, whose sums fit in scalar registers.
func dotEight(out *[8]float32, src []Pixel, stride int, panel []Pixel, row, lane int) {
	var s0, s1, s2, s3, s4, s5, s6, s7 float32
	for k := range panel {
		w, x := panel[k][row&(Lanes-1)], (*[8]float32)(src[k*stride][lane&8:])
		s0, s1, s2, s3 = s0+w*x[0], s1+w*x[1], s2+w*x[2], s3+w*x[3]
		s4, s5, s6, s7 = s4+w*x[4], s5+w*x[5], s6+w*x[6], s7+w*x[7]
	}
	*out = [8]float32{s0, s1, s2, s3, s4, s5, s6, s7}
}

// A Matrix is a linear layer's weights, packed for the product kernel.
type Matrix struct {
	rows, columns int
	weights       []Pixel
}

// NewMatrix returns a matrix of zeros. The columns are a multiple of 4.
func NewMatrix(rows, columns int) *Matrix {
	return &Matrix{rows, columns, NewPixels(Blocks(rows) * columns)}
}

// PaddedRows returns the number of rows that Multiply writes.
func (m *Matrix) PaddedRows() int { return Blocks(m.rows) * groupRows }

// Pack sets the matrix to factor times the weights, which are given row by row.
func (m *Matrix) Pack(weights []float32, factor float32) { m.pack(weights, m.columns, factor) }

// PackRows sets the matrix to rows that are so many pixels apart.
func (m *Matrix) PackRows(rows []Pixel, stride int) { m.pack(Values(rows), stride*Lanes, 1) }

func (m *Matrix) pack(weights []float32, stride int, factor float32) {
	for group := range Blocks(m.rows) {
		panel := m.weights[group*m.columns:][:m.columns]
		PackColumns(panel, weights[group*groupRows*stride:], stride, min(groupRows, m.rows-group*groupRows))
		for i := 0; factor != 1 && i < len(panel); i++ {
			for lane := range panel[i] {
				panel[i][lane] *= factor
			}
		}
	}
}

// PackColumns sets dst[column][row] to weights[row*stride+column], for up to 16 rows.
func PackColumns(dst []Pixel, weights []float32, stride, rows int) {
	done := 0
	if rows == groupRows && len(dst) >= Lanes {
		done = len(dst) / Lanes * Lanes
		Transpose(dst, 1, weights, stride, done)
	}
	for row := 0; row < rows && done < len(dst); row++ {
		for column := done; column < len(dst); column++ {
			dst[column][row] = weights[row*stride+column]
		}
	}
}

// Multiply sets dst, (padded row, block), to the matrix times src, (column, block).
func (m *Matrix) Multiply(dst, src []Pixel, blocks int) { m.MultiplyFirst(dst, src, blocks, blocks) }

// MultiplyFirst is [Matrix.Multiply] for the first count of the blocks.
func (m *Matrix) MultiplyFirst(dst, src []Pixel, blocks, count int) {
	for block := range count {
		product(dst[block:], src[block:], m.weights, matrixShape{1, Blocks(m.rows), m.columns, blocks, blocks, false}, nil)
	}
}
