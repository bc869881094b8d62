package nn

import (
	"math"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// moments are the batch statistics of a convolution's channel, or of a head's feature.
type moments struct{ mean, variance, deviation float64 }

func newMoments(mean, meanSquare float64) moments {
	m := moments{mean: mean, variance: max(meanSquare-mean*mean, 0)}
	m.deviation = math.Sqrt(m.variance + normEpsilon)
	if math.IsInf(m.variance, 0) {
		m.deviation = math.NaN() // or the overflow would pass for a channel of zeros
	}
	return m
}

// A normMove is the exact change of batch statistics when the values change. With d that change, z the normalised
// values and s the old deviation:
//
//	mean = mean(d)
//	variance = 2*s*mean(z*d) + mean(d*d) - mean*mean
type normMove struct {
	mean, variance float64 // changes
	old, deviation float64
}

// moved takes the sums of d, and one over their count.
func (m *moments) moved(sums kernel.Sums, each float64) normMove {
	old, mean := m.deviation, sums.Sum*each
	variance := (2*old*sums.Cross+sums.Squares)*each - mean*mean
	return normMove{mean, variance, old, math.Sqrt(max(old*old+variance, normEpsilon))}
}

// affine returns the change of BatchNorm's output. Nothing in it subtracts two nearly equal numbers.
func (m normMove) affine(scale, scaleStep, shiftStep float64) kernel.Affine {
	gain := (scale + scaleStep) / m.deviation
	return kernel.Affine{
		D:     float32(gain),
		Z:     float32(scaleStep - gain*m.variance/(m.old+m.deviation)),
		Shift: float32(shiftStep - gain*m.mean),
	}
}

// blend moves running statistics toward those of count values, as PyTorch does.
func (m *moments) blend(mean, variance *float32, count float64) {
	toward := func(running *float32, value float64) {
		*running = float32((1-normMomentum)*float64(*running) + normMomentum*value)
	}
	toward(mean, m.mean)
	toward(variance, m.variance*count/max(count-1, 1))
}

// blend moves a head's running statistics toward those of a batch's features. A head that does not standardise has none.
func (h *head) blend(running []float32, features []moments, images int) {
	for i := range features {
		features[i].blend(&running[h.mean+i], &running[h.variance+i], float64(images))
	}
}
