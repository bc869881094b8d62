package zo

import (
	"context"
	"math"
	"slices"
)

const (
	hiZOOSmoothing = 1e-6
	hiZOOFloor     = 1e-8 // under the curvature, which decays where the function is linear
)

// hiZOO makes one central difference a step, along a Gaussian direction scaled by a running diagonal curvature.
type hiZOO struct {
	epsilon, smoothing          float64
	curvature                   []float64
	normal, gradient, direction []float64
	moves                       [2]Move
}

func newHiZOO(r *run) *hiZOO {
	vector := func() []float64 { return make([]float64, r.dim()) }
	return &hiZOO{
		epsilon: r.epsilon(paperEpsilon), smoothing: hiZOOSmoothing, curvature: slices.Repeat([]float64{1}, r.dim()),
		normal: vector(), gradient: vector(), direction: vector(), moves: [2]Move{{Step: vector()}, {Step: vector()}},
	}
}

func (m *hiZOO) step(ctx context.Context, r *run) error {
	fillNormal(m.normal, r.rng)
	for i, z := range m.normal {
		step := m.epsilon * z / math.Sqrt(m.curvature[i])
		m.moves[0].Step[i], m.moves[1].Step[i] = step, -step
	}
	var changes [2]float64
	if err := r.Changes(ctx, m.moves[:], changes[:]); err != nil {
		return err
	}
	slope := (changes[0] - changes[1]) / (2 * m.epsilon)
	bend := math.Abs(changes[0]+changes[1]) / (2 * m.epsilon * m.epsilon)
	squaredLength := 0.0
	for i, z := range m.normal {
		m.curvature[i] = max(m.curvature[i]*(1-m.smoothing+m.smoothing*bend*z*z), hiZOOFloor)
		m.direction[i] = slope * z / math.Sqrt(m.curvature[i])
		squaredLength += m.moves[0].Step[i] * m.moves[0].Step[i]
	}
	for i, step := range m.moves[0].Step { // the gradient's projection on the probe, for the line search
		m.gradient[i] = slope * m.epsilon * step / squaredLength
	}
	return r.search(ctx, m.gradient, m.direction, 0)
}
