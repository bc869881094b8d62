// Package query is the seam between optimisers and what they minimise. It holds only the types that both sides need,
// so that neither imports the other.
package query

import (
	"context"
	"errors"
	"fmt"
	"math"
)

// ErrNotFinite marks a NaN or an infinity where a method cannot go on without a number.
var ErrNotFinite = errors.New("the objective is not finite")

// A Move is an offset from a point: Step[i] is added to coordinate Index[i]. With a nil Index it is a dense direction,
// and Step has an entry for every coordinate. Steps of a repeated index add up.
type Move struct {
	Index []int
	Step  []float64
}

// Dense reports whether the move is a dense direction.
func (m Move) Dense() bool { return m.Index == nil }

// Check returns an error unless the move is finite and fits a point of dim coordinates.
func (m Move) Check(dim int) error {
	if m.Dense() && len(m.Step) != dim {
		return fmt.Errorf("a dense move has %d steps, but the point has %d coordinates", len(m.Step), dim)
	}
	if !m.Dense() && len(m.Step) != len(m.Index) {
		return fmt.Errorf("a move has %d indices but %d steps", len(m.Index), len(m.Step))
	}
	for _, index := range m.Index {
		if index < 0 || index >= dim {
			return fmt.Errorf("a move names coordinate %d, but the point has %d", index, dim)
		}
	}
	for _, step := range m.Step {
		if math.IsNaN(step) || math.IsInf(step, 0) {
			return fmt.Errorf("a move has the step %v", step)
		}
	}
	return nil
}

// AddTo adds the move to x.
func (m Move) AddTo(x []float64) {
	for i, step := range m.Step {
		if m.Dense() {
			x[i] += step
		} else {
			x[m.Index[i]] += step
		}
	}
}

// An Objective answers batches of queries about one point at a time. Its methods are called from one goroutine, keep
// none of their arguments, and return soon after the context ends.
type Objective interface {
	// At makes x the base point and returns its value. It is one query.
	At(ctx context.Context, x []float64) (float64, error)
	// Changes sets changes[i] to f(base + moves[i]) - f(base). Each move is one query.
	Changes(ctx context.Context, moves []Move, changes []float64) error
}
