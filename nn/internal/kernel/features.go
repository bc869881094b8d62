package kernel

import (
	"unsafe"

	"github.com/zo-sah/zosah/internal/simd"
)

// The kernels that take a tile's sums to what a head reads.

// A CellBase is the base pass in one cell of one image, for 16 channels.
type CellBase struct {
	Feature      Pixel // see [Pooling.Feature]
	Standardized Pixel // over the batch
	TargetWeight Pixel // the head's, from this cell to the classes, averaged by the image's targets
}

// A Pooling is how a head takes its cells' sums to features.
type Pooling struct {
	// Root takes the root mean square, not the mean.
	Root bool
	// Epsilon is added to a mean square and to a feature's variance.
	Epsilon float32
}

// Feature returns that of a cell's sum.
func (p Pooling) Feature(gain, sum float32) float32 {
	if p.Root {
		return sqrt(float32(gain*sum) + p.Epsilon)
	}
	return gain * sum
}

// NewCellBases returns room for 16 channels, by cell and image.
func (l Layout) NewCellBases(p Pooling) [][]CellBase {
	count := l.paddedImages()
	pixels := NewPixels(l.Cells() * count * int(unsafe.Sizeof(CellBase{})) / PixelBytes)
	all, cells := unsafe.Slice((*CellBase)(unsafe.Pointer(&pixels[0])), l.Cells()*count), make([][]CellBase, l.Cells())
	for i := range all {
		all[i].Feature = Filled(p.Feature(0, 0)) // so that the padding never changes
	}
	for cell := range cells {
		cells[cell] = all[cell*count:][:l.Images]
	}
	return cells
}

// CellStatistics are those of one cell's features over the batch.
type CellStatistics struct {
	Mean, Variance Pixel
	Deviation      Pixel // sqrt(Variance + Epsilon)
	Largest        Pixel // the greatest magnitude of what the head reads
}

// SetBases sets the features of one cell's images from their sums. Unless standardized is set, the head reads them as
// they are.
func (p Pooling) SetBases(bases []CellBase, sums []Pixel, gain *Pixel, standardized bool) (s CellStatistics) {
	perImage := 1 / float32(len(bases))
	if simd.Current() != simd.Go {
		setBasesVector(&bases[0].Feature[0], first(sums, len(bases)), &gain[0], &s.Mean[0], len(bases), flag(p.Root), flag(standardized), perImage, p.Epsilon)
		return s
	}
	for c := range Lanes {
		for i := range bases {
			bases[i].Feature[c] = p.Feature(gain[c], sums[i][c])
			s.Mean[c] += bases[i].Feature[c]
		}
		s.Mean[c] *= perImage
		for i := range bases {
			s.Variance[c] += (bases[i].Feature[c] - s.Mean[c]) * (bases[i].Feature[c] - s.Mean[c]) * perImage
		}
		s.Deviation[c] = sqrt(s.Variance[c] + p.Epsilon)
		for i := range bases {
			z := bases[i].Feature[c]
			if standardized {
				z = (z - s.Mean[c]) / s.Deviation[c]
			}
			bases[i].Standardized[c], s.Largest[c] = z, max(s.Largest[c], z, -z)
		}
	}
	return s
}

// An Outcome belongs to one row of a tile.
type Outcome struct {
	// Targeted is the change of the logits, averaged by each image's targets and summed over the images.
	Targeted Pixel
	// Squares is at least the sum, over any one image's cells, of the squared changes of the features.
	Squares Pixel
}

// Standardize turns a row's sums into the changes of what the head reads. The bases are from [Layout.NewCellBases].
// Unless deviations, which are by cell, are nil, features are standardised anew over the batch. With d the change of
// a feature, m its mean, z the standardised base and s its deviation:
//
//	v = 2*s*mean(z*d) + mean(d*d) - m*m
//	s' = sqrt(max(s*s + v, Epsilon))
//	change = (d - m - z*v/(s + s')) / s'
func (l Layout) Standardize(o *Outcome, row []Pixel, gain *Pixel, bases [][]CellBase, deviations []Pixel, p Pooling) {
	*o = Outcome{}
	for cell := 0; l.Images%imageQuad != 0 && cell < l.Cells(); cell++ {
		clear(row[cell*l.cellStride():][l.Images:l.paddedImages()])
	}
	if simd.Current() != simd.Go {
		sums, base, old := first(row, l.RowPixels()), &bases[:l.Cells()][0][:l.paddedImages()][0].Feature[0], &zeroPixel[0]
		if deviations != nil {
			old = first(deviations, l.Cells())
		}
		quads, standardized, perImage := l.paddedImages()/imageQuad, flag(deviations != nil), 1/float32(l.Images)
		if p.Root {
			standardizeRootsVector(sums, base, old, &gain[0], &o.Targeted[0], l.Cells(), quads, standardized, perImage, p.Epsilon)
		} else {
			standardizeVector(sums, base, old, &gain[0], &o.Targeted[0], l.Cells(), quads, standardized, perImage, p.Epsilon)
		}
		return
	}
	for cell, base := range bases {
		ds, base := row[cell*l.cellStride():][:l.paddedImages()], base[:l.paddedImages()]
		for c := range Lanes {
			var mean, squares, cross, largest float32
			for i := range ds {
				d := float32(p.Feature(gain[c], ds[i][c])) - base[i].Feature[c]
				ds[i][c], mean, squares, cross = d, mean+d, squares+d*d, cross+d*base[i].Standardized[c]
			}
			f := Affine{D: 1}
			if deviations != nil {
				old, mean := deviations[cell][c], mean/float32(l.Images)
				v := (2*old*cross+squares)/float32(l.Images) - mean*mean
				deviation := sqrt(max(old*old+v, p.Epsilon))
				f = Affine{D: 1 / deviation, Z: -v / (old + deviation) / deviation, Shift: -mean / deviation}
			}
			for i := range ds {
				d := f.D*ds[i][c] + f.Z*base[i].Standardized[c] + f.Shift
				ds[i][c], largest = d, max(largest, d*d)
				o.Targeted[c] += d * base[i].TargetWeight[c]
			}
			o.Squares[c] += largest
		}
	}
}
