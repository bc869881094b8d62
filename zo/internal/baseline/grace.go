package baseline

import (
	"context"
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/search"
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

// NewGraCe returns GraCe (Qiu and Tong, 2024).
func NewGraCe(r *search.Run, s Settings) (search.Method, error) {
	return &graCe{s.epsilon(graCeEpsilon), make([]float64, r.Dim())}, nil
}

func (m *graCe) Step(ctx context.Context, r *search.Run) error {
	var found []int
	for group := range slices.Chunk(r.Rand.Perm(r.Dim()), max(1, int(graCeGamma*float64(r.Dim())/graCeSparsity))) {
		for division := float64(graCeFirstDivision); len(group) > 2; division = math.Floor(math.Pow(division, 1.5)) {
			var err error
			if group, err = m.shrink(ctx, r, group, division); err != nil {
				return err
			}
		}
		found = append(found, group...)
	}
	slopes, err := forwardDifferences(ctx, r, found, m.epsilon)
	if err != nil {
		return err
	}
	clear(m.gradient)
	for k, index := range found {
		m.gradient[index] = slopes[k]
	}
	return r.Armijo(ctx, m.gradient, m.gradient, 0)
}

// shrink divides a group into blocks labelled 1, 2, ..., and returns the one that seems to hold its dominant coordinate,
// or none. It makes the same move with random signs twice, the second time stretched by the labels: if one coordinate
// accounts for both changes, their ratio is its label.
func (m *graCe) shrink(ctx context.Context, r *search.Run, group []int, division float64) ([]int, error) {
	block := int(math.Ceil(float64(len(group)) / division))
	move := query.Move{Index: group, Step: make([]float64, len(group))}
	for k := range move.Step {
		move.Step[k] = m.epsilon * float64(2*r.Rand.IntN(2)-1)
	}
	plain, err := r.Change(ctx, move)
	if err != nil || plain == 0 {
		return nil, err
	}
	for k := range move.Step {
		move.Step[k] *= float64(1 + k/block)
	}
	stretched, err := r.Change(ctx, move)
	label := min(math.Round(stretched/plain), float64(1+(len(group)-1)/block))
	if err != nil || label < 1 {
		return nil, err
	}
	start := (int(label) - 1) * block
	return group[start:min(start+block, len(group))], nil
}
