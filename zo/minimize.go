package zo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/sah"
)

// Settings configure Minimize. Zero values stand for the defaults.
type Settings struct {
	Method Method // default MethodSAH
	// Queries is the budget, which is never passed. The start and the line search's trials count too.
	// The default is DefaultQueries.
	Queries int64
	// Tolerance ends the run once the best value has fallen by no more than this over a stretch of at least 10 steps
	// and 10 queries for each coordinate. At 0 the run goes on until the value stands still. ZO-SAH's defaults then
	// restart, until that gains no more than this either.
	Tolerance float64
	Seed      uint64
	// Lower and Upper bound the coordinates: no point outside is evaluated. Each has a number for every coordinate, or
	// one for all, or none. An infinity is no bound, and equal bounds fix a coordinate. The start must be within them.
	Lower, Upper []float64
	// Scale is the size of a large change in every coordinate, or one for all. The method sees each coordinate divided by
	// the nearest power of two, and Epsilon is in those units. By default ZO-SAH takes the sizes from the start.
	Scale []float64
	// Workers is the number of goroutines that may call the function at once; default 1. The result does not depend on it.
	// The trust region, which is the default for up to 24 coordinates, makes most of its queries one at a time.
	Workers int
	// Callback is called for the start and after every step. Returning true ends the run.
	Callback func(Progress) (stop bool)

	// Paper runs ZO-SAH with the paper's settings: a period of 20, epsilon 1e-3, kappa 0.1, and no memory; V has 10
	// coordinates. The fields below still apply.
	Paper bool
	// Epsilon fixes the length of a probe. By default ZO-SAH adapts it to its steps, and each baseline has its own.
	// This field and those below it choose ZO-SAH's line search over the trust region. With this one, or with Paper, the
	// run neither guesses scales, nor measures noise, nor restarts.
	Epsilon float64
	// Size is the number of coordinates in V, or of a baseline's random directions (default 10). By default ZO-SAH
	// takes all coordinates if the budget allows.
	Size int
	// Period is the number of steps between ZO-SAH's draws of V.
	Period int
	// Kappa fixes ZO-SAH's floor under the eigenvalues. By default it follows the scale of the function.
	Kappa     float64
	Curvature Curvature
	// NoMemory steps along the pairs' Newton direction as it is. By default the last steps correct it for the coupling
	// between pairs, at no cost in queries.
	NoMemory bool
}

// DefaultQueries returns the default budget for dim coordinates: 5,000, or 100 for each if that is more.
func DefaultQueries(dim int) int64 { return max(5000, 100*int64(dim)) }

// Check returns an error if a setting is senseless.
func (s Settings) Check() error {
	_, methodErr := ParseMethod(string(cmp.Or(s.Method, MethodSAH)))
	_, curvatureErr := sah.ParseCurvature(string(cmp.Or(s.Curvature, sah.CurvatureReuse)))
	if s.Curvature == sah.CurvaturePooled {
		return errors.New(`the curvature "pooled" is for training networks: a function has no channels to pool over`)
	}
	for _, scale := range s.Scale {
		if !(scale > 0) || !numeric.Finite(scale) {
			return fmt.Errorf("a scale must be positive and finite, not %v", scale)
		}
	}
	return cmp.Or(methodErr, curvatureErr,
		numeric.CheckPositive("the query budget", float64(s.Queries)), numeric.CheckPositive("the tolerance", s.Tolerance),
		numeric.CheckPositive("the number of workers", float64(s.Workers)), numeric.CheckPositive("epsilon", s.Epsilon),
		numeric.CheckPositive("the size", float64(s.Size)), numeric.CheckPositive("the period", float64(s.Period)),
		numeric.CheckPositive("kappa", s.Kappa))
}

// Progress is what a callback sees.
type Progress struct {
	Step       int       // 0 for the start
	Queries    int64     // so far
	X          []float64 // the current point; read it during the call only
	Value      float64   // at X
	Best       float64   // the value of the result, if the run were to end now
	StepLength float64   // the factor that the line search accepted, or 1 in a trust region; 0 if the point stayed
}

// A Result is the outcome of a run. It is valid even beside an error, if the start had a value.
type Result struct {
	// X is the best point of all that were queried, or nil if the start had no value. Under random noise ZO-SAH's
	// defaults give the point at which the search stands instead, and as its value the mean of new queries.
	X       []float64
	Value   float64 // at X; NaN if X is nil
	Queries int64
	Steps   int
	Status  Status
	// Noise is the standard deviation of the noise or rounding in one value near X; 0 if none was seen.
	Noise float64
}

// A Status says why a run stopped.
type Status string

const (
	// Converged means that the value no longer falls by more than the tolerance.
	Converged Status = "converged"
	// Noisy means that the value no longer falls by more than its noise, whose level is in the result.
	Noisy Status = "limited by noise"
	// BudgetSpent means that the budget does not cover the method's next queries.
	BudgetSpent Status = "budget spent"
	// Blocked means that the value no longer falls, but some of the last queries gave NaN or infinity. The point is at
	// the edge of the function's domain, and need not be a minimum.
	Blocked Status = "blocked"
	// Stopped means that the callback ended the run.
	Stopped Status = "stopped"
	// Canceled means that the context ended. It comes with the context's error.
	Canceled Status = "canceled"
	// Failed comes with an error that gives the cause.
	Failed Status = "failed"
)

// Minimize searches for a local minimum of f from x0, using only values of f. The function may overwrite its argument
// but not keep it. A point at which it returns NaN or an infinity is rejected; at x0 that is an ErrNotFinite.
func Minimize(ctx context.Context, f func(x []float64) float64, x0 []float64, settings Settings) (Result, error) {
	if f == nil {
		return Result{Value: math.NaN(), Status: Failed}, errors.New("the function is nil")
	}
	evaluate := func(_ context.Context, _ int, x []float64) (float64, error) { return f(x), nil }
	return MinimizeObjective(ctx, blackbox.New(evaluate, settings.Workers), x0, settings)
}

// MinimizeObjective is Minimize for an objective that can fail, or that answers a batch of moves faster than it
// evaluates whole points. It ignores Settings.Workers: how a batch is answered is up to the objective.
func MinimizeObjective(ctx context.Context, objective Objective, x0 []float64, settings Settings) (Result, error) {
	err := cmp.Or(settings.Check(), numeric.CheckDim(len(x0)))
	if err == nil && !numeric.AllFinite(x0) {
		err = errors.New("the start has a coordinate that is not finite")
	}
	if err = cmp.Or(err, settings.options(x0).Check(x0)); err != nil {
		return Result{Value: math.NaN(), Status: Failed}, err
	}
	settings.Queries = cmp.Or(settings.Queries, DefaultQueries(len(x0)))
	if err := checkMemory(len(x0), settings); err != nil {
		return Result{Value: math.NaN(), Status: Failed}, err
	}
	r := search.NewRun(objective, x0, settings.options(x0))
	return conclude(ctx, r, descend(ctx, r, settings))
}
