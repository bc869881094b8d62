package search

import (
	"context"
	"math"
	"slices"
)

// Restart keeps the result so far, and makes x, a point that had a value, the current one.
func (r *Run) Restart(ctx context.Context, x []float64) error {
	r.kept = candidate{slices.Clone(r.BestX), r.Best}
	r.Value = r.Best
	copy(r.X, x)
	return r.revisit(ctx)
}

// ResetStall gives a new descent the whole time in which to gain.
func (r *Run) ResetStall() { r.stall = stretch{r.Value, r.Steps, r.Queries, r.Rejected} }

// Gained reports that the present descent has got clearly below those before it.
func (r *Run) Gained() bool {
	return r.kept.x == nil || r.kept.value-r.Best > max(r.Options.Tolerance, 2*r.Noise.At(r.Best), 1e-12*math.Abs(r.Best))
}
