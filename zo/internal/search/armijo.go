package search

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/numeric"
)

const (
	armijoConstant = 1e-4
	// MaxHalvings bounds the trials of a line search.
	MaxHalvings = 40
)

// Armijo is the paper's line search (Eq. 16). It moves the run to x - t direction, for the first t of 1, 1/2, 1/4, ... at which
// the value falls by at least 1e-4 t gradient.direction, and sets the run's StepLength to t. Each trial is one query, and
// the accepted one is the next step's base. The run stays where it is if the direction does not point uphill, or once no
// coordinate would move by as much as shortest. Any fall will do for a trial that the bounds cut short, and for ZO-SAH with
// lengths of its own, whose slope may be far too steep under noise.
func (r *Run) Armijo(ctx context.Context, gradient, direction []float64, shortest float64) error {
	slope, length := floats.Dot(gradient, direction), floats.Norm(direction, math.Inf(1))
	if !(slope > 0) || !numeric.AllFinite(direction) {
		return nil
	}
	strayed := false
	for halvings, t := 0, 1.0; halvings <= MaxHalvings && (t == 1 || t*length >= shortest); halvings, t = halvings+1, t/2 {
		floats.AddScaledTo(r.Trial, r.X, -t, direction)
		wanted := armijoConstant * t * slope
		if r.Frame.Box.Project(r.Trial) || r.Options.Adapts {
			wanted = 0
		}
		if slices.Equal(r.Trial, r.X) {
			break
		}
		if !numeric.AllFinite(r.Trial) {
			r.Rejected++
			continue
		}
		value, err := r.At(ctx, r.Trial)
		if err != nil {
			return err
		}
		if numeric.Finite(value) && r.Value-value >= wanted && value < r.Value {
			r.X, r.Trial, r.Value, r.StepLength = r.Trial, r.X, value, t
			return nil
		}
		strayed = true
	}
	if strayed {
		return r.GoBack(ctx)
	}
	return nil
}
