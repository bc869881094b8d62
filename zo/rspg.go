package zo

import "context"

// rspg is the randomised stochastic projected gradient method without constraints: descent along the Gaussian estimate.
type rspg struct{ denseProbes }

func newRSPG(r *run) *rspg { return &rspg{newDenseProbes(r)} }

func (m *rspg) step(ctx context.Context, r *run) error {
	if err := m.estimate(ctx, r, nil); err != nil {
		return err
	}
	return r.search(ctx, m.gradient, m.gradient, 0)
}
