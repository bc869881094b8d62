package kernel

import (
	"math"
	"math/rand/v2"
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
			}
		}
	})
}

func TestTiles(t *testing.T) {
	for _, tile := range []Tile{{8, 1, 3}, {8, 4, 16}, {16, 2, 21}} {
		agreesWithGo(t, 1e-3, func(f fixture, record func(...Pixel)) {
			blocks := Blocks(tile.Images)
			stack, affine := f.stack(Shape{2 * Lanes, tile.Size, blocks, true}), (*[2]Pixel)(f.noise(2, 1))
			sheet, z, directions := f.pixels(tile.SheetPixels()), f.pixels(tile.SheetPixels()), f.pixels(tile.DirectionPixels())
			for block := range blocks {
				tile.Transpose(sheet, stack, 0, block, affine)
				tile.Transpose(z, stack, 1, block, affine)
			}
			lines := &Lines{Slope: [TileRows]Pixel(f.noise(TileRows, 1)), Z: [TileRows]Pixel(f.noise(TileRows, 1))}
			for row := range TileRows {
				tile.Gather(directions, row, &stack.Planes[row], 0.5)
				lines.Floor[row] = Filled(float32(row) / 4)
			}
			var crosses [TileRows]Pixel
			tile.Cross(&crosses, sheet, directions)
			record(crosses[:]...)
			sums := f.pixels(TileRows * tile.RowPixels())
			for _, z := range [][]Pixel{nil, z} {
				tile.Rectify(sums, sheet, z, directions, lines)
				record(sums...)
			}
		})
	}
}

func TestTileHeads(t *testing.T) {
	for _, tile := range []Tile{{8, 1, 3}, {8, 2, 21}} {
		agreesWithGo(t, 2e-4, func(f fixture, record func(...Pixel)) {
			const classes = 7
			base, deviations := tile.NewCellBases(), f.pixels(tile.Cells())
			for i := range base {
				base[i] = CellBase{Pixel(f.values(Lanes)), Pixel(f.values(Lanes)), Pixel(f.values(Lanes))}
				deviations[i%len(deviations)] = Filled(5)
			}
			for _, deviations := range [][]Pixel{nil, deviations} {
				row, o := f.noise(tile.RowPixels(), 1), Outcome{Gain: Filled(1.1), Excess: Filled(0.1), Shift: Filled(0.3)}
				tile.Standardize(row, base, deviations, 1e-3, &o)
				record(append(row, o.Labelled, o.Squares)...)
			}

			softmax, head := NewSoftmax(tile.Images, classes), NewTileHead(tile, classes)
			logits, labels := make([]float64, tile.Images*classes), make([]int, tile.Images)
			for i := range logits {
				logits[i], labels[i/classes] = 2*f.random.NormFloat64(), f.random.IntN(classes)
				*head.Weight(i%classes, i/classes%tile.Cells()) = f.noise(1, 0.5)[0]
			}
			softmax.Set(logits, labels)
			for _, reach := range []Reach{Short, Long} {
				size := float32(reach) / 8
				var loss, relative Pixel
				changes := f.noise(tile.RowPixels(), size)
				head.Loss(&loss, changes, softmax.TileProbabilities(nil), reach)
				AddScaled(&relative, &loss, 1/size)
				a, b := f.noise(Blocks(tile.Images), 1), f.noise(Blocks(tile.Images), 1)
				record(relative, Filled(float32(softmax.ClassChange(labels[0], a, b, size, -size/2, reach))/size))
			}
		})
	}
}
