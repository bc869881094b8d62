package baseline

import (
	"cmp"
	"context"

	"github.com/zo-sah/zosah/zo/internal/search"
)

// signSGD is ZO-signSGD: descent along the signs of the sphere estimate, taken after averaging.
type signSGD struct {
	denseProbes
	signs []float64
}

// NewSignSGD returns ZO-signSGD (Liu, Chen, Chen and Hong, 2019).
func NewSignSGD(r *search.Run, s Settings) (search.Method, error) {
	return &signSGD{newDenseProbes(r, s), make([]float64, r.Dim())}, nil
}

func (m *signSGD) Step(ctx context.Context, r *search.Run) error {
	if err := m.estimateOnSphere(ctx, r); err != nil {
		return err
	}
	for i, g := range m.gradient {
		m.signs[i] = float64(cmp.Compare(g, 0))
	}
	return r.Armijo(ctx, m.gradient, m.signs, 0)
}
