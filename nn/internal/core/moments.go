package core

import (
	"math"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// Moments are the batch statistics of a convolution's channel, or of a head's feature.
type Moments struct{ Mean, Variance, Deviation float64 }

func NewMoments(mean, meanSquare float64) Moments {
	m := Moments{Mean: mean, Variance: max(meanSquare-mean*mean, 0)}
	m.Deviation = math.Sqrt(m.Variance + NormEpsilon)
	if math.IsInf(m.Variance, 0) {
		m.Deviation = math.NaN() // or the overflow would pass for a channel of zeros
	}
	return m
}

// A normMove is the exact change of batch statistics when the values change. With d that change, z the normalised
// values and s the old deviation:
//
//	mean = mean(d)
//	variance = 2*s*mean(z*d) + mean(d*d) - mean*mean
type normMove struct {
	Mean, variance float64 // changes
	old, Deviation float64
}

// Moved takes the sums of d, and one over their count.
func (m *Moments) Moved(sums kernel.Sums, each float64) normMove {
	old, mean := m.Deviation, sums.Sum*each
	variance := (2*old*sums.Cross+sums.Squares)*each - mean*mean
	return normMove{mean, variance, old, math.Sqrt(max(old*old+variance, NormEpsilon))}
}

// Affine returns the change of BatchNorm's output. Nothing in it subtracts two nearly equal numbers.
func (m normMove) Affine(scale, scaleStep, shiftStep float64) kernel.Affine {
	gain := (scale + scaleStep) / m.Deviation
	return kernel.Affine{
		D:     float32(gain),
		Z:     float32(scaleStep - gain*m.variance/(m.old+m.Deviation)),
		Shift: float32(shiftStep - gain*m.Mean),
	}
}

// Blend moves running statistics toward those of count values, as PyTorch does.
func (m *Moments) Blend(mean, variance *float32, count float64) {
	toward := func(running *float32, value float64) {
		*running = float32((1-normMomentum)*float64(*running) + normMomentum*value)
	}
	toward(mean, m.Mean)
	toward(variance, m.Variance*count/max(count-1, 1))
}

// Blend moves a head's running statistics toward those of a batch's features. A head that does not standardise has none.
func (h *Head) Blend(running []float32, features []Moments, images int) {
	for i := range features {
		features[i].Blend(&running[h.Mean+i], &running[h.Variance+i], float64(images))
	}
}
