package baseline

import (
	"context"
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/search"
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
	moves                       [2]query.Move
}

// NewHiZOO returns HiZOO (Zhao et al., 2025).
func NewHiZOO(r *search.Run, s Settings) (search.Method, error) {
	vector := func() []float64 { return make([]float64, r.Dim()) }
	return &hiZOO{
		epsilon: s.epsilon(paperEpsilon), smoothing: hiZOOSmoothing, curvature: slices.Repeat([]float64{1}, r.Dim()),
		normal: vector(), gradient: vector(), direction: vector(), moves: [2]query.Move{{Step: vector()}, {Step: vector()}},
	}, nil
}

func (m *hiZOO) Step(ctx context.Context, r *search.Run) error {
	draw.Normal(m.normal, r.Rand)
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
	return r.Armijo(ctx, m.gradient, m.direction, 0)
}
