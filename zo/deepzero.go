package zo

import "context"

// deepZero is DeepZero on a single layer: block coordinate descent, with a random block a step.
type deepZero struct {
	estimator Estimator
	gradient  []float64
}

func newDeepZero(r *run) (*deepZero, error) {
	estimator, err := NewCoordinate(r.dim(), CoordinateSettings{
		Epsilon: r.epsilon(paperEpsilon), Sampler: sweepSampler(r.dim(), min(r.size(), r.dim())), Seed: r.settings.Seed,
	})
	return &deepZero{estimator, make([]float64, r.dim())}, err
}

func (m *deepZero) step(ctx context.Context, r *run) error {
	if err := m.estimator.Direction(ctx, r, r.x, r.value, m.gradient); err != nil {
		return err
	}
	return r.search(ctx, m.gradient, m.gradient, 0)
}
