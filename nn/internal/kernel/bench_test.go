package kernel

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/zo-sah/zosah/internal/simd"
)

// BenchmarkKernel reports each kernel's rate on one core, and its share of the peak. An operation is one lane of an
// arithmetic instruction that the kernel executes, so a convolution's saved products do not count. The peak is the
// rate of bare multiply-adds, timed in turns with the kernel.
func BenchmarkKernel(b *testing.B) {
	if simd.Current() == simd.Go {
		b.Skip("the plain Go path has no peak to compare with")
	}
	run := func(name string, operations int, kernel func()) {
		b.Run(name, func(b *testing.B) {
			const turn = time.Millisecond
			var own, bare time.Duration
			calls, peakOperations := 0, 0
			for b.Loop() {
				start := time.Now()
				for time.Since(start) < turn {
					for range 1 + 1e6/operations {
						kernel()
						calls++
					}
				}
				own += time.Since(start)
				start = time.Now()
				peakOperations += Peak(100_000)
				bare += time.Since(start)
			}
			rate := float64(calls*operations) / float64(own)
			b.ReportMetric(float64(own)/float64(calls), "ns/op")
			b.ReportMetric(rate, "Gop/s")
			b.ReportMetric(100*rate*float64(bare)/float64(peakOperations), "%peak")
		})
	}
	random := rand.New(rand.NewPCG(1, 1))
	filled := func(shape Shape) *Stack {
		s := NewStack(shape)
		for _, p := range s.Planes {
			p.each(func(block, row, column int) { p.at(block, row, column)[row%Lanes] = random.Float32() })
		}
		return s
	}
	run("peak", Peak(1000), func() { Peak(1000) })

	for _, c := range []struct{ inputs, outputs, stride, size int }{
		{16, 16, 1, 32}, {16, 32, 2, 16}, {32, 32, 1, 16}, {32, 64, 2, 8}, {64, 64, 1, 8},
	} {
		f, weights := NewFilters(c.inputs, c.outputs, c.stride), make([]float32, 9*c.inputs*c.outputs)
		for i := range weights {
			weights[i] = random.Float32()
		}
		f.Pack(weights)
		src, dst := filled(Shape{c.inputs, c.stride * c.size, 1, true}), filled(Shape{c.outputs, c.size, 1, true})
		tiles, products := NewPixels(f.ScratchPixels()), c.size*c.size/16*len(f.slot)*len(f.slot)*c.inputs*c.outputs*Lanes
		run(fmt.Sprintf("convolve-%dto%d", c.inputs, c.outputs), products, func() { f.Convolve(dst, src, 0, tiles, nil) })
		if HasIntegerProducts() {
			rounded := NewIntegerFilters(f)
			roundAll(rounded)
			tiles = NewPixels(rounded.ScratchPixels())
			run(fmt.Sprintf("convolve-%dto%d-int16", c.inputs, c.outputs), products, func() { rounded.Convolve(dst, src, 0, tiles, nil) })
		}
	}

	const size, blocks, values = 8, 2, 8 * 8 * 2 * Lanes
	bordered, compact := filled(Shape{2, size, blocks, true}), filled(Shape{2, size, blocks, false})
	src, dst, base := &bordered.Planes[0], &bordered.Planes[1], Kept{Z: &compact.Planes[0], Gap: &compact.Planes[1]}
	wide, filter, pooled := &filled(Shape{1, 2 * size, blocks, true}).Planes[0], [9]float32{1, 2, 3}, NewPixels(blocks)
	run("spread-stride1", values*(66+24)/8, func() { Spread(dst, src, base.Z, &filter, Replace) })
	run("spread-stride2", values*(9+3), func() { Spread(dst, wide, base.Z, &filter, Replace) })
	run("moments", values*3, func() { Moments(src, base.Z) })
	run("activate", values*5, func() { Activate(dst, src, nil, base, Affine{1, 1, 1}) })
	run("pool", values*6, func() { Pool(pooled, src, nil, base, Affine{1, 1, 1}) })

	const classes = 10
	for _, tile := range []Layout{{4, 1, 32}, {8, 2, 32}, {16, 4, 32}, {32, 4, 32}} {
		benchmarkTile(tile, classes, random, func(name string, operations int, kernel func()) {
			run(fmt.Sprintf("%s-%dx%[2]d", name, tile.Size), operations, kernel)
		})
	}
	softmax, column := NewSoftmax(blocks*Lanes, classes), make([]float32, classes)
	softmax.Set(make([]float64, blocks*Lanes*classes), make([]int, blocks*Lanes))
	run("softmax", blocks*Lanes*(10*classes+9), func() { softmax.Change(column, pooled, 0) })
}

func benchmarkTile(t Layout, classes int, random *rand.Rand, run func(name string, operations int, kernel func())) {
	noise := func(n int) []Pixel {
		pixels := NewPixels(n)
		for i := range Values(pixels) {
			Values(pixels)[i] = random.Float32() / 100
		}
		return pixels
	}
	sheet, added, directions, sums := noise(t.SheetPixels()), noise(t.SheetPixels()), noise(t.SheetPixels()), noise(TileRows*t.RowPixels())
	var crosses [TileRows]Pixel
	lines, pixels, cells := NewLines(), TileRows*t.SheetPixels()*Lanes, t.RowPixels()*Lanes
	rectify := func(added []Pixel, squared bool) func() {
		return func() {
			for cell := range t.Cells() {
				t.Rectify(sums, sheet, added, directions, lines, TileRows, cell, squared)
			}
		}
	}
	run("cross", pixels, func() { Cross(&crosses, sheet, directions) })
	run("rectify", 4*pixels, rectify(nil, false))
	run("rectify-squared", 4*pixels, rectify(nil, true))
	run("rectify-shortcut", 5*pixels, rectify(added, false))
	for name, p := range map[string]Pooling{"standardize": {Epsilon: 1}, "standardize-roots": {Root: true, Epsilon: 1}} {
		bases, deviations, outcome := t.NewCellBases(p), noise(t.Cells()), new(Outcome)
		run(name, 10*cells, func() { t.Standardize(outcome, sums, &zeroPixel, bases, deviations, p) })
	}
	head, probabilities := NewTileHead(t, classes), NewSoftmax(t.Images, classes).TileProbabilities(nil)
	run("tile-loss", classes*(cells+3*t.Images*Lanes), func() { head.Loss(&crosses[0], sums, probabilities, Short) })
}
