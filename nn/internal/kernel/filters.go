package kernel

import (
	"sync"

	"github.com/zo-sah/zosah/internal/simd"
)

// Filters are a 3x3 convolution's weights in Winograd's domain, packed for the product kernel.
type Filters struct {
	*scheme
	inputs, outputs, stride int
	weights                 []Pixel
	places                  []place // of each transformed tap, by row and column
}

// packInputs is the number of inputs whose filters are transformed together.
const packInputs = 16

// A packRoom is the scratch memory for that, with a lane for each output.
type packRoom struct {
	taps [packInputs * 9]Pixel
	half [packInputs * mostPoints * 3]Pixel // after the transform of the columns
}

var packRooms = sync.Pool{New: func() any { return aligned[packRoom]() }}

const mostPoints = 9

// A place is where a transformed tap of input k and output group g lies: start + g*group + k*input.
type place struct{ start, group, input int }

// NewFilters returns filters of zeros. The outputs are a multiple of 16, and the stride is 1 or 2.
func NewFilters(inputs, outputs, stride int) *Filters {
	f := &Filters{scheme: schemes[stride], inputs: inputs, outputs: outputs, stride: stride}
	f.weights = NewPixels(FilterPixels(inputs, outputs, stride))
	bySlot := map[int]place{}
	position, start := 0, 0
	for _, r := range f.runs {
		shape := f.productShape(r)
		for range r.positions {
			position++
			for phase := range r.phases {
				bySlot[position+phase*shape.srcStride] = place{start + phase, shape.depth, r.phases}
			}
			start += shape.groups * shape.depth
		}
	}
	for _, row := range f.slot {
		for _, slot := range row {
			f.places = append(f.places, bySlot[slot])
		}
	}
	return f
}

// FilterPixels returns the memory that filters take.
func FilterPixels(inputs, outputs, stride int) int {
	side := len(schemes[stride].filter)
	return side * side * padded(inputs) * outputs / groupRows
}

// padded rounds a number of inputs up to the product's whole rounds.
func padded(inputs int) int { return (inputs + roundSteps - 1) / roundSteps * roundSteps }

func (f *Filters) productShape(r run) matrixShape {
	return matrixShape{r.positions, f.Groups(), r.phases * padded(f.inputs), f.outStride, f.inStride / r.phases, false}
}

// Pack transforms weights that are in the order (output, input, row, column).
func (f *Filters) Pack(weights []float32) {
	for group := range f.Groups() {
		f.PackGroup(weights[group*groupRows*9*f.inputs:], group)
	}
}

// Groups returns the number of groups of outputs. Different groups may be packed at the same time.
func (f *Filters) Groups() int { return f.outputs / groupRows }

// PackGroup is [Filters.Pack] for one group, whose own weights it is given.
func (f *Filters) PackGroup(weights []float32, group int) {
	room, points, length := packRooms.Get().(*packRoom), len(f.filter), 9*f.inputs
	defer packRooms.Put(room)
	for start := 0; start < f.inputs; start += packInputs {
		inputs := min(packInputs, f.inputs-start)
		PackColumns(room.taps[:9*inputs], weights[9*start:], length, groupRows)
		for i, factors := range f.filter {
			for j := range 3 {
				combineTaps(room.half[3*i+j:], 3*points, room.taps[j:], 3, 9, factors, inputs)
			}
		}
		for i := range points {
			for j, factors := range f.filter {
				p := &f.places[i*points+j]
				combineTaps(f.weights[p.start+group*p.group+start*p.input:], p.input, room.half[3*i:], 1, 3*points, factors, inputs)
			}
		}
	}
}

// combineTaps is one row of the filters' transform, for some inputs.
//
//	dst[input*dstStep] = sum over k of factors[k] * src[input*srcStep + k*tapStep]
func combineTaps(dst []Pixel, dstStep int, src []Pixel, tapStep, srcStep int, factors []float32, inputs int) {
	if simd.Current() != simd.Go {
		_ = src[(inputs-1)*srcStep+2*tapStep]
		combineTapsVector(first(dst, (inputs-1)*dstStep+1), &src[0][0], &src[tapStep][0], &src[2*tapStep][0], &factors[:3][0],
			dstStep*PixelBytes, srcStep*PixelBytes, inputs)
		return
	}
	for input := range inputs {
		dst[input*dstStep] = Pixel{}
		for k, factor := range factors {
			if factor != 0 {
				AddScaled(&dst[input*dstStep], &src[input*srcStep+k*tapStep], factor)
			}
		}
	}
}

// ScratchPixels returns the length of the scratch memory that Convolve needs.
func (f *Filters) ScratchPixels() int { return max(padded(f.inputs)*f.inStride, f.outputs*f.outStride) }

// Convolve sets one block of dst to the convolution of that block of src, which has a border.
func (f *Filters) Convolve(dst, src *Stack, block int, scratch []Pixel, ahead *Lookahead) {
	f.convolve(dst, src, block, scratch, ahead, nil)
}

// convolve multiplies by the rounded weights, unless they are nil.
func (f *Filters) convolve(dst, src *Stack, block int, scratch []Pixel, ahead *Lookahead, rounded *IntegerFilters) {
	if src.Channels != f.inputs || dst.Channels != f.outputs || src.Size != f.stride*dst.Size || !src.Border {
		panic("kernel: the stacks do not fit the filters")
	}
	prefetches := dst.Size * dst.Size / (squareSize * squareSize) * len(f.weights) / roundSteps * aheadEachRound
	if rounded != nil {
		prefetches /= pair
	}
	ahead.plan(prefetches)
	for row := 0; row < dst.Size; row += squareSize {
		for column := 0; column < dst.Size; column += squareSize {
			f.enter(scratch, src, src.Planes[0].At(block, f.stride*row-1, f.stride*column-1))
			f.multiply(scratch, ahead, rounded, false)
			f.leave(scratch, dst, dst.Planes[0].At(block, row, column))
		}
	}
}

// multiply takes a square's positions a few at a time, since a product can prefetch only one stretch of memory.
func (f *Filters) multiply(scratch []Pixel, ahead *Lookahead, rounded *IntegerFilters, transposed bool) {
	const pixelsEachCall = 1024
	clear(scratch[f.inputs*f.inStride : padded(f.inputs)*f.inStride])
	position, used := 0, 0
	for _, r := range f.runs {
		shape := f.productShape(r)
		shape.transposed = transposed
		most := max(1, pixelsEachCall/(shape.groups*shape.depth))
		for left := r.positions; left > 0; left -= most {
			shape.positions = min(left, most)
			dst, src := scratch[position:], scratch[position+1:]
			if rounded == nil {
				product(dst, src, f.weights[used:], shape, ahead)
				used += shape.weightPixels()
			} else {
				integerProduct(dst, src, rounded.weights[used:], scratch[f.ScratchPixels():], shape, ahead)
				used += shape.roundedPixels()
			}
			position += shape.positions
		}
	}
}
