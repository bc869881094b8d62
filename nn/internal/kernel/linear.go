package kernel

import "github.com/zo-sah/zosah/internal/simd"

// The kernels that are linear in one plane.

// Sums are what BatchNorm needs of a plane d, beside the base pass's normalised plane z.
type Sums struct {
	Sum, Squares, Cross float64 // of d, d*d and d*z
}

// Add adds the sums of another part of the plane.
func (s *Sums) Add(other Sums) {
	s.Sum += other.Sum
	s.Squares += other.Squares
	s.Cross += other.Cross
}

func widen(sum, squares, cross float32) Sums {
	return Sums{float64(sum), float64(squares), float64(cross)}
}

// Moments returns the sums of d.
func Moments(d, z *Plane) Sums {
	d.mustMatch(z)
	if simd.Current() != simd.Go {
		return widen(momentsVector(d, z))
	}
	var total Sums
	d.each(func(block, row, column int) {
		var sum, squares, cross float32
		zs := z.at(block, row, column)
		for lane, value := range d.at(block, row, column) {
			sum += value
			squares += value * value
			cross += value * zs[lane]
		}
		total.Add(widen(sum, squares, cross))
	})
	return total
}

// A Mode says whether a kernel replaces its destination or adds to it.
type Mode int

// The modes.
const (
	Replace Mode = iota
	Add
)

func (m Mode) start(dst *Pixel) {
	if m == Replace {
		*dst = Pixel{}
	}
}

// AddScaled is dst += factor*src.
func AddScaled(dst, src *Pixel, factor float32) {
	for lane := 0; lane < Lanes; lane += 4 {
		dst[lane] += factor * src[lane]
		dst[lane+1] += factor * src[lane+1]
		dst[lane+2] += factor * src[lane+2]
		dst[lane+3] += factor * src[lane+3]
	}
}

// Scale is dst = factor*src.
func Scale(dst, src *Plane, factor float32, mode Mode) {
	dst.mustFit(src)
	if simd.Current() != simd.Go {
		scaleVector(dst, src, int(mode), factor)
		return
	}
	dst.each(func(block, row, column int) {
		out := dst.at(block, row, column)
		mode.start(out)
		AddScaled(out, src.at(block, row, column), factor)
	})
}

// Spread convolves one bordered plane with one filter, at stride 1 or 2 as the sizes say, and returns Moments(dst, z).
//
//	dst[y, x] = sum of filter[3*i+j] * src[stride*y+i-1, stride*x+j-1]
func Spread(dst, src, z *Plane, filter *[9]float32, mode Mode) Sums {
	dst.mustMatch(z)
	stride := 1
	if src.size > dst.size {
		stride = 2
	}
	if !src.bordered || src.size != stride*dst.size || src.blocks != dst.blocks {
		panic("kernel: planes of different shapes")
	}
	switch {
	case simd.Current() == simd.Go:
		dst.each(func(block, row, column int) {
			out := dst.at(block, row, column)
			mode.start(out)
			for tap, weight := range filter {
				AddScaled(out, src.at(block, stride*row+tap/3-1, stride*column+tap%3-1), weight)
			}
		})
		return Moments(dst, z)
	case stride == 2:
		centre := src.Tap(4, 2)
		return widen(spread2Vector(dst, &centre, z, &filter[0], -src.row, src.row, int(mode)))
	case dst.segments == 1:
		return widen(spread1NarrowVector(dst, src, z, &filter[0], -src.row, src.row, int(mode)))
	}
	return widen(spread1Vector(dst, src, z, &filter[0], -src.row, src.row, int(mode)))
}

// SumPixels returns the sum of a plane's pixels.
func SumPixels(p *Plane) (sum Pixel) {
	p.each(func(block, row, column int) { AddScaled(&sum, p.at(block, row, column), 1) })
	return sum
}
