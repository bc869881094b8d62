package trainer

import (
	"context"
	"errors"
	"slices"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/principal"
	"github.com/zo-sah/zosah/query"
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

// A runBasis is the principal basis of a run.
type runBasis struct {
	tracker   *principal.Tracker // nil before the first step, when ZO-GraSP may still set the number of axes
	refreshes int                // those that were due when it was last refreshed
	step      int                // that is being made
}

func (t *stepper) newTracker() *principal.Tracker {
	tracker := principal.New(t.network, t.chooser.axes(), t.Workers)
	if t.settings.Whiten {
		tracker.StartWhitening()
	}
	return tracker
}

// reusesPoints reports whether the method may compare the points of a period's steps.
func (s Settings) reusesPoints() bool {
	forgets := []zo.Curvature{sah.CurvatureNone, sah.CurvaturePooled, sah.CurvatureFiniteDifference}
	return s.custom != nil || s.Method == MethodZOSAH && !slices.Contains(forgets, zo.Curvature(s.Curvature))
}

// followBasis refreshes the basis from the step's batch if that is due, and makes it the network's.
func (t *stepper) followBasis(ctx context.Context, step int) error {
	b := &t.basis
	if b.tracker == nil {
		b.tracker = t.newTracker()
	}
	b.step = step
	if t.settings.reusesPoints() { // their coordinates must mean the same throughout a period
		step -= step % t.settings.Period
	}
	if due := refreshesBy(step); due > b.refreshes {
		err := b.tracker.Refresh(ctx, t.X, t.feeder.batch.Images, keyedRand(t.settings.Seed, "basis", int64(step)))
		if errors.Is(err, query.ErrNotFinite) {
			return query.ErrNotFinite
		} else if err != nil {
			return err
		}
		b.refreshes = due
	}
	return b.tracker.Install()
}

func (b *runBasis) encode() ([]byte, error) {
	if b.refreshes == 0 {
		return nil, nil
	}
	return b.tracker.MarshalBinary()
}

// restoreBasis is the inverse of encode.
func (t *stepper) restoreBasis(refreshes int, data []byte) error {
	if refreshes == 0 {
		return nil
	}
	t.basis = runBasis{tracker: t.newTracker(), refreshes: refreshes}
	return t.basis.tracker.UnmarshalBinary(data)
}

// axes returns, for each layer, the most axes that a draw can reach.
func (c *chooser) axes() (axes []int) {
	for t, p := range c.params {
		if p.Kind != nn.ConvWeight {
			continue
		}
		count, filters := c.counts[t], p.Tensor.Shape()[0]
		if c.rule != nil && !c.isFrozen(t) {
			count = p.Size
		}
		axes = append(axes, (count+filters-1)/filters)
	}
	return axes
}

// inBasis lets an estimator work along the axes, while the update stays in the weights.
type inBasis struct {
	zo.Estimator
	basis   *runBasis
	workers *int      // the stepper's
	point   []float64 // along the axes; nil if the estimator does not read it
}

func (e *inBasis) Direction(ctx context.Context, objective zo.Objective, x []float64, value float64, direction []float64) error {
	if e.point != nil {
		e.basis.tracker.ToAxes(e.point, x)
		x = e.point
	}
	if shared, ok := e.Estimator.(interface{ SetWorkers(int) }); ok {
		shared.SetWorkers(*e.workers)
	}
	err := e.Estimator.Direction(ctx, objective, x, value, direction)
	if err == nil {
		e.basis.tracker.Whiten(direction, e.basis.step)
		e.basis.tracker.ToWeights(direction)
	}
	return err
}
