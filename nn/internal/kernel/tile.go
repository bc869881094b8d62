package kernel

import (
	"math"
	"unsafe"

	"github.com/zo-sah/zosah/internal/simd"
)

// A tile is TileRows directions for each of 16 channels of a layer: 64 queries of a local loss. Here the lanes are
// channels, not images, so all that follows a query's pixels is vector work too, with no sum across lanes.
//
//	a sheet, 16 channels of the base pass:  (block, cell, image of the block, pixel of the cell), lanes are channels
//	directions, a tile's changes of a plane: (block, cell, pixel of the cell, row), lanes are images
//	sums, and the features' changes:         (row, cell, padded image), lanes are channels

// TileRows is the number of directions in a tile.
const TileRows = 4

const (
	roundPixels = 4 // divides a cell's area
	imageQuad   = 4 // images that the loss takes at a time
)

// A Tile is the shape of a layer's tiles: its plane's side, its head's grid, and the batch.
type Tile struct{ Size, Grid, Images int }

// Cells returns the number of cells of a plane.
func (t Tile) Cells() int { return t.Grid * t.Grid }

// Area returns the number of pixels of a cell.
func (t Tile) Area() int { return t.Size * t.Size / t.Cells() }

func (t Tile) paddedImages() int { return (t.Images + imageQuad - 1) / imageQuad * imageQuad }

// cellStride is the distance between cells in a row's sums. One spare pixel keeps them off each other's cache sets.
func (t Tile) cellStride() int { return t.paddedImages() + 1 }

// SheetPixels returns the length of a sheet.
func (t Tile) SheetPixels() int { return Blocks(t.Images) * t.Size * t.Size * Lanes }

// DirectionPixels returns the length of a tile's directions.
func (t Tile) DirectionPixels() int { return Blocks(t.Images) * t.Size * t.Size * TileRows }

// RowPixels returns the length of one row's sums.
func (t Tile) RowPixels() int { return t.Cells() * t.cellStride() }

// Sum returns one image's place in a row's sums.
func (t Tile) Sum(row []Pixel, cell, image int) *Pixel { return &row[cell*t.cellStride()+image] }

func (t Tile) mustHold(p *Plane) {
	if p.size != t.Size || p.blocks != Blocks(t.Images) || t.Area()%roundPixels != 0 {
		panic("kernel: the plane does not fit the tile")
	}
}

// Transpose fills one block of a sheet from the stack's channels 16*group and on.
//
//	sheet[block, cell, image, pixel][channel] = affine[0][channel] * src[channel][pixel][image] + affine[1][channel]
func (t Tile) Transpose(sheet []Pixel, src *Stack, group, block int, affine *[2]Pixel) {
	planes := src.Planes[group*Lanes:][:Lanes]
	t.mustHold(&planes[0])
	v := planes[0].cells(t.Grid)
	for cell := range v.count() {
		dst := sheet[(block*v.count()+cell)*Lanes*v.area:][:Lanes*v.area]
		if simd.Current() != simd.Go {
			transposeCellVector(&dst[0][0], v.corner(block, cell), v.side, v.skip, src.channel, v.area*PixelBytes, &affine[0][0])
			continue
		}
		for channel := range planes {
			v := planes[channel].cells(t.Grid)
			for i := range v.area {
				for image, value := range v.pixel(block, cell, i) {
					dst[image*v.area+i][channel] = affine[0][channel]*value + affine[1][channel]
				}
			}
		}
	}
}

// Gather sets one row of a tile's directions.
//
//	directions[block, cell, pixel, row] = src[block, pixel] + shift
func (t Tile) Gather(directions []Pixel, row int, src *Plane, shift float32) {
	t.mustHold(src)
	v := src.cells(t.Grid)
	for block := range src.blocks {
		for cell := range v.count() {
			dst := directions[(block*v.count()+cell)*v.area*TileRows+row:][:(v.area-1)*TileRows+1]
			if simd.Current() != simd.Go {
				gatherCellVector(&dst[0][0], v.corner(block, cell), v.side, v.skip, shift)
				continue
			}
			for i := range v.area {
				for image, value := range v.pixel(block, cell, i) {
					dst[i*TileRows][image] = value + shift
				}
			}
		}
	}
}

// A tileWalk is what the assembly needs to walk one block. Distances are in bytes.
type tileWalk struct {
	cells, images, rounds          int
	sheetBack, sheetSkip           int // to the start of an image's cell; from the last image to the next cell
	directionsBack, directionsSkip int
	sumsSkip, sumsRow              int
}

func (t Tile) walk(block int) tileWalk {
	images, area := min(Lanes, t.Images-block*Lanes), t.Area()*PixelBytes
	return tileWalk{
		cells: t.Cells(), images: images, rounds: t.Area() / roundPixels,
		sheetBack: -area, sheetSkip: (Lanes - images) * area,
		directionsBack: -area * TileRows, directionsSkip: area*TileRows - 4*images,
		sumsSkip: (t.cellStride() - images) * PixelBytes, sumsRow: t.RowPixels() * PixelBytes,
	}
}

// ofBlock returns the start of one block of a sheet, or of directions.
func (t Tile) ofBlock(pixels []Pixel, depth, block int) *float32 {
	length := t.Size * t.Size * depth
	return first(pixels[block*length:], length)
}

// eachPixel is the plain Go walk. It gives a pixel's place in a sheet, and its first row's in the directions.
func (t Tile) eachPixel(visit func(cell, image, inSheet, inDirections int)) {
	cells, area := t.Cells(), t.Area()
	for image := range t.Images {
		for cell := range cells {
			start := image/Lanes*cells + cell
			for i := range area {
				visit(cell, image, (start*Lanes+image%Lanes)*area+i, (start*area+i)*TileRows)
			}
		}
	}
}

// Cross is what BatchNorm's new variances need.
//
//	dst[row][channel] = sum over images and pixels of sheet[channel] * directions[row]
func (t Tile) Cross(dst *[TileRows]Pixel, sheet, directions []Pixel) {
	*dst = [TileRows]Pixel{}
	if simd.Current() == simd.Go {
		t.eachPixel(func(_, image, inSheet, inDirections int) {
			for row := range dst {
				AddScaled(&dst[row], &sheet[inSheet], directions[inDirections+row][image%Lanes])
			}
		})
		return
	}
	for block := range Blocks(t.Images) {
		walk := t.walk(block)
		crossVector(&dst[0][0], t.ofBlock(sheet, Lanes, block), t.ofBlock(directions, TileRows, block), &walk.cells)
	}
}

// Lines give each query's input of ReLU. No floor is negative.
type Lines struct{ Slope, Z, Floor [TileRows]Pixel }

// Rectify takes every pixel of every query through ReLU, into its cell. The sheet z may be nil.
//
//	sums[row, cell, image] = sum over pixels of max(sheet + Slope[row]*directions[row] + Z[row]*z, Floor[row])
func (t Tile) Rectify(sums, sheet, z, directions []Pixel, lines *Lines) {
	sums = sums[:TileRows*t.RowPixels()]
	if simd.Current() == simd.Go {
		clear(sums)
		t.eachPixel(func(cell, image, inSheet, inDirections int) {
			zs := &zeroPixel
			if z != nil {
				zs = &z[inSheet]
			}
			for row := range TileRows {
				sum, direction := t.Sum(sums[row*t.RowPixels():], cell, image), directions[inDirections+row][image%Lanes]
				for c, base := range &sheet[inSheet] {
					sum[c] += max(base+lines.Slope[row][c]*direction+lines.Z[row][c]*zs[c], lines.Floor[row][c])
				}
			}
		})
		return
	}
	for block := range Blocks(t.Images) {
		walk, dst, rows := t.walk(block), &sums[block*Lanes][0], t.ofBlock(directions, TileRows, block)
		if z == nil {
			rectifyVector(dst, &lines.Slope[0][0], rows, t.ofBlock(sheet, Lanes, block), &walk.cells)
		} else {
			rectifyWithZVector(dst, &lines.Slope[0][0], rows, t.ofBlock(sheet, Lanes, block), t.ofBlock(z, Lanes, block), &walk.cells)
		}
	}
}

// A CellBase is the base pass in one cell of one image, for 16 channels.
type CellBase struct {
	Sum          Pixel // what Rectify gives for no move
	Standardized Pixel // over the batch
	LabelWeight  Pixel // the head's, from this cell to the image's class
}

// NewCellBases returns room for 16 channels, (cell, image), on the boundaries of cache lines.
func (t Tile) NewCellBases() []CellBase {
	count := t.Cells() * t.Images
	return unsafe.Slice((*CellBase)(unsafe.Pointer(&NewPixels(count * int(unsafe.Sizeof(CellBase{})) / PixelBytes)[0])), count)
}

// An Outcome belongs to one row of a tile.
type Outcome struct {
	// A cell's sum changes by Gain*(sum - base) + Excess*base + Shift.
	Gain, Excess, Shift Pixel
	// Labelled is the change of the labels' logits, summed over the images.
	Labelled Pixel
	// Squares is at least the sum, over any one image's cells, of the squared changes of the features.
	Squares Pixel
}

// Standardize turns a row's sums into the changes of the head's features, and completes its outcome. The base is
// (cell, image). Unless deviations, which are by cell, are nil, features are standardised anew over the batch. With d
// the change of a sum, m its mean, z the standardised base and s its deviation:
//
//	v = 2*s*mean(z*d) + mean(d*d) - m*m
//	s' = sqrt(max(s*s + v, leastVariance))
//	change = (d - m - z*v/(s + s')) / s'
func (t Tile) Standardize(row []Pixel, base []CellBase, deviations []Pixel, leastVariance float32, o *Outcome) {
	o.Labelled, o.Squares = Pixel{}, Pixel{}
	base = base[:t.Cells()*t.Images]
	for cell := 0; t.Images%imageQuad != 0 && cell < t.Cells(); cell++ {
		clear(row[cell*t.cellStride():][t.Images:t.paddedImages()])
	}
	if simd.Current() != simd.Go {
		standardized, old := 0, &zeroPixel[0]
		if deviations != nil {
			standardized, old = 1, first(deviations, t.Cells())
		}
		standardizeVector(first(row, t.RowPixels()), &base[0].Sum[0], old, &o.Gain[0], t.Cells(), t.Images,
			t.cellStride()*PixelBytes, standardized, 1/float32(t.Images), leastVariance)
		return
	}
	for cell := range t.Cells() {
		ds, base := row[cell*t.cellStride():][:t.Images], base[cell*t.Images:]
		for c := range Lanes {
			var mean, squares, cross, largest float32
			for i := range ds {
				d := o.Gain[c]*(ds[i][c]-base[i].Sum[c]) + (o.Excess[c]*base[i].Sum[c] + o.Shift[c])
				ds[i][c], mean, squares, cross = d, mean+d, squares+d*d, cross+d*base[i].Standardized[c]
			}
			f := Affine{D: 1}
			if deviations != nil {
				old, mean := deviations[cell][c], mean/float32(t.Images)
				v := (2*old*cross+squares)/float32(t.Images) - mean*mean
				deviation := float32(math.Sqrt(float64(max(old*old+v, leastVariance))))
				f = Affine{D: 1 / deviation, Z: -v / (old + deviation) / deviation, Shift: -mean / deviation}
			}
			for i := range ds {
				d := f.D*ds[i][c] + f.Z*base[i].Standardized[c] + f.Shift
				ds[i][c], largest = d, max(largest, d*d)
				o.Labelled[c] += d * base[i].LabelWeight[c]
			}
			o.Squares[c] += largest
		}
	}
}
