package zo

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
)

const (
	// A run has converged when the value stalls over this many steps, and this many queries for each coordinate.
	stallSteps, stallQueries = 10, 10
	// noisyPatience multiplies both under noise, where progress takes many queries to show.
	noisyPatience = 3
	// returnAttempts is how often a point that had a value is asked again before its NaN is believed.
	returnAttempts = 5
)

// A run is one minimisation. As an Objective it is what the methods query: it counts, keeps the best point, and never
// lets a change through that is not finite.
type run struct {
	settings  Settings
	frame     frame
	pointwise pointwise // the objective, if it is one
	counter   Counter
	rng       *rand.Rand

	x          []float64 // the current point, which is the base between steps
	value      float64
	steps      int
	stepLength float64
	gauge      noiseGauge
	startValue float64

	base, trial []float64
	baseValue   float64
	bestX       []float64
	best        float64
	kept        candidate // the result of the descents before the last restart

	rejected       int64 // answers that were not finite
	rejectedBefore int64 // this step
	foundOther     bool  // a point other than the start had a value

	stall stretch
}

// A stretch marks where the best value last fell by more than the tolerance.
type stretch struct {
	best              float64
	steps             int
	queries, rejected int64
}

func newRun(objective Objective, x0 []float64, settings Settings) *run {
	frame, start := newFrame(x0, settings)
	pointwise, _ := objective.(pointwise)
	return &run{
		settings: settings, frame: frame, pointwise: pointwise, counter: Counter{Objective: framed{objective, frame}, Limit: settings.Queries},
		rng: new(generator).keyed(settings.Seed, 0, methodStream),
		x:   start, best: math.Inf(1), trial: make([]float64, len(start)),
	}
}

func (r *run) dim() int { return len(r.x) }

func (r *run) start(ctx context.Context) (err error) {
	if r.value, err = r.At(ctx, r.x); err != nil {
		return err
	}
	if !finite(r.value) {
		return fmt.Errorf("%w at the start: it is %v", ErrNotFinite, r.value)
	}
	r.stall, r.startValue = stretch{best: r.value, queries: r.counter.Queries}, r.value
	return r.report()
}

// endStep counts a step, and returns a halt if the run should end.
func (r *run) endStep() error {
	r.steps++
	r.stand()
	if err := r.report(); err != nil {
		return err
	}
	r.stepLength = 0
	value, margin, patience := r.best, r.settings.Tolerance, 1
	if r.settings.adapts() { // after a restart the best value is another descent's
		if value, margin = r.value, max(margin, r.gauge.at(r.value)); r.noticeableNoise() > r.settings.Tolerance {
			patience = noisyPatience
		}
	}
	if r.stall.best-value > margin {
		r.stall = stretch{value, r.steps, r.counter.Queries, r.rejectedBefore}
	}
	r.rejectedBefore = r.rejected
	if r.steps-r.stall.steps < patience*stallSteps || r.counter.Queries-r.stall.queries < int64(patience*stallQueries*r.dim()) {
		return nil
	}
	return r.stalled()
}

// stalled returns the halt of a run whose value no longer falls.
func (r *run) stalled() error {
	if r.rejected > r.stall.rejected {
		return halt(Blocked)
	}
	return halt(Converged)
}

// noticeableNoise returns the noise in the best value, unless float64 itself could hardly do better.
func (r *run) noticeableNoise() float64 {
	noise := r.gauge.at(r.best)
	if noise <= 1e-10*math.Abs(r.best) || noise <= 1e-20*(r.startValue-r.best) {
		return 0
	}
	return noise
}

func (r *run) report() error {
	if r.settings.Callback == nil {
		return nil
	}
	if r.settings.Callback(Progress{r.steps, r.counter.Queries, r.frame.outer(r.x), r.value, r.best, r.stepLength}) {
		return halt(Stopped)
	}
	return nil
}
