package kernel

import (
	"math"
	"unsafe"

	"github.com/zo-sah/zosah/internal/simd"
)

// Dense convolutions use Winograd's minimal filtering (Lavin and Gray, 2016) on squares of 4x4 outputs. Along one side,
//
//	outputs = back * ((filter * taps) . (forward * inputs))
//
// Stride 1 is F(4, 3): 36 products a square and pair of channels, for 144. Stride 2 splits a side into two phases. The
// outer taps see every second input, which is F(4, 2) with 5 products; the centre tap sees the inputs between, and its
// 4 products are expressed in 4 of the same 5 points, so that both phases add up inside the matrix product. That is 81
// products for 144.

const (
	squareSize = 4

	// Stride 1 interpolates at 0, ±near, ±far and infinity, which magnifies rounding half as much as ±1 and ±2 do.
	far, near = math.Sqrt2, 1 / math.Sqrt2
)

// A squareLayout places a square's values, in pixels. A position's products overwrite the inputs of the position before,
// which halves the memory that must stay in cache. The strides keep the channels off each other's cache sets.
type squareLayout struct {
	inStride, outStride int     // from one channel to the next
	slot, productAt     [][]int // of a transformed input, and of a product, by row and column
}

// A run is a number of neighbouring positions, each of which sums the same number of phases.
type run struct{ positions, phases int }

type scheme struct {
	squareLayout
	forward, filter, back [][]float32
	runs                  []run
}

var schemes = map[int]*scheme{
	1: {
		squareLayout: stride1Layout,
		forward: [][]float32{
			{1, 0, -2.5, 0, 1, 0}, {0, -far, -2, near, 1, 0}, {0, far, -2, -near, 1, 0},
			{0, -near, -0.5, far, 1, 0}, {0, near, -0.5, -far, 1, 0}, {0, 1, 0, -2.5, 0, 1},
		},
		filter: [][]float32{
			{1, 0, 0}, {-2. / 3, -far / 3, -1. / 3}, {-2. / 3, far / 3, -1. / 3},
			{1. / 6, far / 6, 1. / 3}, {1. / 6, -far / 6, 1. / 3}, {0, 0, 1},
		},
		back: [][]float32{
			{1, 1, 1, 1, 1, 0}, {0, near, -near, far, -far, 0},
			{0, 0.5, 0.5, 2, 2, 0}, {0, near / 2, -near / 2, 2 * far, -2 * far, 1},
		},
		runs: []run{{36, 1}},
	},
	2: {
		squareLayout: stride2Layout,
		forward: [][]float32{
			{2, 0, -1, 0, -2, 0, 1, 0, 0}, {0, 0, -2, 0, -1, 0, 1, 0, 0}, {0, 0, 2, 0, -3, 0, 1, 0, 0},
			{0, 0, 2, 0, -1, 0, -2, 0, 1}, {0, 0, -1, 0, 0, 0, 1, 0, 0},
			{0, 1, 0, 0, 0, -1, 0, 0, 0}, {0, 0, 0, 1, 0, 1, 0, 0, 0}, {0, 0, 0, -1, 0, 1, 0, 0, 0},
			{0, 0, 0, -1, 0, 0, 0, 1, 0},
		},
		filter: [][]float32{
			{1. / 2, 0, 0}, {-1. / 2, 0, -1. / 2}, {-1. / 6, 0, 1. / 6}, {0, 0, 1}, {1. / 6, 0, 1. / 3},
			{0, 1, 0}, {0, 1. / 2, 0}, {0, 1. / 2, 0}, {0, 1, 0},
		},
		back: [][]float32{{1, 1, 1, 0, 1}, {0, 1, -1, 0, 2}, {0, 1, 1, 0, 4}, {0, 1, -1, 1, 8}},
		runs: []run{{16, 4}, {8, 2}, {1, 1}},
	},
}

// enter transforms the square whose top left input is at corner, in every channel of src.
func (f *Filters) enter(scratch []Pixel, src *Stack, corner *Pixel) {
	row, start := src.Planes[0].row, first(scratch, f.inputs*f.inStride)
	switch {
	case simd.Current() == simd.Go:
		for c := range f.inputs {
			sandwich(f.forward,
				func(i, j int) *Pixel { return offset(corner, c*src.channel+i*row+j*PixelBytes) },
				func(i, j int) *Pixel { return &scratch[c*f.inStride+f.slot[i][j]] })
		}
	case f.stride == 1:
		enterSquares1Vector(start, &corner[0], row, src.channel, f.inputs)
	default:
		enterSquares2Vector(start, &corner[0], row, src.channel, f.inputs)
	}
}

// leave turns the products, which it spoils, into the outputs from corner on, in every channel of dst.
func (f *Filters) leave(scratch []Pixel, dst *Stack, corner *Pixel) {
	row, start := dst.Planes[0].row, first(scratch, f.outputs*f.outStride)
	switch {
	case simd.Current() == simd.Go:
		for c := range f.outputs {
			sandwich(f.back,
				func(i, j int) *Pixel { return &scratch[c*f.outStride+f.productAt[i][j]] },
				func(i, j int) *Pixel { return offset(corner, c*dst.channel+i*row+j*PixelBytes) })
		}
	case f.stride == 1:
		leaveSquares1Vector(start, &corner[0], row, dst.channel, f.outputs)
	default:
		leaveSquares2Vector(start, &corner[0], row, dst.channel, f.outputs)
	}
}

func offset(p *Pixel, bytes int) *Pixel { return (*Pixel)(unsafe.Add(unsafe.Pointer(p), bytes)) }

// sandwich is out = matrix * in * transpose(matrix).
func sandwich(matrix [][]float32, in, out func(row, column int) *Pixel) {
	for i, left := range matrix {
		var half [9]Pixel
		for k, factor := range left {
			for j := 0; factor != 0 && j < len(left); j++ {
				AddScaled(&half[j], in(k, j), factor)
			}
		}
		for j, right := range matrix {
			var sum Pixel
			for k, factor := range right {
				if factor != 0 {
					AddScaled(&sum, &half[k], factor)
				}
			}
			*out(i, j) = sum
		}
	}
}
