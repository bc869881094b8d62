package trainer

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn/principal"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
)

// The basis is refreshed at the early steps, and then at even intervals.
var earlyRefreshes = []int{0, 10, 30, 100}

const refreshInterval = 200

// refreshesBy returns the number of refreshes that are due up to a step.
func refreshesBy(step int) int {
	early, _ := slices.BinarySearch(earlyRefreshes, step+1)
	return early + step/refreshInterval
}

// reusesPoints reports whether the method may compare the points of a period's steps.
func (s Settings) reusesPoints() bool {
	forgets := []zo.Curvature{sah.CurvatureNone, sah.CurvaturePooled, sah.CurvatureFiniteDifference}
	return s.custom != nil || s.Method == MethodZOSAH && !slices.Contains(forgets, zo.Curvature(s.Curvature))
}

// A basis is the principal basis of a run.
type basis struct {
	*principal.Tracker           // nil before the first step, when ZO-GraSP may still set the number of axes
	refreshes          int       // those that were due when it was last refreshed
	point              []float64 // along the axes; nil if the estimator does not read it
}

func (t *state) startBasis() {
	t.basis.Tracker = principal.New(t.network, t.subspace.MostAxes(), t.Workers)
	if t.settings.Whiten {
		t.basis.StartWhitening()
	}
	if t.settings.reusesPoints() {
		t.basis.point = make([]float64, len(t.X))
	}
}

// refreshBasis renews the basis from the step's batch if that is due, and makes it the network's.
func (t *state) refreshBasis(ctx context.Context, batch *imageset.Batch) error {
	if t.basis.Tracker == nil {
		t.startBasis()
	}
	t.basis.Finish(t.finishedLayers())
	step := t.Step
	if t.settings.reusesPoints() { // their coordinates must mean the same throughout a period
		step -= step % t.settings.Period
	}
	if due := refreshesBy(step); due > t.basis.refreshes {
		if err := t.basis.Refresh(ctx, t.X, batch.Images, keyedRand(t.settings.Seed, "basis", int64(step))); err != nil {
			return err
		}
		t.basis.refreshes = due
	}
	return t.basis.Install()
}

// along returns the point x in the basis, as far as the estimator reads it.
func (b *basis) along(x []float64) []float64 {
	if b.point == nil {
		return x
	}
	b.ToAxes(b.point, x)
	return b.point
}
