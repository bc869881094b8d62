package zo

import (
	"context"
	"math"
	"slices"
)

const (
	graCeSparsity      = 5
	graCeGamma         = 0.7
	graCeFirstDivision = 10
	graCeEpsilon       = 1e-6
)

// graCe is gradient compressed sensing. It cuts the coordinates into random groups, locates the dominant coordinate of
// each with a few queries, and descends along the forward differences of those alone.
type graCe struct {
	epsilon  float64
	gradient []float64
}

func newGraCe(r *run) *graCe { return &graCe{r.epsilon(graCeEpsilon), make([]float64, r.dim())} }

func (m *graCe) step(ctx context.Context, r *run) error {
	var found []int
	for group := range slices.Chunk(r.rng.Perm(r.dim()), max(1, int(graCeGamma*float64(r.dim())/graCeSparsity))) {
		for division := float64(graCeFirstDivision); len(group) > 2; division = math.Floor(math.Pow(division, 1.5)) {
			var err error
			if group, err = m.shrink(ctx, r, group, division); err != nil {
				return err
			}
		}
		found = append(found, group...)
	}
	slopes, err := r.forwardDifferences(ctx, found, m.epsilon)
	if err != nil {
		return err
	}
	clear(m.gradient)
	for k, index := range found {
		m.gradient[index] = slopes[k]
	}
	return r.search(ctx, m.gradient, m.gradient, 0)
}

// shrink divides a group into blocks labelled 1, 2, ..., and returns the one that seems to hold its dominant coordinate,
// or none. It makes the same move with random signs twice, the second time stretched by the labels: if one coordinate
// accounts for both changes, their ratio is its label.
func (m *graCe) shrink(ctx context.Context, r *run, group []int, division float64) ([]int, error) {
	block := int(math.Ceil(float64(len(group)) / division))
	move := Move{Index: group, Step: make([]float64, len(group))}
	for k := range move.Step {
		move.Step[k] = m.epsilon * float64(2*r.rng.IntN(2)-1)
	}
	plain, err := r.change(ctx, move)
	if err != nil || plain == 0 {
		return nil, err
	}
	for k := range move.Step {
		move.Step[k] *= float64(1 + k/block)
	}
	stretched, err := r.change(ctx, move)
	label := min(math.Round(stretched/plain), float64(1+(len(group)-1)/block))
	if err != nil || label < 1 {
		return nil, err
	}
	start := (int(label) - 1) * block
	return group[start:min(start+block, len(group))], nil
}
