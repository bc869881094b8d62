// Package blackbox puts a plain function of a point behind the query seam, with several evaluations at once if asked.
package blackbox

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/zo-sah/zosah/query"
)

// A Func evaluates a point, which it may overwrite but not keep. Calls with the same worker number never overlap.
type Func func(ctx context.Context, worker int, x []float64) (float64, error)

// An Objective is a query.Objective that evaluates each query as a whole point.
type Objective struct {
	f         Func
	workers   int
	base      []float64
	baseValue float64
	points    [][]float64 // a scratch point for each worker that has had work
	values    []float64
	answered  atomic.Int64
}

// New returns an objective that calls f from up to workers goroutines, numbered from 0. With one worker, or none, it
// calls f on the caller's goroutine.
func New(f Func, workers int) *Objective {
	return &Objective{f: f, workers: max(workers, 1), points: make([][]float64, 1)}
}

// At implements query.Objective.
func (o *Objective) At(ctx context.Context, x []float64) (value float64, err error) {
	o.base = append(o.base[:0], x...)
	o.baseValue, err = o.evaluate(ctx, 0, query.Move{})
	return o.baseValue, err
}

// Changes implements query.Objective.
func (o *Objective) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	o.Abandon(len(moves))
	var next atomic.Int64
	work := func(ctx context.Context, worker int) error {
		for i := int(next.Add(1)) - 1; i < len(moves); i = int(next.Add(1)) - 1 {
			value, err := o.evaluate(ctx, worker, moves[i])
			if err != nil {
				return err
			}
			o.values[i], changes[i] = value, value-o.baseValue
			o.answered.Add(1)
		}
		return nil
	}
	workers := min(o.workers, len(moves))
	if workers <= 1 {
		return work(ctx, 0)
	}
	for len(o.points) < workers {
		o.points = append(o.points, nil)
	}
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers {
		group.Go(func() error { return work(ctx, worker) })
	}
	return group.Wait()
}

// Abandon makes LastValues tell of a batch in which no move was answered.
func (o *Objective) Abandon(moves int) {
	o.values = slices.Grow(o.values[:0], moves)[:moves]
	for i := range o.values {
		o.values[i] = math.NaN()
	}
	o.answered.Store(0)
}

// LastValues returns the function's own value for each move of the last Changes, and how many moves were answered.
// If that call failed, the others are NaN.
func (o *Objective) LastValues() (values []float64, answered int64) {
	return o.values, o.answered.Load()
}

func (o *Objective) evaluate(ctx context.Context, worker int, move query.Move) (float64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	point := append(o.points[worker][:0], o.base...)
	o.points[worker] = point
	move.AddTo(point)
	return o.f(ctx, worker, point)
}
