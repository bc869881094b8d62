package zo

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// A run has converged when the value stalls over this many steps, and this many queries for each coordinate.
	stallSteps, stallQueries = 10, 10
	// returnAttempts is how often a point that had a value is asked again before its NaN is believed.
	returnAttempts = 5
)

// A run is one minimisation. As an Objective it is what the methods query: it counts, keeps the best point, and never
// lets a change through that is not finite.
type run struct {
	settings Settings
	counter  Counter
	rng      *rand.Rand

	x          []float64 // the current point, which is the base between steps
	value      float64
	steps      int
	stepLength float64
	noise      float64 // by how much the values of one point have lately differed

	base, trial []float64
	baseValue   float64
	bestX       []float64
	best        float64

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
	return &run{
		settings: settings, counter: Counter{Objective: objective, Limit: settings.Queries},
		rng: new(generator).keyed(settings.Seed, 0, methodStream),
		x:   slices.Clone(x0), best: math.Inf(1), trial: make([]float64, len(x0)),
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
	r.stall = stretch{best: r.value, queries: r.counter.Queries}
	return r.report()
}

// endStep counts a step, and returns a halt if the run should end.
func (r *run) endStep() error {
	r.steps++
	if err := r.report(); err != nil {
		return err
	}
	r.stepLength = 0
	if r.stall.best-r.best > r.settings.Tolerance {
		r.stall = stretch{r.best, r.steps, r.counter.Queries, r.rejectedBefore}
	}
	r.rejectedBefore = r.rejected
	if r.steps-r.stall.steps < stallSteps || r.counter.Queries-r.stall.queries < stallQueries*int64(r.dim()) {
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

func (r *run) report() error {
	progress := Progress{r.steps, r.counter.Queries, r.x, r.value, r.best, r.stepLength}
	if r.settings.Callback != nil && r.settings.Callback(progress) {
		return halt(Stopped)
	}
	return nil
}

// At may return a value that is not finite.
func (r *run) At(ctx context.Context, x []float64) (float64, error) {
	value, err := r.counter.At(ctx, x)
	if err != nil {
		return 0, err
	}
	r.base, r.baseValue = append(r.base[:0], x...), value
	if !finite(value) {
		r.rejected++
		return value, nil
	}
	r.foundOther = r.foundOther || r.bestX != nil && !slices.Equal(x, r.bestX)
	r.offer(Move{}, value)
	return value, nil
}

// goBack makes the current point the base again, after trials elsewhere.
func (r *run) goBack(ctx context.Context) (err error) {
	old := r.value
	for range returnAttempts {
		if r.value, err = r.At(ctx, r.x); err != nil {
			return err
		}
		if finite(r.value) {
			r.noise = (r.noise + math.Abs(r.value-old)) / 2
			return nil
		}
	}
	return fmt.Errorf("%w at a point where it was finite before: it is now %v", ErrNotFinite, r.value)
}

// offer keeps the base plus the move if its value is the best so far.
func (r *run) offer(move Move, value float64) {
	if value < r.best {
		r.best, r.bestX = value, append(r.bestX[:0], r.base...)
		move.AddTo(r.bestX)
	}
}

// Changes answers a rejected move by the opposite move's change with its sign turned, which is the same to first
// order, at the cost of one more query. If that is rejected too, the answer is 0.
func (r *run) Changes(ctx context.Context, moves []Move, changes []float64) error {
	if err := r.ask(ctx, moves, changes); err != nil || allFinite(changes) {
		return err
	}
	var places []int
	var opposites []Move
	for i, move := range moves {
		if !finite(changes[i]) {
			opposite := Move{Index: move.Index, Step: make([]float64, len(move.Step))}
			for k, step := range move.Step {
				opposite.Step[k] = -step
			}
			places, opposites = append(places, i), append(opposites, opposite)
		}
	}
	answers := make([]float64, len(opposites))
	if err := r.ask(ctx, opposites, answers); err != nil {
		return err
	}
	for k, i := range places {
		if changes[i] = -answers[k]; !finite(changes[i]) {
			changes[i] = 0
		}
	}
	return nil
}

// A pointwise objective knows the values behind its changes, and how far a failed batch got.
type pointwise interface {
	LastValues() (values []float64, answered int64)
}

// ask makes the queries, and takes note of the best and the rejected ones.
func (r *run) ask(ctx context.Context, moves []Move, changes []float64) error {
	if !r.counter.affords(len(moves)) {
		return ErrBudget
	}
	err := r.counter.Changes(ctx, moves, changes)
	value := func(i int) float64 { return r.baseValue + changes[i] }
	if objective, ok := r.counter.Objective.(pointwise); ok {
		values, answered := objective.LastValues()
		value = func(i int) float64 { return values[i] }
		if err != nil {
			r.counter.Queries += answered
		}
	} else if err != nil {
		return err
	}
	best := -1
	for i := range moves {
		if !finite(value(i)) {
			r.rejected++
		} else if best < 0 || value(i) < value(best) {
			best = i
		}
	}
	if best >= 0 {
		r.foundOther = true
		r.offer(moves[best], value(best))
	}
	return err
}

// change makes a single query.
func (r *run) change(ctx context.Context, move Move) (float64, error) {
	var change [1]float64
	err := r.Changes(ctx, []Move{move}, change[:])
	return change[0], err
}
