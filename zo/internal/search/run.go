// Package search holds the state of one minimisation, which all methods share: the point, the budget, the bounds, the
// scales, the best value and the noise.
package search

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/noise"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

const (
	// A run has converged when the value stalls over this many steps, and this many queries for each coordinate.
	stallSteps, stallQueries = 10, 10
	// noisyPatience multiplies both under noise, where progress takes many queries to show.
	noisyPatience = 3
	// returnAttempts is how often a point that had a value is asked again before its NaN is believed.
	returnAttempts = 5
)

// Options are the settings of a run. Those that zo.Settings has too mean the same.
type Options struct {
	Queries             int64
	Tolerance           float64
	Seed                uint64
	Lower, Upper, Scale []float64
	// Adapts lets the run guess scales, measure noise and average its result.
	Adapts bool
	// ScalesEach takes every coordinate's scale from its start, and not just those of unusual size.
	ScalesEach bool
	// Report, if not nil, is called for the start and after every step. Returning true ends the run with Stopped.
	Report func(*Run) (stop bool)
}

// A Method is the state of one way to minimise, in one run.
type Method interface {
	// Step makes one step from the run's current point, which is the base before and after it.
	Step(ctx context.Context, r *Run) error
}

// A Halt ends a run that has not failed. It travels as an error, so that a method need not know about it.
type Halt string

// These are the halts. Each is spelled as its zo.Status.
const (
	Converged Halt = "converged"
	Blocked   Halt = "blocked"
	Stopped   Halt = "stopped"
)

func (h Halt) Error() string { return string(h) }

// A Run is one minimisation. As a query.Objective it is what the methods query: it counts, keeps the best point, and
// never lets a change through that is not finite. Its points are in the coordinates of its Frame.
type Run struct {
	Options Options
	Frame   Frame
	Rand    *rand.Rand
	Noise   noise.Gauge
	// Sizes holds the size of a large change in each coordinate, for a trust region; 0 where only its value tells.
	Sizes []float64

	X          []float64 // the current point, which is the base between steps
	Value      float64
	Steps      int
	StepLength float64 // what the current step's line search accepted
	StartX     []float64
	StartValue float64
	Trial      []float64 // room for a line search's point

	Base      []float64 // the point of the last At, from which moves count
	BaseValue float64
	BestX     []float64 // the result so far
	Best      float64
	kept      candidate // the result of the descents before the last restart

	objective query.Objective
	pointwise pointwise // the objective, if it is one
	Queries   int64     // answered so far
	limit     int64     // the budget, less what is kept back for the result's mean

	Rejected       int64 // answers that were not finite
	rejectedBefore int64 // those before the current step
	FoundOther     bool  // a point other than the start had a value

	stall stretch
}

// NewRun returns a run that has made no query. The options must have passed Check.
func NewRun(objective query.Objective, x0 []float64, options Options) *Run {
	frame, start := newFrame(x0, options)
	pointwise, _ := objective.(pointwise)
	var sizes []float64
	if options.ScalesEach { // a scale that the caller gives is the size
		sizes = slices.Repeat([]float64{float64(min(len(options.Scale), 1))}, len(start))
	}
	return &Run{
		Sizes:   sizes,
		Options: options, Frame: frame, Rand: new(draw.Generator).Keyed(options.Seed, 0, draw.Method),
		objective: framed{objective, frame}, pointwise: pointwise, limit: options.Queries,
		X: start, StartX: slices.Clone(start), Best: math.Inf(1), Trial: make([]float64, len(start)),
	}
}

// Dim returns the number of coordinates that the bounds leave free.
func (r *Run) Dim() int { return len(r.X) }

// A stretch marks where the best value last fell by more than the tolerance.
type stretch struct {
	best              float64
	steps             int
	queries, rejected int64
}

// Start makes the first query.
func (r *Run) Start(ctx context.Context) (err error) {
	if r.Value, err = r.At(ctx, r.X); err != nil {
		return err
	}
	if !numeric.Finite(r.Value) {
		return fmt.Errorf("%w at the start: it is %v", query.ErrNotFinite, r.Value)
	}
	r.stall, r.StartValue = stretch{best: r.Value, queries: r.Queries}, r.Value
	return r.report()
}

// EndStep counts a step, and returns a halt if the run should end.
func (r *Run) EndStep() error {
	r.Steps++
	r.Stand()
	if err := r.report(); err != nil {
		return err
	}
	r.StepLength = 0
	value, margin, patience := r.Best, r.Options.Tolerance, 1
	if r.Options.Adapts { // after a restart the best value is another descent's
		if value, margin = r.Value, max(margin, r.Noise.At(r.Value)); r.NoticeableNoise() > r.Options.Tolerance {
			patience = noisyPatience
		}
	}
	if r.stall.best-value > margin {
		r.stall = stretch{value, r.Steps, r.Queries, r.rejectedBefore}
	}
	r.rejectedBefore = r.Rejected
	if r.Steps-r.stall.steps < patience*stallSteps || r.Queries-r.stall.queries < int64(patience*stallQueries*r.Dim()) {
		return nil
	}
	return r.Stalled()
}

// Stalled returns the halt of a run whose value no longer falls.
func (r *Run) Stalled() error {
	if r.Rejected > r.stall.rejected {
		return Blocked
	}
	return Converged
}

// NoticeableNoise returns the noise in the best value, unless float64 itself could hardly do better.
func (r *Run) NoticeableNoise() float64 {
	noise := r.Noise.At(r.Best)
	if noise <= 1e-10*math.Abs(r.Best) || noise <= 1e-20*(r.StartValue-r.Best) {
		return 0
	}
	return noise
}

// ExcuseStep keeps the current step from counting toward a stall.
func (r *Run) ExcuseStep() { r.stall.steps++ }

// ExcuseSteps keeps all steps so far from counting toward a stall.
func (r *Run) ExcuseSteps() { r.stall.steps = r.Steps }

func (r *Run) report() error {
	if r.Options.Report != nil && r.Options.Report(r) {
		return Stopped
	}
	return nil
}
