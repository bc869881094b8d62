package zo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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

func newAdaMM(r *run) *adaMM {
	variance := slices.Repeat([]float64{adaMMStartVariance}, r.dim())
	return &adaMM{
		denseProbes: newDenseProbes(r), variance: variance, peak: slices.Clone(variance),
		momentum: make([]float64, r.dim()), direction: make([]float64, r.dim()),
	}
}

func (m *adaMM) step(ctx context.Context, r *run) error {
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
		r.stall.steps++
	}
	return r.search(ctx, m.gradient, m.direction, 0)
}
