package zo

import (
	"context"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// A Move is an offset from a point: a few coordinates, or a dense direction.
type Move = query.Move

// An Objective answers batches of queries about one point at a time. It is all that an optimiser sees of a problem.
type Objective = query.Objective

var (
	// ErrBudget is a Counter's answer to queries that would pass its limit. None of them has been made.
	ErrBudget = search.ErrBudget
	// ErrNotFinite marks a NaN or an infinity where a method cannot go on without a number.
	ErrNotFinite = query.ErrNotFinite
)

// A Counter is an Objective that counts the queries that another one answers. A call that fails is not counted, so a
// step that is interrupted and made again counts once.
type Counter struct {
	Objective Objective
	Queries   int64 // answered so far; set it to resume a count
	Limit     int64 // the most that Queries may reach; 0 means no limit
}

// At counts one query.
func (c *Counter) At(ctx context.Context, x []float64) (float64, error) {
	if !c.affords(1) {
		return 0, ErrBudget
	}
	value, err := c.Objective.At(ctx, x)
	if err == nil {
		c.Queries++
	}
	return value, err
}

// Changes counts a query for each move.
func (c *Counter) Changes(ctx context.Context, moves []Move, changes []float64) error {
	if !c.affords(len(moves)) {
		return ErrBudget
	}
	err := c.Objective.Changes(ctx, moves, changes)
	if err == nil {
		c.Queries += int64(len(moves))
	}
	return err
}

func (c *Counter) affords(queries int) bool {
	return c.Limit == 0 || int64(queries) <= c.Limit-c.Queries
}
