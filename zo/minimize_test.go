package zo

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func eachMethod(t *testing.T, test func(t *testing.T, settings Settings)) {
	for _, method := range Methods() {
		t.Run(string(method), func(t *testing.T) { test(t, Settings{Method: method, Seed: 1}) })
	}
}

func mustMinimize(t *testing.T, f zotest.Function, x0 []float64, settings Settings) Result {
	t.Helper()
	result, err := Minimize(t.Context(), f, x0, settings)
	require.NoError(t, err)
	return result
}

func TestEveryMethodDescendsInEveryDimension(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		for _, dim := range []int{1, 2, 3, 7, 16} {
			x0 := make([]float64, dim)
			result := mustMinimize(t, zotest.Bowl, x0, settings)
			limit := 1e-2
			if settings.Method == MethodCMAES { // gonum's is slow to narrow its distribution
				limit = 0.9 * zotest.Bowl(x0)
			}
			assert.Less(t, result.Value, limit, "%d coordinates", dim)
			assert.Equal(t, make([]float64, dim), x0, "the start is left alone")
		}
	})
}

func TestTheBudgetHoldsAndTheResultIsTheBestQuery(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		for settings.Queries = 1; settings.Queries < 90; settings.Queries++ {
			var values []float64
			result := mustMinimize(t, func(x []float64) float64 {
				values = append(values, zotest.Rosenbrock(x))
				clear(x) // allowed
				return values[len(values)-1]
			}, []float64{-1.2, 1, 0.5}, settings)
			require.LessOrEqual(t, result.Queries, settings.Queries)
			require.Len(t, values, int(result.Queries))
			require.Equal(t, slices.Min(values), result.Value)
			require.Equal(t, zotest.Rosenbrock(result.X), result.Value)
			require.Equal(t, BudgetSpent, result.Status)
		}
	})
}

func TestOnlyTheSeedDecidesTheResult(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		x0 := slices.Repeat([]float64{3}, 24)
		settings.Queries = 300
		alone := mustMinimize(t, zotest.Rosenbrock, x0, settings)
		settings.Workers = 4
		assert.Equal(t, alone, mustMinimize(t, zotest.Rosenbrock, x0, settings))
		if settings.Seed++; settings.Method != MethodLBFGS { // which draws nothing
			assert.NotEqual(t, alone.X, mustMinimize(t, zotest.Rosenbrock, x0, settings).X)
		}
	})
}

func TestWorkersEvaluateAtOnce(t *testing.T) {
	var calls atomic.Int64
	var meeting sync.WaitGroup
	meeting.Add(3)
	result := mustMinimize(t, func(x []float64) float64 {
		if call := calls.Add(1); call >= 2 && call <= 4 { // would wait for ever on fewer than three goroutines
			meeting.Done()
			meeting.Wait()
		}
		return zotest.Bowl(x)
	}, make([]float64, 4), Settings{Workers: 3})
	assert.Equal(t, calls.Load(), result.Queries)
}

func TestReasonsToStop(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		var seen []Progress
		settings.Callback = func(p Progress) bool {
			assert.Equal(t, zotest.Rosenbrock(p.X), p.Value)
			seen = append(seen, p)
			return p.Step == 3
		}
		result := mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, settings)
		require.Len(t, seen, 4)
		assert.EqualValues(t, 1, seen[0].Queries)
		assert.Equal(t, Result{X: result.X, Value: seen[3].Best, Queries: seen[3].Queries, Steps: 3, Status: Stopped}, result)

		settings.Callback = nil
		assert.Equal(t, Converged, mustMinimize(t, func([]float64) float64 { return 7 }, zotest.RosenbrockStart, Settings{
			Method: settings.Method, Queries: 1e6,
		}).Status)

		ctx, cancel := context.WithCancel(t.Context())
		calls := int64(0)
		result, err := Minimize(ctx, func(x []float64) float64 {
			if calls++; calls == 40 {
				cancel()
			}
			return zotest.Rosenbrock(x)
		}, zotest.RosenbrockStart, settings)
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, Result{X: result.X, Value: zotest.Rosenbrock(result.X), Queries: 40, Steps: result.Steps, Status: Canceled}, result)
	})
}

func TestToleranceEndsARunSooner(t *testing.T) {
	quartic := func(x []float64) float64 { return zotest.Square(zotest.Bowl(x)) }
	tight := mustMinimize(t, quartic, make([]float64, 4), Settings{})
	loose := mustMinimize(t, quartic, make([]float64, 4), Settings{Tolerance: 1e-4})
	assert.Equal(t, Converged, loose.Status)
	assert.Less(t, loose.Value, 1e-4)
	assert.Less(t, loose.Queries, tight.Queries)
}

func TestAFailingObjectiveKeepsTheBestPoint(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		broken := errors.New("the device is gone")
		var values []float64
		result, err := MinimizeObjective(t.Context(), blackbox.New(func(_ context.Context, _ int, x []float64) (float64, error) {
			if len(values) == 37 {
				return 0, broken
			}
			values = append(values, zotest.Bowl(x))
			return zotest.Bowl(x), nil
		}, 1), make([]float64, 5), settings)
		require.ErrorIs(t, err, broken)
		assert.Equal(t, Result{X: result.X, Value: slices.Min(values), Queries: 37, Steps: result.Steps, Status: Failed}, result)
	})
}

func TestValuesThatAreNotFiniteAreRejected(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
			unless := func(good func(x []float64) bool) zotest.Function {
				return func(x []float64) float64 {
					require.True(t, numeric.AllFinite(x))
					if good(x) {
						return zotest.Bowl(x)
					}
					return bad
				}
			}
			x0 := make([]float64, 3)
			result, err := Minimize(t.Context(), unless(func([]float64) bool { return false }), x0, settings)
			require.ErrorIs(t, err, ErrNotFinite)
			assert.ErrorContains(t, err, "at the start")
			assert.Nil(t, result.X)

			result, err = Minimize(t.Context(), unless(func(x []float64) bool { return numeric.Extent(x) == 0 }), x0, settings)
			require.ErrorIs(t, err, ErrNotFinite, "only the start has a value")
			assert.Equal(t, Result{X: x0, Value: 3, Queries: result.Queries, Steps: result.Steps, Status: Failed}, result)

			calls := 0
			result, _ = Minimize(t.Context(), unless(func([]float64) bool { calls++; return calls < 9 }), x0, settings)
			assert.NotEqual(t, Converged, result.Status, "the function broke down")
			assert.Equal(t, zotest.Bowl(result.X), result.Value)

			result = mustMinimize(t, unless(func(x []float64) bool { return x[0] <= 0.5 }), x0, settings)
			assert.Less(t, result.Value, 3.0, "behind a wall")
			assert.Equal(t, zotest.Bowl(result.X), result.Value)
			assert.LessOrEqual(t, result.X[0], 0.5)
		}
	})
}

func TestAnUnboundedFunctionEndsWithAFiniteResult(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		result := mustMinimize(t, func(x []float64) float64 { return -x[0]*x[0] - x[1] }, []float64{1, 1}, settings)
		assert.True(t, numeric.Finite(result.Value) && numeric.AllFinite(result.X), result)
		assert.Less(t, result.Value, -2.0)
	})
}

func TestSenselessSettingsAreRefused(t *testing.T) {
	for message, settings := range map[string]Settings{
		"choose from zosah, rspg": {Method: "newton"}, "curvature": {Curvature: "x"}, "budget": {Queries: -1},
		"tolerance": {Tolerance: math.NaN()}, "workers": {Workers: -1}, "epsilon": {Epsilon: -1}, "size": {Size: -1},
		"period": {Period: -1}, "kappa": {Kappa: math.Inf(1)},
		"directions": {Method: MethodRSPG, Size: 1e9, Queries: 1e9},
	} {
		result, err := Minimize(t.Context(), zotest.Bowl, []float64{0}, settings)
		require.ErrorContains(t, err, message)
		assert.Equal(t, Failed, result.Status)
	}
	for message, x0 := range map[string][]float64{"no coordinates": nil, "not finite": {math.NaN()}, "at most 5000": make([]float64, 5001)} {
		_, err := Minimize(t.Context(), zotest.Bowl, x0, Settings{Method: MethodCMAES})
		require.ErrorContains(t, err, message)
	}
	_, err := Minimize(t.Context(), nil, []float64{0}, Settings{})
	require.ErrorContains(t, err, "nil")
}

func TestAdaMMWaitsForItsMomentumToTurn(t *testing.T) {
	for seed := range uint64(10) {
		result := mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, Settings{Method: MethodAdaMM, Queries: 201, Seed: seed})
		assert.Equal(t, BudgetSpent, result.Status)
	}
}

func TestThePeersSolveRosenbrock(t *testing.T) {
	assert.Less(t, mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, Settings{Method: MethodLBFGS, Queries: 201}).Value, 1e-8)
	assert.Less(t, mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, Settings{Method: MethodCMAES}).Value, 1e-8)
}
