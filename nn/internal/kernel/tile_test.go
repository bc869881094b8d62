package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
)

// agreesWithGo runs a scenario on every path, and holds what it records to the plain Go path's. Package nn holds that
// to the naive pass.
func agreesWithGo(t *testing.T, tolerance float64, scenario func(f fixture, record func(...Pixel))) {
	play := func(t *testing.T) (values []float32) {
		scenario(fixture{t, rand.New(rand.NewPCG(1, 2))}, func(pixels ...Pixel) { values = append(values, Values(pixels)...) })
		return values
	}
	fastest := simd.Use(simd.Go)
	wants := play(t)
	simd.Use(fastest)
	require.NotEmpty(t, wants)
	onEveryPath(t, func(f fixture) {
		got := play(f.T)
		require.Len(f, got, len(wants))
		for i, want := range wants {
			if !(math.Abs(float64(got[i]-want)) <= tolerance*max(math.Abs(float64(want)), 1)) {
				f.Fatalf("value %d is %v, not %v", i, got[i], want)
			}
		}
	})
}

func (f fixture) noise(n int, size float32) []Pixel {
	pixels := f.pixels(n)
	for i, value := range f.values(n * Lanes) {
		Values(pixels)[i] = size * value
	}
	return pixels
}

func TestPooling(t *testing.T) {
	agreesWithGo(t, 1e-5, func(f fixture, record func(...Pixel)) {
		for _, size := range []int{8, 16} {
			base, change := f.plane(2*size, 2, true), f.plane(2*size, 2, true)
			pooled, moved := f.plane(size, 2, true), f.plane(size, 2, false)
			MaxPool(pooled, base)
			MaxPoolChange(moved, change, base, pooled)
			pooled.each(func(block, row, column int) { record(*pooled.At(block, row, column), *moved.At(block, row, column)) })
			for _, grid := range []int{1, 4} {
				sums := f.pixels(3 * grid * grid)
				SumCells(sums, 3, moved, 1, grid)
				record(sums...)
				SumCellProducts(sums, 3, base, change, 1, grid)
				record(sums...)
			}
		}
	})
}

// The layouts have cells of 4 to 256 pixels, and batches that fill no block, one, and more.
var layouts = []Layout{{4, 1, 3}, {8, 4, 16}, {12, 1, 5}, {16, 1, 2}, {12, 2, 21}}

func TestSheetsHoldTheConvolutionOfAStack(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		for i, l := range layouts {
			const inputs, outputs = 24, 32
			stride, blocks := 1+i%2, Blocks(l.Images)
			src, want := f.stack(Shape{inputs, stride * l.Size, blocks, true}), NewStack(Shape{outputs, l.Size, blocks, false})
			filters, sheets, powers := NewFilters(inputs, outputs, stride), l.NewSheets(2), make([]Powers, 2)
			filters.Pack(f.values(9 * inputs * outputs))
			for block := range blocks {
				filters.Convolve(want, src, block, NewPixels(filters.ScratchPixels()), nil)
			}
			var total, wantTotal Powers
			for square := range l.Squares() {
				filters.ConvolveSquare(sheets, powers, l, src, square, NewPixels(filters.ScratchPixels()))
				AddScaled(&total.Sum, &powers[1].Sum, 1)
				AddScaled(&total.Squares, &powers[1].Squares, 1)
			}
			for image := range l.Images {
				for pixel := range l.Size * l.Size {
					row, column := pixel/l.Size, pixel%l.Size
					var channels Pixel
					for c := range channels {
						channels[c] = want.Planes[Lanes+c].At(image/Lanes, row, column)[image%Lanes]
					}
					require.Equal(f, channels, sheets[1][l.Place(row, column)+image*l.Area()])
					wantTotal.Add(&channels)
				}
			}
			require.InDeltaSlice(f, wantTotal.Sum[:], total.Sum[:], 0.05)
			require.InEpsilonSlice(f, wantTotal.Squares[:], total.Squares[:], 1e-4)
		}
	})
}

func TestOutputsOfSheets(t *testing.T) {
	for _, l := range []Layout{{8, 1, 3}, {8, 4, 21}} {
		agreesWithGo(t, 1e-5, func(f fixture, record func(...Pixel)) {
			sheet, added, norm, room := f.noise(l.SheetPixels(), 1), f.noise(l.SheetPixels(), 1), (*[2]Pixel)(f.noise(2, 1)), f.pixels(l.OutputPixels())
			blocks, half := Blocks(l.Images), Layout{l.Size / 2, 1, l.Images}
			whole, pooled, shortcut := NewStack(Shape{Lanes, l.Size, blocks, true}), NewStack(Shape{Lanes, half.Size, blocks, true}), half.NewSheets(2)
			for i := range l.Cells() * blocks {
				l.Output(room, sheet, nil, norm, i/blocks, i%blocks, true).Store(pooled, 0)
				outputs := l.Output(room, sheet, added, norm, i/blocks, i%blocks, false)
				outputs.Store(whole, 0)
				outputs.AddTo(shortcut, half, Lanes/2)
			}
			record(slices.Concat(shortcut...)...)
			for _, p := range slices.Concat(whole.Planes, pooled.Planes) {
				p.each(func(block, row, column int) {
					var live Pixel
					copy(live[:], p.At(block, row, column)[:min(Lanes, l.Images-block*Lanes)])
					record(live)
				})
			}
		})
	}
}

func TestTiles(t *testing.T) {
	for i, l := range layouts {
		agreesWithGo(t, 1e-3, func(f fixture, record func(...Pixel)) {
			sheet, added, directions := f.noise(l.SheetPixels(), 1), f.noise(l.SheetPixels(), 1), f.noise(l.SheetPixels(), 1)
			var crosses [TileRows]Pixel
			Cross(&crosses, sheet, directions)
			record(crosses[:]...)
			rows, lines, noise := TileRows-3*i, NewLines(), f.noise(5, 0.5)
			norms := Norms{Filled(-1), noise[0], Filled(0.9), noise[1], noise[2], noise[3], noise[4], Filled(1e-8)}
			for _, squared := range []bool{false, true} {
				lines.Slope = [TileRows]Pixel(f.noise(TileRows, 0.1))
				lines.Set(rows, &norms, &crosses, &[2]Pixel{f.noise(1, 0.1)[0], Filled(1.5)}, len(sheet), squared)
				record(slices.Concat(lines.Gain[:rows], lines.Doubt[:rows])...)
				for _, added := range [][]Pixel{nil, added} {
					sums := f.pixels(TileRows * l.RowPixels())
					for cell := range l.Cells() {
						l.Rectify(sums, sheet, added, directions, lines, rows, cell, squared)
					}
					record(sums[:rows*l.RowPixels()]...)
				}
			}
		})
	}
}

func TestTileHeads(t *testing.T) {
	for _, l := range []Layout{{8, 1, 3}, {8, 2, 21}} {
		agreesWithGo(t, 2e-4, func(f fixture, record func(...Pixel)) {
			const classes = 7
			for i := range 4 {
				pooling := Pooling{Root: i%2 == 0, Epsilon: 1e-3}
				bases, deviations, gain := l.NewCellBases(pooling), slices.Repeat([]Pixel{Filled(5)}, l.Cells()), Filled(1.1)
				row := f.pixels(l.RowPixels())
				for cell := range bases {
					for image := range bases[cell] {
						bases[cell][image] = CellBase{Pixel(f.values(Lanes)), Pixel(f.values(Lanes)), Pixel(f.values(Lanes))}
						for c, value := range f.values(Lanes) {
							l.CellSums(row, cell)[image][c] = value * value
						}
					}
				}
				if i >= 2 {
					deviations = nil
				}
				stats := pooling.SetBases(bases[0], l.CellSums(row, 0), &gain, deviations != nil)
				record(stats.Mean, stats.Variance, stats.Deviation, stats.Largest, bases[0][1].Standardized)
				gain = Filled(1.3)
				var o Outcome
				l.Standardize(&o, row, &gain, bases, deviations, pooling)
				record(append(row, o.Targeted, o.Squares)...)
			}

			softmax, head := NewSoftmax(l.Images, classes), NewTileHead(l, classes)
			logits, labels := make([]float64, l.Images*classes), make([]int, l.Images)
			for i := range logits {
				logits[i], labels[i/classes] = 2*f.random.NormFloat64(), f.random.IntN(classes)
				*head.Weight(i%classes, i/classes%l.Cells()) = f.noise(1, 0.5)[0]
			}
			softmax.Set(logits, labels)
			for _, reach := range []Reach{Short, Long} {
				size := float32(reach) / 8
				var losses, relative [2]Pixel
				head.Loss(&losses[0], f.noise(l.RowPixels(), size), softmax.TileProbabilities(nil), reach)
				inputs := f.values(l.Images * 20)
				softmax.ClassChanges(&losses[1], labels[0], inputs, inputs[3:], 20, size, -size/2, reach)
				for i := range losses {
					AddScaled(&relative[i], &losses[i], 1/size)
				}
				record(relative[:]...)
			}
		})
	}
}

func TestConversions(t *testing.T) {
	onEveryPath(t, func(f fixture) {
		values, wide, narrow := f.values(37), make([]float64, 37), make([]float32, 37)
		Widen(wide, values)
		Narrow(narrow, wide, -1)
		for i, value := range values {
			require.Equal(f, float64(value), wide[i])
			require.Equal(f, -value, narrow[i])
		}
	})
}
