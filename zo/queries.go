package zo

import (
	"context"
	"fmt"
	"slices"
)

// This file holds a run's side as an Objective.

// At may return a value that is not finite. It asks for the nearest point within the bounds.
func (r *run) At(ctx context.Context, x []float64) (float64, error) {
	if r.frame.box.bounded() {
		x = slices.Clone(x)
		r.frame.box.project(x)
	}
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
	r.observe(value)
	r.offer(Move{}, value)
	return value, nil
}

// observe looks for rounding in the function's own values. Other methods' probes can have short values by chance.
func (r *run) observe(value float64) {
	if r.settings.adapts() {
		r.gauge.digits.observe(value)
	}
}

// goBack makes the current point the base again, after trials elsewhere, and compares its two values.
func (r *run) goBack(ctx context.Context) error {
	old := r.value
	if err := r.revisit(ctx); err != nil {
		return err
	}
	if r.gauge.repeat(old, r.value); r.averages() {
		r.keepBack()
		r.stand()
	}
	return nil
}

// revisit makes the current point, which had a value, the base.
func (r *run) revisit(ctx context.Context) (err error) {
	for range returnAttempts {
		if r.value, err = r.At(ctx, r.x); err != nil {
			return err
		}
		if finite(r.value) {
			return nil
		}
	}
	return fmt.Errorf("%w at a point where it was finite before: it is now %v", ErrNotFinite, r.value)
}

// offer keeps the base plus the move if its value is the best so far.
func (r *run) offer(move Move, value float64) {
	if value < r.best && !r.averages() {
		r.best, r.bestX = value, append(r.bestX[:0], r.base...)
		move.AddTo(r.bestX)
	}
}

// Changes answers a rejected move by the opposite move's change with its sign turned, which is the same to first
// order, at the cost of one more query. If that is rejected too, the answer is 0. A move out of the bounds is turned
// without a query.
func (r *run) Changes(ctx context.Context, moves []Move, changes []float64) error {
	var turned []int
	for i, move := range moves {
		if !r.frame.box.allows(r.base, move) && r.frame.box.allows(r.base, opposite(move)) {
			if turned = append(turned, i); len(turned) == 1 {
				moves = slices.Clone(moves)
			}
			moves[i] = opposite(move)
		}
	}
	err := r.askEitherWay(ctx, moves, changes)
	for _, i := range turned {
		changes[i] = -changes[i]
	}
	return err
}

func (r *run) askEitherWay(ctx context.Context, moves []Move, changes []float64) error {
	if err := r.ask(ctx, moves, changes); err != nil || allFinite(changes) {
		return err
	}
	var places []int
	var opposites []Move
	for i, move := range moves {
		if !finite(changes[i]) {
			places, opposites = append(places, i), append(opposites, opposite(move))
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

// ask makes the queries, cut short at the bounds, and takes note of the best and the rejected ones.
func (r *run) ask(ctx context.Context, moves []Move, changes []float64) error {
	if !r.counter.affords(len(moves)) {
		return ErrBudget
	}
	moves = r.frame.box.confine(r.base, moves)
	err := r.counter.Changes(ctx, moves, changes)
	value := func(i int) float64 { return r.baseValue + changes[i] }
	if r.pointwise != nil {
		values, answered := r.pointwise.LastValues()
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
			continue
		}
		if r.pointwise != nil {
			r.observe(value(i))
		}
		if best < 0 || value(i) < value(best) {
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
