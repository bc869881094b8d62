package kernel

import "github.com/zo-sah/zosah/internal/simd"

// The kernels that pool a plane. A grid cuts a plane into grid x grid square cells, numbered by row.

// MaxPool halves a bordered plane.
//
//	dst[y, x] = max of src[2*y+i, 2*x+j]
func MaxPool(dst, src *Plane) {
	top, bottom := src.rowPairs(dst)
	if simd.Current() != simd.Go {
		maxPoolVector(dst, &top, &bottom)
		return
	}
	dst.poolEach(func(block, row, column, _, _, lane int) float32 { return src.at(block, row, column)[lane] })
}

// MaxPoolChange sets dst to the change of pooled, which is MaxPool of base, when base changes by src.
//
//	dst[y, x] = max of base[2*y+i, 2*x+j] - pooled[y, x] + src[2*y+i, 2*x+j]
func MaxPoolChange(dst, src, base, pooled *Plane) {
	dst.mustMatch(pooled)
	top, bottom := src.rowPairs(dst)
	baseTop, baseBottom := base.rowPairs(dst)
	if simd.Current() != simd.Go {
		maxPoolChangeVector(dst, &top, &bottom, &baseTop, &baseBottom, pooled)
		return
	}
	dst.poolEach(func(block, row, column, y, x, lane int) float32 {
		return base.at(block, row, column)[lane] - pooled.at(block, y, x)[lane] + src.at(block, row, column)[lane]
	})
}

// rowPairs returns every second pixel of the even rows and of the odd ones.
func (p *Plane) rowPairs(half *Plane) (top, bottom Plane) {
	const centre, below = 4, 7
	top, bottom = p.Tap(centre, 2), p.Tap(below, 2)
	half.mustFit(&top)
	return top, bottom
}

func (p *Plane) poolEach(value func(block, row, column, y, x, lane int) float32) {
	p.each(func(block, y, x int) {
		for lane := range Lanes {
			p.at(block, y, x)[lane] = max(value(block, 2*y, 2*x, y, x, lane), value(block, 2*y, 2*x+1, y, x, lane),
				value(block, 2*y+1, 2*x, y, x, lane), value(block, 2*y+1, 2*x+1, y, x, lane))
		}
	})
}

// A cellView is a plane under a grid.
type cellView struct {
	*Plane
	grid, side, area int
	skip             int // bytes from the end of a cell's row to the start of its next
}

func (p *Plane) cells(grid int) cellView {
	p.mustFit(nil)
	side := p.size / grid
	return cellView{p, grid, side, side * side, p.row - side*PixelBytes}
}

func (v cellView) count() int { return v.grid * v.grid }

func (v cellView) corner(block, cell int) *float32 {
	return &v.At(block, cell/v.grid*v.side, cell%v.grid*v.side)[0]
}

// pixel returns a cell's i-th pixel.
func (v cellView) pixel(block, cell, i int) *Pixel {
	return v.At(block, cell/v.grid*v.side+i/v.side, cell%v.grid*v.side+i%v.side)
}

// SumCells sums one block's cells.
//
//	dst[cell*stride] = sum of the cell's pixels
func SumCells(dst []Pixel, stride int, src *Plane, block, grid int) {
	v := src.cells(grid)
	for cell := range v.count() {
		sum := &dst[cell*stride]
		if simd.Current() != simd.Go {
			sumCellVector(&sum[0], v.corner(block, cell), v.side, v.skip)
			continue
		}
		*sum = Pixel{}
		for i := range v.area {
			AddScaled(sum, v.pixel(block, cell, i), 1)
		}
	}
}

// SumCellProducts is [SumCells] of the product of two planes of one shape.
func SumCellProducts(dst []Pixel, stride int, a, b *Plane, block, grid int) {
	v, w := a.cells(grid), b.cells(grid)
	if a.mustMatch(b); v.skip != w.skip {
		panic("kernel: planes of different shapes")
	}
	for cell := range v.count() {
		sum := &dst[cell*stride]
		if simd.Current() != simd.Go {
			sumCellProductsVector(&sum[0], v.corner(block, cell), v.side, v.skip, w.corner(block, cell))
			continue
		}
		*sum = Pixel{}
		for i := range v.area {
			for lane, value := range v.pixel(block, cell, i) {
				sum[lane] += value * w.pixel(block, cell, i)[lane]
			}
		}
	}
}
