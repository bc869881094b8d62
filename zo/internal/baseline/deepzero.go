package baseline

import (
	"context"

	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/sah"
)

// deepZero is DeepZero on a single layer: block coordinate descent, with a random block a step.
type deepZero struct {
	estimator sah.Estimator
	gradient  []float64
}

// NewDeepZero returns DeepZero (Chen et al., 2024).
func NewDeepZero(r *search.Run, s Settings) (search.Method, error) {
	estimator, err := sah.NewCoordinate(r.Dim(), sah.CoordinateSettings{
		Epsilon: s.epsilon(paperEpsilon), Sampler: draw.Sweep(r.Dim(), min(s.Directions(r.Options.Queries), r.Dim())), Seed: r.Options.Seed,
	})
	return &deepZero{estimator, make([]float64, r.Dim())}, err
}

func (m *deepZero) Step(ctx context.Context, r *search.Run) error {
	if err := m.estimator.Direction(ctx, r, r.X, r.Value, m.gradient); err != nil {
		return err
	}
	return r.Armijo(ctx, m.gradient, m.gradient, 0)
}
