package zo

import (
	"math"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/optimize"

	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func TestGonumMethodIsMinimize(t *testing.T) {
	method := &GonumMethod{Settings: Settings{Seed: 3}}
	want := mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, method.Settings)
	for _, concurrent := range []int{0, 4} {
		got, err := optimize.Minimize(optimize.Problem{Func: zotest.Rosenbrock}, zotest.RosenbrockStart, &optimize.Settings{Concurrent: concurrent}, method)
		require.NoError(t, err)
		assert.Equal(t, want.Value, got.F)
		assert.Equal(t, want.X, got.X)
		assert.EqualValues(t, want.Queries, got.FuncEvaluations)
		assert.Equal(t, optimize.FunctionConvergence, got.Status)
	}
}

func TestGonumMethodKeepsToTheLimitsOfBothPackages(t *testing.T) {
	problem := optimize.Problem{Func: zotest.Rosenbrock}
	for limit := 1; limit < 60; limit++ {
		for _, concurrent := range []int{1, 3} {
			got, err := optimize.Minimize(problem, zotest.RosenbrockStart, &optimize.Settings{FuncEvaluations: limit, Concurrent: concurrent}, &GonumMethod{})
			require.NoError(t, err)
			assert.Equal(t, optimize.FunctionEvaluationLimit, got.Status)
			assert.LessOrEqual(t, got.FuncEvaluations, limit+2*(concurrent-1))
			assert.Equal(t, zotest.Rosenbrock(got.X), got.F)
		}
	}
	got, err := optimize.Minimize(problem, zotest.RosenbrockStart, &optimize.Settings{MajorIterations: 5}, &GonumMethod{})
	require.NoError(t, err)
	assert.Equal(t, optimize.IterationLimit, got.Status)

	got, err = optimize.Minimize(problem, zotest.RosenbrockStart, nil, &GonumMethod{Settings: Settings{Queries: 50}})
	require.NoError(t, err)
	assert.Equal(t, optimize.FunctionEvaluationLimit, got.Status)
	assert.LessOrEqual(t, got.FuncEvaluations, 50)
}

func TestGonumMethodReportsErrors(t *testing.T) {
	_, err := optimize.Minimize(optimize.Problem{Func: func([]float64) float64 { return math.NaN() }}, []float64{0}, nil, &GonumMethod{})
	require.ErrorIs(t, err, ErrNotFinite)
	_, err = optimize.Minimize(optimize.Problem{Func: zotest.Bowl}, []float64{0}, nil, &GonumMethod{Settings: Settings{Period: -1}})
	require.ErrorContains(t, err, "period")
}

func TestGonumMayAskForTheStatusAtAnyTime(t *testing.T) {
	method, done := new(GonumMethod), make(chan optimize.Status)
	go func() {
		status := optimize.NotTerminated
		for ; status == optimize.NotTerminated; runtime.Gosched() {
			status, _ = method.Status()
		}
		done <- status
	}()
	_, err := optimize.Minimize(optimize.Problem{Func: zotest.Bowl}, make([]float64, 3), &optimize.Settings{Concurrent: 2}, method)
	require.NoError(t, err)
	assert.Equal(t, optimize.FunctionConvergence, <-done)
}

func TestGonumDoesNotEndASweepOfIdleBlocks(t *testing.T) {
	f := func(x []float64) float64 {
		return zotest.Square(x[0]-1) + zotest.Square(x[1]-1) + zotest.Square(x[2]-1)
	}
	got, err := optimize.Minimize(optimize.Problem{Func: f}, make([]float64, 600), nil, &GonumMethod{Settings: Settings{Size: 2}})
	require.NoError(t, err)
	assert.Less(t, got.F, 1e-6)
}
