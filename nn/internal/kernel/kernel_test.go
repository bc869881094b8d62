package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
)

const guard = -12345.5

// fixture hands out random memory between guard values, which it checks, with every border, when the test ends.
type fixture struct {
	*testing.T
	random *rand.Rand
}

func onEveryPath(t *testing.T, test func(f fixture)) {
	for _, path := range simd.Available() {
		t.Run(path.String(), func(t *testing.T) {
			defer simd.Use(simd.Use(path))
			test(fixture{t, rand.New(rand.NewPCG(1, 2))})
		})
	}
}

func (f fixture) values(n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(f.random.NormFloat64())
	}
	return values
}

// pixels are zero, and off the cache lines' boundaries.
func (f fixture) pixels(n int) []Pixel {
	const margin = 40*Lanes + 1
	memory := make([]float32, n*Lanes+2*margin)
	for i := range margin {
		memory[i], memory[len(memory)-1-i] = guard, guard
	}
	f.Cleanup(func() {
		for i := range margin {
			require.True(f, memory[i] == guard && memory[len(memory)-1-i] == guard, "a guard value was overwritten")
		}
	})
	return unsafe.Slice((*Pixel)(memory[margin:]), n)
}

func (f fixture) stack(shape Shape) *Stack {
	s := stackOver(f.pixels(shape.Pixels()), shape)
	for _, p := range s.Planes {
		p.each(func(block, row, column int) { *p.At(block, row, column) = Pixel(f.values(Lanes)) })
	}
	f.Cleanup(func() {
		for _, p := range s.Planes {
			for block := 0; shape.Border && block < shape.Blocks; block++ {
				for i := -1; i <= shape.Size; i++ {
					for _, edge := range []int{-1, shape.Size} {
						require.True(f, *p.At(block, i, edge) == Pixel{} && *p.At(block, edge, i) == Pixel{}, "border overwritten")
					}
				}
			}
		}
	})
	return s
}

func (f fixture) plane(size, blocks int, border bool) *Plane {
	return &f.stack(Shape{1, size, blocks, border}).Planes[0]
}

// element reads one value of a plane.
type element func(p *Plane) float64

// table evaluates a formula at every value of a plane's shape.
func table(shape *Plane, formula func(at element, block, row, column, lane int) float64) (values []float64) {
	shape.each(func(block, row, column int) {
		for lane := range Lanes {
			at := func(p *Plane) float64 { return float64(p.orZero(block, row, column)[lane]) }
			values = append(values, formula(at, block, row, column, lane))
		}
	})
	return values
}

func pointwise(shape *Plane, formula func(at element) float64) []float64 {
	return table(shape, func(at element, _, _, _, _ int) float64 { return formula(at) })
}

func (f fixture) holds(p *Plane, want []float64, tolerance float64) {
	f.Helper()
	for i, got := range pointwise(p, func(at element) float64 { return at(p) }) {
		if !(math.Abs(got-want[i]) <= tolerance) {
			f.Fatalf("value %d is %v, not %v", i, got, want[i])
		}
	}
}

func (f fixture) sumsMatch(got Sums, d, z *Plane) {
	var want Sums
	count := len(pointwise(d, func(at element) float64 {
		want.Add(Sums{at(d), at(d) * at(d), at(d) * at(z)})
		return 0
	}))
	require.InDelta(f, want.Sum, got.Sum, 1e-6*float64(count))
	require.InEpsilon(f, want.Squares, got.Squares, 1e-5)
	require.InDelta(f, want.Cross, got.Cross, 1e-6*float64(count))
}

var oddShapes = []struct{ size, blocks int }{{8, 1}, {8, 3}, {16, 2}, {24, 1}, {4, 2}, {4, 1}, {12, 1}, {20, 2}}

// shortcuts are the three kinds: none, of the same size, and of every second pixel.
func (f fixture) shortcuts(size, blocks int) []*Plane {
	halved := f.plane(2*size, blocks, true).Tap(4, 2)
	return []*Plane{nil, f.plane(size, blocks, true), &halved}
}

func TestPlaneLayoutIsTheGenerators(t *testing.T) {
	if unsafe.Sizeof(0) != 8 {
		t.Skip("the assembly is for 64-bit machines")
	}
	var p Plane
	require.Equal(t, []uintptr{0, 8, 16, 24, 32, 40, 48, 56}, []uintptr{
		unsafe.Offsetof(p.origin), unsafe.Offsetof(p.pixel), unsafe.Offsetof(p.rowSkip), unsafe.Offsetof(p.blockSkip),
		unsafe.Offsetof(p.segments), unsafe.Offsetof(p.size), unsafe.Offsetof(p.blocks), unsafe.Offsetof(p.short),
	})
}

func TestScaleAndMomentsOfEveryTap(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for i, s := range oddShapes {
			stride := 1 + i%2
			src := f.plane(stride*s.size, s.blocks, true)
			dst, z := f.plane(s.size, s.blocks, true), f.plane(s.size, s.blocks, false)
			for tap := range 9 {
				mode, view := Mode(tap%2), src.Tap(tap, stride)
				want := table(dst, func(at element, block, row, column, lane int) float64 {
					return float64(mode)*at(dst) - 0.75*float64(src.At(block, stride*row+tap/3-1, stride*column+tap%3-1)[lane])
				})
				Scale(dst, &view, -0.75, mode)
				f.holds(dst, want, 1e-5)
				f.sumsMatch(Moments(dst, z), dst, z)
			}
		}
	})
}

func convolved(src *Plane, filter []float32, stride, block, row, column, lane int) (sum float64) {
	for tap, weight := range filter[:9] {
		sum += float64(weight) * float64(src.At(block, stride*row+tap/3-1, stride*column+tap%3-1)[lane])
	}
	return sum
}

func TestSpread(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for _, s := range oddShapes {
			for variant := range 4 {
				stride, mode, filter := 1+variant/2, Mode(variant%2), f.values(9)
				src := f.plane(stride*s.size, s.blocks, true)
				dst, z := f.plane(s.size, s.blocks, true), f.plane(s.size, s.blocks, false)
				want := table(dst, func(at element, block, row, column, lane int) float64 {
					return float64(mode)*at(dst) + convolved(src, filter, stride, block, row, column, lane)
				})
				sums := Spread(dst, src, z, (*[9]float32)(filter), mode)
				f.holds(dst, want, 1e-5)
				f.sumsMatch(sums, dst, z)
			}
		}
	})
}

type convolution struct{ inputs, outputs, stride, size, blocks int }

type convolver interface {
	ScratchPixels() int
	Convolve(dst, src *Stack, block int, tiles []Pixel, ahead *Lookahead)
}

func (f fixture) convolves(filters convolver, weights []float32, src *Stack, c convolution, tolerance float64) {
	dst := f.stack(Shape{c.outputs, c.size, c.blocks, true})
	for block := range c.blocks {
		var ahead Lookahead
		ahead.Add(src, block+1)
		ahead.Add(dst, block)
		filters.Convolve(dst, src, block, f.pixels(filters.ScratchPixels()), &ahead)
	}
	for output, plane := range dst.Planes {
		var want []float64
		plane.each(func(block, row, column int) {
			var sums [Lanes]float64
			for i, weight := range weights[output*c.inputs*9:][:c.inputs*9] {
				if weight == 0 {
					continue
				}
				for lane, x := range src.Planes[i/9].At(block, c.stride*row+i%9/3-1, c.stride*column+i%3-1) {
					sums[lane] += float64(weight) * float64(x)
				}
			}
			want = append(want, sums[:]...)
		})
		f.holds(&plane, want, tolerance)
	}
}

func (f fixture) convolution(c convolution) (*Filters, []float32, *Stack) {
	weights, filters := f.values(c.outputs*c.inputs*9), NewFilters(c.inputs, c.outputs, c.stride)
	filters.Pack(weights)
	return filters, weights, f.stack(Shape{c.inputs, c.stride * c.size, c.blocks, true})
}

func TestConvolve(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for _, c := range []convolution{
			{1, 16, 1, 8, 3}, {3, 16, 1, 24, 1}, {17, 32, 1, 8, 1}, {1, 16, 2, 8, 1}, {5, 48, 2, 8, 2}, {19, 16, 2, 16, 1},
		} {
			filters, weights, src := f.convolution(c)
			f.convolves(filters, weights, src, c, 3e-4)
		}
	})
}

func roundAll(f *IntegerFilters) {
	for group := range f.exact.Groups() {
		f.RoundGroup(group)
	}
}

func TestIntegerConvolve(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		if !HasIntegerProducts() {
			f.Skip("this path multiplies in float32 only")
		}
		for _, c := range []convolution{{8, 16, 1, 24, 1}, {24, 48, 1, 8, 1}, {8, 16, 2, 8, 3}, {40, 32, 2, 8, 1}} {
			exact, weights, src := f.convolution(c)
			filters, deviation := NewIntegerFilters(exact), math.Sqrt(9*float64(c.inputs))
			roundAll(filters)
			f.convolves(filters, weights, src, c, 5e-3*deviation)

			// Equal weights on equal inputs give the largest sums, one channel the largest values; then nothing.
			for _, live := range []int{c.inputs, 1, 0} {
				for i := range weights {
					weights[i] = float32(min(max(live-i/9%c.inputs, 0), 1))
				}
				for input, p := range src.Planes {
					p.each(func(block, row, column int) {
						*p.At(block, row, column) = Pixel(slices.Repeat([]float32{-1e-9 * weights[9*input]}, Lanes))
					})
				}
				exact.Pack(weights)
				roundAll(filters)
				f.convolves(filters, weights, src, c, 9e-12*float64(live))
			}
		}
	})
}

func TestActivateAndPool(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for _, s := range oddShapes {
			for i, shortcut := range append(f.shortcuts(s.size, s.blocks), nil) {
				d := f.plane(s.size, s.blocks, true)
				base := Kept{Z: f.plane(s.size, s.blocks, false), Gap: f.plane(s.size, s.blocks, false)}
				if i == 3 {
					base.Gap, base.Scale, base.Shift = nil, -1.5, 0.25
				}
				affine, pooled, wantPooled := Affine{-0.5, 0.25, 0.125}, f.pixels(s.blocks), make([]float64, s.blocks*Lanes)
				want := table(d, func(at element, block, _, _, lane int) float64 {
					y := float64(base.Scale)*at(base.Z) + float64(base.Shift) - at(base.Gap)
					change := max(y-0.5*at(d)+0.25*at(base.Z)+0.125+at(shortcut), 0) - max(y, 0)
					wantPooled[block*Lanes+lane] += change
					return change
				})
				Pool(pooled, d, shortcut, base, affine)
				require.InDeltaSlice(f, wantPooled, unsafe.Slice(&pooled[0][0], len(wantPooled)), 1e-3)
				Activate(d, d, shortcut, base, affine)
				f.holds(d, want, 1e-5)
			}
		}
	})
}

func TestNormalize(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for _, s := range oddShapes {
			for i, shortcut := range f.shortcuts(s.size, s.blocks) {
				a, live := f.plane(s.size, s.blocks, true), []int{Lanes, 1, 11}[i]
				keep := Kept{f.plane(s.size, s.blocks, false), f.plane(s.size, s.blocks, false), -1.5, 0.25}
				wantZ := pointwise(a, func(at element) float64 { return (at(a) - 0.5) * 2 })
				wantGap := table(a, func(at element, _, _, _, lane int) float64 {
					if lane >= live {
						return float64(float32(closedGap))
					}
					return -(-1.5*(at(a)-0.5)*2 + 0.25 + at(shortcut))
				})
				Normalize(a, shortcut, keep, Norm{Mean: 0.5, InverseDeviation: 2}, live)
				f.holds(keep.Z, wantZ, 1e-5)
				f.holds(keep.Gap, wantGap, 1e-5)
				f.holds(a, pointwise(a, func(at element) float64 { return max(-at(keep.Gap), 0) }), 0)
			}
		}
	})
}

func TestNormalizePassesOnNaN(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		a := f.plane(8, 1, true)
		Normalize(a, nil, Kept{f.plane(8, 1, false), f.plane(8, 1, false), float32(math.NaN()), 0}, Norm{}, Lanes)
		require.True(f, math.IsNaN(float64(a.At(0, 3, 3)[5])))
	})
}

func TestMatrix(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		const rows, columns, blocks = 21, 12, 3
		m, weights := NewMatrix(rows, columns), f.values(rows*columns)
		src, dst := f.pixels(columns*blocks), f.pixels(m.PaddedRows()*blocks)
		for i := range src {
			src[i] = Pixel(f.values(Lanes))
		}
		m.Pack(weights, 0.5)
		m.Multiply(dst, src, blocks)
		for i := range rows * blocks * Lanes {
			row, block, lane, want := i/Lanes/blocks, i/Lanes%blocks, i%Lanes, float32(0)
			for column := range columns {
				want += 0.5 * weights[row*columns+column] * src[column*blocks+block][lane]
			}
			require.InDelta(f, want, dst[row*blocks+block][lane], 1e-5)
		}
	})
}

func TestSoftmaxChange(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		const images, classes = 37, 7
		for i, scale := range []float32{1e-6, 1e-3, 0.012, 0.3, 5, 1000} {
			stride, weights, changes := i%2*Blocks(images), f.values(classes), f.pixels(classes*Blocks(images))
			for i := range changes {
				AddScaled(&changes[i], (*Pixel)(f.values(Lanes)), scale)
			}
			labels, logits, moved := make([]int, images), make([]float64, images*classes), make([]float64, images*classes)
			for i := range logits {
				image, class := i/classes, i%classes
				labels[image], logits[i] = f.random.IntN(classes), 3*f.random.NormFloat64()
				moved[i] = logits[i] + float64(weights[class])*float64(changes[class*stride+image/Lanes][image%Lanes])
			}
			s := NewSoftmax(images, classes)
			want := s.Set(moved, labels) - s.Set(logits, labels)
			require.InEpsilon(f, want, s.Change(weights, changes, stride), 1e-5, fmt.Sprint("scale ", scale))
		}
	})
}
