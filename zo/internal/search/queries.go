package search

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// ErrBudget is zo.ErrBudget.
var ErrBudget = errors.New("the query budget is spent")

// Affords reports that the budget covers so many more queries.
func (r *Run) Affords(queries int) bool { return int64(queries) <= r.limit-r.Queries }

// At may return a value that is not finite. It asks for the nearest point within the bounds.
func (r *Run) At(ctx context.Context, x []float64) (float64, error) {
	if r.Frame.Box.bounded() {
		x = slices.Clone(x)
		r.Frame.Box.Project(x)
	}
	if !r.Affords(1) {
		return 0, ErrBudget
	}
	value, err := r.objective.At(ctx, x)
	if err != nil {
		return 0, err
	}
	r.Queries++
	r.Base, r.BaseValue = append(r.Base[:0], x...), value
	if !numeric.Finite(value) {
		r.Rejected++
		return value, nil
	}
	r.FoundOther = r.FoundOther || r.BestX != nil && !slices.Equal(x, r.BestX)
	r.observe(value)
	r.offer(query.Move{}, value)
	return value, nil
}

// observe looks for rounding in the function's own values. Other methods' probes can have short values by chance.
func (r *Run) observe(value float64) {
	if r.Options.Adapts {
		r.Noise.Observe(value)
	}
}

// GoBack makes the current point the base again, after trials elsewhere, and compares its two values.
func (r *Run) GoBack(ctx context.Context) error {
	old := r.Value
	if err := r.revisit(ctx); err != nil {
		return err
	}
	if r.Noise.Repeat(old, r.Value); r.Averages() {
		r.keepBack()
		r.Stand()
	}
	return nil
}

// revisit makes the current point, which had a value, the base.
func (r *Run) revisit(ctx context.Context) (err error) {
	for range returnAttempts {
		if r.Value, err = r.At(ctx, r.X); err != nil {
			return err
		}
		if numeric.Finite(r.Value) {
			return nil
		}
	}
	return fmt.Errorf("%w at a point where it was finite before: it is now %v", query.ErrNotFinite, r.Value)
}

// offer keeps the base plus the move if its value is the best so far.
func (r *Run) offer(move query.Move, value float64) {
	if value < r.Best && !r.Averages() {
		r.Best, r.BestX = value, append(r.BestX[:0], r.Base...)
		move.AddTo(r.BestX)
	}
}

// Changes answers a rejected move by the opposite move's change with its sign turned, which is the same to first
// order, at the cost of one more query. If that is rejected too, the answer is 0. A move out of the bounds is turned
// without a query.
func (r *Run) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	var turned []int
	for i, move := range moves {
		if !r.Frame.Box.Allows(r.Base, move) && r.Frame.Box.Allows(r.Base, Opposite(move)) {
			if turned = append(turned, i); len(turned) == 1 {
				moves = slices.Clone(moves)
			}
			moves[i] = Opposite(move)
		}
	}
	err := r.askEitherWay(ctx, moves, changes)
	for _, i := range turned {
		changes[i] = -changes[i]
	}
	return err
}

func (r *Run) askEitherWay(ctx context.Context, moves []query.Move, changes []float64) error {
	if err := r.Ask(ctx, moves, changes); err != nil || numeric.AllFinite(changes) {
		return err
	}
	var places []int
	var opposites []query.Move
	for i, move := range moves {
		if !numeric.Finite(changes[i]) {
			places, opposites = append(places, i), append(opposites, Opposite(move))
		}
	}
	answers := make([]float64, len(opposites))
	if err := r.Ask(ctx, opposites, answers); err != nil {
		return err
	}
	for k, i := range places {
		if changes[i] = -answers[k]; !numeric.Finite(changes[i]) {
			changes[i] = 0
		}
	}
	return nil
}

// A pointwise objective knows the values behind its changes, and how far a failed batch got.
type pointwise interface {
	LastValues() (values []float64, answered int64)
}

// Ask makes the queries, cut short at the bounds, and takes note of the best and the rejected ones.
func (r *Run) Ask(ctx context.Context, moves []query.Move, changes []float64) error {
	if !r.Affords(len(moves)) {
		return ErrBudget
	}
	moves = r.Frame.Box.confine(r.Base, moves)
	err := r.objective.Changes(ctx, moves, changes)
	if err == nil {
		r.Queries += int64(len(moves))
	}
	value := func(i int) float64 { return r.BaseValue + changes[i] }
	if r.pointwise != nil {
		values, answered := r.pointwise.LastValues()
		value = func(i int) float64 { return values[i] }
		if err != nil {
			r.Queries += answered
		}
	} else if err != nil {
		return err
	}
	best := -1
	for i := range moves {
		if !numeric.Finite(value(i)) {
			r.Rejected++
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
		r.FoundOther = true
		r.offer(moves[best], value(best))
	}
	return err
}

// Change makes a single query.
func (r *Run) Change(ctx context.Context, move query.Move) (float64, error) {
	var change [1]float64
	err := r.Changes(ctx, []query.Move{move}, change[:])
	return change[0], err
}
