package kernel

import (
	"math"

	"github.com/zo-sah/zosah/internal/simd"
)

// A tile is up to 16 directions, its rows, for each of a sheet's 16 channels: 256 queries of a local loss. The
// directions are a sheet too, with a lane for each row: how a channel's convolution changes under a move of 1.
//
//	sums, and the features' changes: (row, cell, padded image), with a lane for each channel

// TileRows is the most directions in a tile.
const TileRows = Lanes

const (
	passRows  = 4 // rows that Rectify takes at a time
	imageQuad = 4 // images that the later kernels take at a time
	// chunkPixels of each sheet stay in the first cache while all rows pass over them. No float32 sum is longer.
	chunkPixels = 128
)

func (l Layout) paddedImages() int { return (l.Images + imageQuad - 1) / imageQuad * imageQuad }

// cellStride is the distance between cells in a row's sums. One spare pixel keeps them off each other's cache sets.
func (l Layout) cellStride() int { return l.paddedImages() + 1 }

// RowPixels returns the distance between the rows of a tile's sums. It is odd, for the cache's sake.
func (l Layout) RowPixels() int { return l.Cells()*l.cellStride() | 1 }

// CellSums returns one cell of a row's sums, by image.
func (l Layout) CellSums(row []Pixel, cell int) []Pixel { return row[cell*l.cellStride():][:l.Images] }

// Cross is what BatchNorm's new variances need.
//
//	dst[row][channel] = sum over pixels of sheet[channel] * directions[row]
func Cross(dst *[TileRows]Pixel, sheet, directions []Pixel) {
	*dst = [TileRows]Pixel{}
	for start := 0; start < len(sheet); start += chunkPixels {
		length := min(chunkPixels, len(sheet)-start)
		if simd.Current() != simd.Go {
			crossVector(&dst[0][0], &sheet[start][0], first(directions[start:], length), length/windowPixels)
			continue
		}
		for row := range dst {
			var sum Pixel
			for i := start; i < start+length; i++ {
				AddScaled(&sum, &sheet[i], directions[i][row])
			}
			AddScaled(&dst[row], &sum, 1)
		}
	}
}

// Norms are the BatchNorm of a sheet's channels in the base pass. A sheet holds each convolution times the sign of its
// scale. With x that product, and the scale g made positive, the shift b, and x's deviation s:
//
//	output = g/s * max(x + Shift + Added*shortcut, 0)
type Norms struct {
	Sign, Mean  Pixel
	PerVariance Pixel // 1/s²
	Offset      Pixel // b*s/g
	Shift       Pixel // Offset - Mean
	Added       Pixel // s/g
	Gain        Pixel // takes a cell's sum to its mean output, or mean square: g/s, or its square, over the area
	LeastRise   Pixel // the least mean square of a change of x that float32 resolves well
}

// Lines are the same for each query of a tile. A query's output is
//
//	gain * max(x + Slope*direction + Shift + Added*shortcut, 0)
type Lines struct {
	Slope, Shift, Added, Gain [TileRows]Pixel
	// Doubt is at most 1 where a tile's answer is good.
	Doubt [TileRows]Pixel
}

// NewLines returns lines on the boundaries of cache lines.
func NewLines() *Lines { return aligned[Lines]() }

// MostGain bounds the factor by which a tile's query may scale a channel, either way. Beyond it, rounding would show.
const MostGain = 4

// Set completes the first rows of the lines, whose slopes hold the queries' steps. With a direction's mean m and
// variance v, from moments, and its covariance c with x, from the crosses:
//
//	growth = Slope*(2*c + Slope*v) / s²
//	ratio = sqrt(1 + growth), the new deviation over the old
//	Shift = Offset*ratio - Mean - Slope*m
func (q *Lines) Set(rows int, n *Norms, crosses *[TileRows]Pixel, moments *[2]Pixel, count int, squared bool) {
	const perSpan = 1 / (MostGain + 1./MostGain)
	perCount := 1 / float32(count)
	if simd.Current() != simd.Go {
		linesVector(first(q.Slope[:], rows), &crosses[0][0], &n.Sign[0], &moments[0][0], rows, flag(squared), perCount, perSpan)
		return
	}
	for row := range rows {
		mean, variance := moments[0][row], moments[1][row]
		for c, step := range q.Slope[row] {
			slope := step * n.Sign[c]
			growth := slope * (2*(crosses[row][c]*perCount-n.Mean[c]*mean) + slope*variance) * n.PerVariance[c]
			ratio := sqrt(1 + growth)
			q.Slope[row][c], q.Shift[row][c] = slope, n.Shift[c]+(n.Offset[c]*growth/(1+ratio)-slope*mean)
			q.Added[row][c], q.Gain[row][c] = n.Added[c]*ratio, n.Gain[c]/ratio
			if squared {
				q.Gain[row][c] /= ratio
			}
			q.Doubt[row][c] = max(n.LeastRise[c]/(slope*slope*variance), (ratio+1/ratio)*perSpan)
		}
	}
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// Rectify takes one cell of the first rows' queries through ReLU. The sheet added may be nil. It may spoil the sums of
// up to three more rows.
//
//	sums[row, cell, image] = sum over pixels of max(sheet + Slope*directions[row] + Shift + Added*added, 0), or of its square
func (l Layout) Rectify(sums, sheet, added, directions []Pixel, lines *Lines, rows, cell int, squared bool) {
	r := rectifier{sheet, added, directions, lines, (rows + passRows - 1) / passRows * passRows, squared}
	area, start := l.Area(), cell*l.Images*l.Area()
	sums = sums[cell*l.cellStride():]
	if area <= chunkPixels {
		for image, each := 0, chunkPixels/area; image < l.Images; image += each {
			r.run(sums[image:], l.RowPixels(), start+image*area, min(each, l.Images-image), area)
		}
		return
	}
	var part [TileRows]Pixel
	for image := range l.Images {
		var totals [TileRows][Lanes]float64
		for done := 0; done < area; done += chunkPixels {
			r.run(part[:], 1, start+image*area+done, 1, min(chunkPixels, area-done))
			for row := range rows {
				for c, sum := range &part[row] {
					totals[row][c] += float64(sum)
				}
			}
		}
		for row := range rows {
			Narrow(sums[row*l.RowPixels()+image][:], totals[row][:], 1)
		}
	}
}

type rectifier struct {
	sheet, added, directions []Pixel
	lines                    *Lines
	rows                     int
	squared                  bool
}

// run sums consecutive segments of the sheet, from start on, into dst[row*rowStride+segment].
func (r *rectifier) run(dst []Pixel, rowStride, start, segments, length int) {
	if simd.Current() != simd.Go {
		at := func(sheet []Pixel) *float32 { return first(sheet[start:], segments*length) }
		out, lines, passes, windows := first(dst, (r.rows-1)*rowStride+segments), first(r.lines.Slope[:], r.rows), r.rows/passRows, length/windowPixels
		switch stride := rowStride * PixelBytes; {
		case r.added == nil && !r.squared:
			rectifyVector(out, lines, at(r.sheet), at(r.directions), nil, passes, segments, windows, stride)
		case r.added == nil:
			rectifySquaredVector(out, lines, at(r.sheet), at(r.directions), nil, passes, segments, windows, stride)
		case !r.squared:
			rectifyShortcutVector(out, lines, at(r.sheet), at(r.directions), at(r.added), passes, segments, windows, stride)
		default:
			rectifyShortcutSquaredVector(out, lines, at(r.sheet), at(r.directions), at(r.added), passes, segments, windows, stride)
		}
		return
	}
	for row := range r.rows {
		slope, shift, weight := &r.lines.Slope[row], &r.lines.Shift[row], &r.lines.Added[row]
		for segment := range segments {
			var sum Pixel
			for i := start + segment*length; i < start+(segment+1)*length; i++ {
				direction, added := r.directions[i][row], &zeroPixel
				if r.added != nil {
					added = &r.added[i]
				}
				for c, x := range &r.sheet[i] {
					if x = max(slope[c]*direction+shift[c]+x+weight[c]*added[c], 0); r.squared {
						x *= x
					}
					sum[c] += x
				}
			}
			dst[row*rowStride+segment] = sum
		}
	}
}
