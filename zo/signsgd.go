package zo

import (
	"cmp"
	"context"
)

// signSGD is ZO-signSGD: descent along the signs of the sphere estimate, taken after averaging.
type signSGD struct {
	denseProbes
	signs []float64
}

func newSignSGD(r *run) *signSGD { return &signSGD{newDenseProbes(r), make([]float64, r.dim())} }

func (m *signSGD) step(ctx context.Context, r *run) error {
	if err := m.estimateOnSphere(ctx, r); err != nil {
		return err
	}
	for i, g := range m.gradient {
		m.signs[i] = float64(cmp.Compare(g, 0))
	}
	return r.search(ctx, m.gradient, m.signs, 0)
}
