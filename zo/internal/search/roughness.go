package search

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// MeasureRoughnessAnyWay is MeasureRoughness along a random direction within the bounds, by steps of about the given
// length in each coordinate.
func (r *Run) MeasureRoughnessAnyWay(ctx context.Context, length func(v float64) float64) error {
	step := make([]float64, r.Dim())
	for i, v := range r.Base {
		step[i] = length(v) * r.Rand.NormFloat64()
		if end := v + 10*step[i]; r.Frame.Box.Nearest(i, end) != end {
			step[i] = 0
		}
	}
	if numeric.Extent(step) == 0 {
		return nil
	}
	_, err := r.MeasureRoughness(ctx, step)
	return err
}

// MeasureRoughness looks for noise that is the same whenever a point is asked, as an iterative solver leaves it. It
// takes the values at even steps from the base, and reports whether they showed any.
func (r *Run) MeasureRoughness(ctx context.Context, step []float64) (bool, error) {
	moves := make([]query.Move, 9)
	for i := range moves {
		for _, v := range step {
			moves[i].Step = append(moves[i].Step, float64(i+1)*v)
		}
		if !r.Frame.Box.Allows(r.Base, moves[i]) {
			return false, nil
		}
	}
	table := make([]float64, len(moves))
	if err := r.Ask(ctx, moves, table); err != nil || !numeric.AllFinite(table) {
		return false, err
	}
	level := math.Abs(r.BaseValue) + numeric.Extent(table) // relative noise grows with the values
	return r.Noise.ReadTable(level, table), nil
}
