package imageset

import (
	"fmt"
	"math"
)

// A Normalization maps a pixel p of channel c to (p/255 - Mean[c]) / Std[c].
type Normalization struct {
	Mean, Std [channels]float64
}

// StandardNormalization returns the normalisation that DeepZero's code uses for CIFAR.
func StandardNormalization() Normalization {
	return Normalization{Mean: [3]float64{0.4914, 0.4822, 0.4465}, Std: [3]float64{0.2471, 0.2435, 0.2616}}
}

// Check returns an error unless the numbers make sense for pixels scaled to [0, 1].
func (n Normalization) Check() error {
	const leastStd = 1e-6
	for c := range channels {
		if !(math.Abs(n.Mean[c]) <= 1) {
			return fmt.Errorf("the mean %v is not between -1 and 1 (pixels are scaled to [0, 1] first)", n.Mean[c])
		}
		if !(n.Std[c] >= leastStd && n.Std[c] <= 1) {
			return fmt.Errorf("the std %v is not between %v and 1 (pixels are scaled to [0, 1] first)", n.Std[c], leastStd)
		}
	}
	return nil
}

func (n Normalization) String() string {
	return fmt.Sprintf("mean %v,%v,%v, std %v,%v,%v", n.Mean[0], n.Mean[1], n.Mean[2], n.Std[0], n.Std[1], n.Std[2])
}

// MeasureNormalization returns each channel's mean and deviation over the set, to four decimals.
func MeasureNormalization(s *Set) Normalization {
	var n Normalization
	planeSize := s.Size() * s.Size()
	round := func(x float64) float64 { return math.Round(x/255*1e4) / 1e4 }
	for c := range channels {
		var sum, squares uint64
		for _, image := range s.images {
			for _, p := range image[c*planeSize:][:planeSize] {
				sum += uint64(p)
				squares += uint64(p) * uint64(p)
			}
		}
		count := float64(s.Len() * planeSize)
		mean := float64(sum) / count
		n.Mean[c], n.Std[c] = round(mean), round(math.Sqrt(max(float64(squares)/count-mean*mean, 0)))
		if n.Std[c] == 0 { // a constant channel has nothing to scale
			n.Std[c] = 1
		}
	}
	return n
}

// Resembles reports whether another decoder may have measured that normalisation on the same training files: within two levels, or
// toward the range of 16 to 235 that release 80408f4 gave lossy WebP.
func (d *Dataset) Resembles(n Normalization) bool {
	const slack, floor, contrast = 2.0 / 255, 16.0 / 255, 219.0 / 255
	between := func(x, a, b float64) bool { return x >= min(a, b)-slack && x <= max(a, b)+slack }
	for c := range channels {
		mean, std := d.Normalization.Mean[c], d.Normalization.Std[c]
		if !between(n.Mean[c], mean, floor+contrast*mean) || !between(n.Std[c], std, contrast*std) {
			return false
		}
	}
	return true
}
