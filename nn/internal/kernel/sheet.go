package kernel

import (
	"unsafe"

	"github.com/zo-sah/zosah/internal/simd"
)

// Under local losses a layer is kept in sheets. A sheet holds 16 channels in the lanes of its pixels, in the order
// (cell of the head's grid, image, window, pixel of the window). A window is 2x2 pixels, and a cell's windows go row by
// row. So a head, a max-pool and a query all read a sheet from front to back, and none sums across lanes.

const windowPixels = 4

// A Layout is the shape of a layer's sheets: the side of a channel, the head's grid, and the batch.
type Layout struct{ Size, Grid, Images int }

// Cells returns the number of cells of a channel.
func (l Layout) Cells() int { return l.Grid * l.Grid }

// Side returns the side of a cell, which is even.
func (l Layout) Side() int { return l.Size / l.Grid }

// Area returns the number of pixels of a cell.
func (l Layout) Area() int { return l.Side() * l.Side() }

// SheetPixels returns the length of a sheet.
func (l Layout) SheetPixels() int { return l.Images * l.Size * l.Size }

// Place returns where a sheet has a pixel of the first image. That of each later image is [Layout.Area] further on.
func (l Layout) Place(row, column int) int {
	side := l.Side()
	cell, y, x := row/side*l.Grid+column/side, row%side, column%side
	return cell*l.Images*side*side + (y/2*(side/2)+x/2)*windowPixels + y%2*2 + x%2
}

// NewSheets returns sheets of zeros. Some spare pixels between them keep them off each other's cache sets.
func (l Layout) NewSheets(count int) [][]Pixel {
	const spare = 21
	sheets, pixels := make([][]Pixel, count), NewPixels(count*(l.SheetPixels()+spare))
	for i := range sheets {
		sheets[i] = pixels[i*(l.SheetPixels()+spare):][:l.SheetPixels()]
	}
	return sheets
}

// Squares returns the number of parts in which sheets are convolved. Each is 4x4 pixels of up to 16 images.
func (l Layout) Squares() int { return Blocks(l.Images) * l.Size * l.Size / (squareSize * squareSize) }

// Powers are the sums of some pixels, and of their squares.
type Powers struct{ Sum, Squares Pixel }

// Add adds one pixel.
func (p *Powers) Add(pixel *Pixel) {
	for lane, value := range pixel {
		p.Sum[lane] += value
		p.Squares[lane] += value * value
	}
}

// ConvolveSquare sets one of the [Layout.Squares] of a sheet for every 16 outputs to the convolution of src, which has
// a border. It sets each sheet's powers to those of the square.
func (f *Filters) ConvolveSquare(sheets [][]Pixel, powers []Powers, l Layout, src *Stack, square int, scratch []Pixel) {
	f.convolveSquare(sheets, powers, l, src, square, scratch, nil)
}

// ConvolveSquare is [Filters.ConvolveSquare] with rounded products.
func (f *IntegerFilters) ConvolveSquare(sheets [][]Pixel, powers []Powers, l Layout, src *Stack, square int, scratch []Pixel) {
	f.exact.convolveSquare(sheets, powers, l, src, square, scratch, f)
}

func (f *Filters) convolveSquare(sheets [][]Pixel, powers []Powers, l Layout, src *Stack, square int, scratch []Pixel, rounded *IntegerFilters) {
	if src.Channels != f.inputs || len(sheets) != f.Groups() || src.Size != f.stride*l.Size || !src.Border {
		panic("kernel: the sheets do not fit the filters")
	}
	across := l.Size / squareSize
	block, row, column := square/(across*across), square/across%across*squareSize, square%across*squareSize
	f.enter(scratch, src, src.Planes[0].At(block, f.stride*row-1, f.stride*column-1))
	f.multiply(scratch, nil, rounded, true)
	var windows [4]int
	for i := range windows {
		windows[i] = l.Place(row+i/2*2, column+i%2*2) + block*Lanes*l.Area()
	}
	for group, sheet := range sheets {
		powers[group] = Powers{}
		f.leaveWindows(sheet, &powers[group], scratch[group*Lanes*f.outStride:], &windows, l.Area(), min(Lanes, l.Images-block*Lanes))
	}
}

// leaveWindows turns one group's transposed products, which it spoils, into four windows of each image.
func (f *Filters) leaveWindows(sheet []Pixel, powers *Powers, scratch []Pixel, windows *[4]int, area, images int) {
	if simd.Current() != simd.Go {
		leave := leaveWindows1Vector
		if f.stride == 2 {
			leave = leaveWindows2Vector
		}
		at := func(i int) *float32 { return first(sheet[windows[i]:], (images-1)*area+windowPixels) }
		leave(first(scratch, images*f.outStride), &powers.Sum[0], at(0), at(1), at(2), at(3), area*PixelBytes, images)
		return
	}
	for image := range images {
		output := func(i, j int) *Pixel { return &sheet[windows[i/2*2+j/2]+image*area+i%2*2+j%2] }
		sandwich(f.back, func(i, j int) *Pixel { return &scratch[image*f.outStride+f.productAt[i][j]] }, output)
		for i := range squareSize * squareSize {
			powers.Add(output(i/squareSize, i%squareSize))
		}
	}
}

// An Outputs holds one cell of a layer's output, for 16 channels of up to 16 images.
type Outputs struct {
	Layout
	pooled      bool
	cell, block int
	pixels      []Pixel // (image, pixel), with a spare pixel after each image
}

// OutputPixels returns the memory that [Layout.Output] needs.
func (l Layout) OutputPixels() int { return Lanes * (l.Area() + 1) }

var zeroWindow [windowPixels]Pixel

// Output takes a cell of one block through BatchNorm, shortcut and ReLU, and then through a max-pool if pool is set.
// The sheet added may be nil.
//
//	output = max(norm[0]*sheet + norm[1] + added, 0)
func (l Layout) Output(room, sheet, added []Pixel, norm *[2]Pixel, cell, block int, pool bool) Outputs {
	o := Outputs{l, pool, cell, block, room[:l.OutputPixels()]}
	start, length := (cell*l.Images+block*Lanes)*l.Area(), o.images()*l.Area()
	if simd.Current() != simd.Go {
		from, step := &zeroWindow[0][0], 0
		if added != nil {
			from, step = first(added[start:], length), windowPixels*PixelBytes
		}
		output := outputVector
		if pool {
			output = outputPooledVector
		}
		output(&room[0][0], first(sheet[start:], length), from, &norm[0][0], step, l.Area()/windowPixels, o.images())
		return o
	}
	clear(o.pixels)
	for i := range length {
		dst, shortcut := &room[i/l.Area()*o.stride()+i%l.Area()*(o.stride()-1)/l.Area()], &zeroPixel
		if added != nil {
			shortcut = &added[start+i]
		}
		for c, value := range &sheet[start+i] {
			dst[c] = max(dst[c], norm[0][c]*value+norm[1][c]+shortcut[c])
		}
	}
	return o
}

func (o Outputs) images() int { return min(Lanes, o.Images-o.block*Lanes) }

// stride is the distance between images.
func (o Outputs) stride() int {
	if o.pooled {
		return o.Area()/windowPixels + 1
	}
	return o.Area() + 1
}

// Store writes the outputs into the channels of a stack from 16*group on. Lanes without an image get no meaningful value.
func (o Outputs) Store(dst *Stack, group int) {
	windows, spacing := o.Side()/2, 2 // across a cell; pixels of dst that a window spans
	if o.pooled {
		spacing = 1
	}
	if dst.Size != o.Grid*windows*spacing || dst.Channels < (group+1)*Lanes || dst.Blocks <= o.block {
		panic("kernel: the stack does not fit the sheet")
	}
	plane, each := &dst.Planes[group*Lanes], spacing*spacing
	for y := range windows {
		for i := range each {
			row, column := (o.cell/o.Grid*windows+y)*spacing+i/2, o.cell%o.Grid*windows*spacing+i%2
			transpose(&plane.At(o.block, row, column)[0], &o.pixels[y*windows*each+i][0],
				dst.channel, o.stride()*PixelBytes, spacing*PixelBytes, each*PixelBytes, windows)
		}
	}
}

// AddTo makes outputs that were not pooled part of a later layer's shortcut: every stride-th pixel of them goes into
// its sheets, from a channel on.
func (o Outputs) AddTo(sheets [][]Pixel, to Layout, channel int) {
	const half = Lanes / 2 // divides the channel
	side, stride, area := o.Side(), o.Size/to.Size, to.Area()
	for y := 0; y < side; y += stride {
		for x := 0; x < side; x += stride {
			src, dst := o.Place(y, x), to.Place((o.cell/o.Grid*side+y)/stride, (o.cell%o.Grid*side+x)/stride)+o.block*Lanes*area
			for lane := 0; lane < Lanes; lane += half {
				sheet, at := sheets[(channel+lane)/Lanes][dst:], (channel+lane)%Lanes
				for image := range o.images() {
					*(*[half]float32)(sheet[image*area][at:]) = [half]float32(o.pixels[src+image*o.stride()][lane:])
				}
			}
		}
	}
}

// transpose transposes count matrices of 16x16 values. Strides are between rows, steps between matrices, and both are in
// bytes. The caller answers for the bounds.
func transpose(dst, src *float32, dstStride, srcStride, dstStep, srcStep, count int) {
	if simd.Current() != simd.Go {
		transposeVector(dst, src, dstStride, srcStride, dstStep, srcStep, count)
		return
	}
	for i := range count {
		for row := range Lanes {
			for column, value := range (*Pixel)(unsafe.Add(unsafe.Pointer(src), i*srcStep+row*srcStride)) {
				(*Pixel)(unsafe.Add(unsafe.Pointer(dst), i*dstStep+column*dstStride))[row] = value
			}
		}
	}
}

// Transpose sets columns[j*stride][i] to rows[i*rowLength+j], for 16 rows and so many columns, a multiple of 16.
func Transpose(dst []Pixel, stride int, rows []float32, rowLength, columns int) {
	_ = rows[(Lanes-1)*rowLength+columns-1]
	transpose(first(dst, (columns-1)*stride+1), &rows[0], stride*PixelBytes, 4*rowLength, Lanes*stride*PixelBytes, PixelBytes, columns/Lanes)
}
