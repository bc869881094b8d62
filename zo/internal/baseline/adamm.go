package baseline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/search"
)

const (
	adaMMBeta1, adaMMBeta2 = 0.9, 0.5
	adaMMStartVariance     = 1e-7
)

// adaMM is ZO-AdaMM: AMSGrad, without bias correction, on the sphere estimate.
type adaMM struct {
	denseProbes
	momentum, variance, peak, direction []float64
}

// NewAdaMM returns ZO-AdaMM (Chen et al., 2019).
func NewAdaMM(r *search.Run, s Settings) (search.Method, error) {
	variance := slices.Repeat([]float64{adaMMStartVariance}, r.Dim())
	return &adaMM{
		denseProbes: newDenseProbes(r, s), variance: variance, peak: slices.Clone(variance),
		momentum: make([]float64, r.Dim()), direction: make([]float64, r.Dim()),
	}, nil
}

func (m *adaMM) Step(ctx context.Context, r *search.Run) error {
	if err := m.estimateOnSphere(ctx, r); err != nil {
		return err
	}
	for i, g := range m.gradient {
		m.momentum[i] = adaMMBeta1*m.momentum[i] + (1-adaMMBeta1)*g
		m.variance[i] = adaMMBeta2*m.variance[i] + (1-adaMMBeta2)*g*g
		m.peak[i] = max(m.peak[i], m.variance[i])
		m.direction[i] = m.momentum[i] / math.Sqrt(m.peak[i])
	}
	if floats.Dot(m.gradient, m.direction) < 0 { // waiting for the momentum to turn is not convergence
		r.ExcuseStep()
	}
	return r.Armijo(ctx, m.gradient, m.direction, 0)
}
