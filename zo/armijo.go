package zo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	armijoConstant = 1e-4
	maxHalvings    = 40
)

// search is the paper's line search. It moves the run to x - t direction, for the first t of 1, 1/2, 1/4, ... at which
// the value falls by at least 1e-4 t gradient.direction, and sets the run's stepLength to t. Each trial is one query, and
// the accepted one is the next step's base. The run stays where it is if the direction does not point uphill, or once no
// coordinate would move by as much as shortest. Any fall will do for a trial that the bounds cut short, and for ZO-SAH with
// lengths of its own, whose slope may be far too steep under noise.
func (r *run) search(ctx context.Context, gradient, direction []float64, shortest float64) error {
	slope, length := floats.Dot(gradient, direction), floats.Norm(direction, math.Inf(1))
	if !(slope > 0) || !allFinite(direction) {
		return nil
	}
	strayed := false
	for halvings, t := 0, 1.0; halvings <= maxHalvings && (t == 1 || t*length >= shortest); halvings, t = halvings+1, t/2 {
		floats.AddScaledTo(r.trial, r.x, -t, direction)
		wanted := armijoConstant * t * slope
		if r.frame.box.project(r.trial) || r.settings.adapts() {
			wanted = 0
		}
		if slices.Equal(r.trial, r.x) {
			break
		}
		if !allFinite(r.trial) {
			r.rejected++
			continue
		}
		value, err := r.At(ctx, r.trial)
		if err != nil {
			return err
		}
		if finite(value) && r.value-value >= wanted && value < r.value {
			r.x, r.trial, r.value, r.stepLength = r.trial, r.x, value, t
			return nil
		}
		strayed = true
	}
	if strayed {
		return r.goBack(ctx)
	}
	return nil
}
