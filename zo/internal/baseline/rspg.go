package baseline

import (
	"context"

	"github.com/zo-sah/zosah/zo/internal/search"
)

// rspg is the randomised stochastic projected gradient method without constraints: descent along the Gaussian estimate.
type rspg struct{ denseProbes }

// NewRSPG returns RSPG (Ghadimi, Lan and Zhang, 2016).
func NewRSPG(r *search.Run, s Settings) (search.Method, error) {
	return &rspg{newDenseProbes(r, s)}, nil
}

func (m *rspg) Step(ctx context.Context, r *search.Run) error {
	if err := m.estimate(ctx, r, nil); err != nil {
		return err
	}
	return r.Armijo(ctx, m.gradient, m.gradient, 0)
}
