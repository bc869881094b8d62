package kernel

import (
	"math"

	"golang.org/x/sys/cpu"
)

// On x86 the products of a convolution are faster on pairs of 16-bit integers. Each row of weights, and each image's
// column of inputs at each position of each square, is scaled to a Euclidean length of at most integerLength and
// rounded. So every value fits in an int16 and, by Cauchy and Schwarz, every sum in an int32. The result is good to three or four
// digits, which suits differences but not the base pass. One scale for a whole image is no faster, and too coarse for the curvature.

const (
	integerLength = math.MaxInt16 - 1
	pair          = 2
)

// HasIntegerProducts reports whether the active path can convolve with [IntegerFilters].
func HasIntegerProducts() bool { return onX86() }

// IntegerFilters are [Filters] rounded to int16.
type IntegerFilters struct {
	exact *Filters
	// weights are in the order of the exact ones, with two inputs a lane. Each group is followed by its rows' units.
	weights []Pixel
}

// NewIntegerFilters returns room for rounding filters whose inputs are a multiple of 8.
func NewIntegerFilters(exact *Filters) *IntegerFilters {
	if exact.inputs%(pair*roundSteps) != 0 {
		panic("kernel: integer filters need a multiple of 8 inputs")
	}
	pixels := 0
	for _, r := range exact.runs {
		pixels += exact.productShape(r).roundedPixels()
	}
	return &IntegerFilters{exact, NewPixels(pixels)}
}

func (s matrixShape) roundedPixels() int { return s.positions * s.groups * (s.depth/pair + 1) }

// RoundGroup takes the weights that one of the exact filters' [Filters.Groups] holds now.
func (f *IntegerFilters) RoundGroup(group int) {
	src, dst := f.exact.weights, f.weights
	for _, r := range f.exact.runs {
		shape := f.exact.productShape(r)
		exact, rounded := shape.depth, shape.depth/pair+1
		for range shape.positions {
			roundRows(dst[group*rounded:], src[group*exact:][:exact])
			src, dst = src[shape.groups*exact:], dst[shape.groups*rounded:]
		}
	}
}

func roundRows(dst, weights []Pixel) {
	var squares, scales Pixel
	for k := range weights {
		for row, weight := range &weights[k] {
			squares[row] += weight * weight
		}
	}
	for row, sum := range squares {
		length := float32(math.Sqrt(float64(sum + 1e-36))) // the addend covers squares that underflow
		scales[row], dst[len(weights)/pair][row] = integerLength/length, length/integerLength
	}
	// Adding 3<<22 leaves the nearest integer in the low bits.
	nearest := func(x float32) uint32 { return math.Float32bits(x+3<<22) & math.MaxUint16 }
	for k := range len(weights) / pair {
		low, high, both := &weights[pair*k], &weights[pair*k+1], &dst[k]
		for row, scale := range &scales {
			both[row] = math.Float32frombits(nearest(scale*low[row]) | nearest(scale*high[row])<<16)
		}
	}
}

// ScratchPixels returns the length of the scratch memory that Convolve needs.
func (f *IntegerFilters) ScratchPixels() int {
	return f.exact.ScratchPixels() + f.exact.productShape(f.exact.runs[0]).depth/pair + 1
}

// Convolve is [Filters.Convolve] with rounded products.
func (f *IntegerFilters) Convolve(dst, src *Stack, block int, scratch []Pixel, ahead *Lookahead) {
	f.exact.convolve(dst, src, block, scratch, ahead, f)
}

// integerProduct is product with rounded weights. It rounds the columns itself, into scratch.
func integerProduct(dst, src, weights, scratch []Pixel, s matrixShape, ahead *Lookahead) {
	fused := 0
	if cpu.X86.HasAVX512VNNI {
		fused = 1
	}
	from, step := ahead.take(s.prefetches() / pair)
	multiply := integerProductVector
	if s.transposed {
		multiply = integerProductTransposedVector
	}
	multiply(first(dst, s.dstPixels()), first(src, s.srcPixels()), first(weights, s.roundedPixels()), from, step,
		s.positions, s.groups, s.depth/pair/roundSteps, s.dstStride*PixelBytes, s.srcStride*PixelBytes,
		first(scratch, s.depth/pair+1), fused)
}
