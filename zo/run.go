package zo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/zo-sah/zosah/zo/internal/search"
)

// options returns what the settings mean for a run from x0.
func (s Settings) options(x0 []float64) search.Options {
	options := search.Options{
		Queries: s.Queries, Tolerance: s.Tolerance, Seed: s.Seed, Lower: s.Lower, Upper: s.Upper, Scale: s.Scale, Adapts: s.adapts(),
	}
	options.ScalesEach = s.usesRegion(options.Free(len(x0)))
	if s.Callback != nil {
		options.Report = func(r *search.Run) bool {
			return s.Callback(Progress{r.Steps, r.Queries, r.Frame.Outer(r.X), r.Value, r.Best, r.StepLength})
		}
	}
	return options
}

// descend makes steps until something ends the run.
func descend(ctx context.Context, r *search.Run, settings Settings) error {
	method, err := newMethod(r, settings)
	if err == nil {
		err = r.Start(ctx)
	}
	for err == nil {
		if err = cmp.Or(ctx.Err(), method.Step(ctx, r)); err == nil {
			err = r.EndStep()
		}
		if m, ok := method.(*restarting); ok && err != nil {
			err = m.after(ctx, r, err)
		}
	}
	var reason search.Halt
	if r.Averages() && (errors.Is(err, ErrBudget) || errors.As(err, &reason) && Status(reason) != Stopped) {
		return cmp.Or(r.Average(ctx), err)
	}
	return err
}

// conclude turns what ended a run into its result.
func conclude(ctx context.Context, r *search.Run, err error) (Result, error) {
	result := Result{X: r.Frame.Outer(r.BestX), Value: r.Best, Queries: r.Queries, Steps: r.Steps, Status: Failed}
	if r.BestX == nil {
		result.Value = math.NaN()
	} else {
		result.Noise = r.NoticeableNoise()
	}
	var reason search.Halt
	switch {
	case errors.As(err, &reason):
		result.Status, err = Status(reason), nil
	case errors.Is(err, ErrBudget):
		result.Status, err = BudgetSpent, nil
	case ctx.Err() != nil:
		result.Status, err = Canceled, ctx.Err()
	}
	if result.Status == Converged && result.Noise > r.Options.Tolerance {
		result.Status = Noisy
	}
	if err == nil && result.Status != Stopped && r.Rejected > 0 && !r.FoundOther {
		result.Status, err = Failed, fmt.Errorf("%w at any point tried but the start", ErrNotFinite)
	}
	return result, err
}
