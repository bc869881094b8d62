package sah

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func mustSAH(t testing.TB, dim int, settings Settings) *estimator {
	t.Helper()
	s, err := newEstimator(dim, settings)
	require.NoError(t, err)
	return s
}

func block(a mat.Matrix, i, j int) []float64 { return []float64{a.At(i, i), a.At(i, j), a.At(j, j)} }

func TestFreshPointsRecoverEveryPairsHessian(t *testing.T) {
	rng := zotest.NewRNG(1)
	a := zotest.Rotated(rng, 100, 30, 10, 3, 1, -1, -20)
	for seed := range uint64(8) {
		s := mustSAH(t, 7, Settings{Seed: seed})
		directionAt(t, s, zotest.ObjectiveOf(zotest.Quadratic(a)), zotest.NormalVector(rng, 7))
		v := s.Subspace()
		for j := range 3 {
			assert.InDeltaSlice(t, block(a, v[2*j], v[2*j+1]), s.hessians[j].entries(), 1e-7)
		}
		assert.InDeltaSlice(t, []float64{a.At(v[6], v[6]), 0, 0}, s.hessians[3].entries(), 1e-7)
	}
}

func TestReusedPointsRecoverTheHessian(t *testing.T) {
	for _, mode := range []Curvature{CurvatureReuse, CurvatureModel} {
		rng := zotest.NewRNG(2)
		a := zotest.Rotated(rng, 10, 1)
		s, objective := mustSAH(t, 2, Settings{Paired: true, Curvature: mode}), zotest.ObjectiveOf(zotest.Quadratic(a))
		directionAt(t, s, objective, []float64{1, 0})
		directionAt(t, s, objective, []float64{0, 1})
		s.hessians[0] = sym{xx: 3, yy: 7} // so that only the reused points can give the right one
		directionAt(t, s, objective, []float64{-1, -1})
		assert.InDeltaSlice(t, block(a, 0, 1), s.hessians[0].entries(), 0.05, mode)
		for range 8 {
			directionAt(t, s, objective, zotest.NormalVector(rng, 2))
		}
		assert.InDeltaSlice(t, block(a, 0, 1), s.hessians[0].entries(), 1e-7, mode)
	}
}

// The other pairs' moves and a new mini-batch change the values, but not a pair's own differences.
func TestDirectionIsNewtonsWhateverTheBaseValues(t *testing.T) {
	for _, mode := range []Curvature{CurvatureReuse, CurvatureModel, CurvatureFiniteDifference} {
		rng := zotest.NewRNG(3)
		first, second := zotest.Quadratic(zotest.Rotated(rng, 50, 1)), zotest.Quadratic(zotest.Rotated(rng, 7, 0.5))
		s := mustSAH(t, 5, Settings{Paired: true, Period: 6, Curvature: mode})
		for range 14 {
			x, shift := zotest.NormalVector(rng, 5), rng.NormFloat64()
			f := func(x []float64) float64 { return first(x[:2]) + second(x[2:4]) + 4*x[4]*x[4] + shift }
			assert.InDeltaSlice(t, x, directionAt(t, s, zotest.ObjectiveOf(f), x), 1e-6, mode)
		}
	}
}

func TestNoiseLeavesTheFreshEstimateStanding(t *testing.T) {
	const dim = 400
	rng := zotest.NewRNG(4)
	s, x := mustSAH(t, dim, Settings{}), make([]float64, dim)
	var fresh []sym
	for step := range 20 {
		noise := zotest.Linear(zotest.NormalVector(rng, dim)) // a mini-batch
		batch := func(x []float64) float64 { return 0.025*floats.Dot(x, x) + noise(x) }
		floats.AddScaled(x, -0.1, directionAt(t, s, zotest.ObjectiveOf(batch), x))
		if step == 0 {
			fresh = slices.Clone(s.hessians)
		}
	}
	assert.Equal(t, fresh, s.hessians)
}

func TestAPairThatHardlyMovesKeepsItsHessian(t *testing.T) {
	a := mat.NewSymDense(4, []float64{2, 0, 0.5, 0, 0, 2, 0, 0, 0.5, 0, 2, 0, 0, 0, 0, 2})
	s, objective := mustSAH(t, 4, Settings{Paired: true}), zotest.ObjectiveOf(zotest.Quadratic(a))
	directionAt(t, s, objective, []float64{0, 0, 0, 0})
	directionAt(t, s, objective, []float64{1, 1, 1e-9, 1e-9})
	assert.InDeltaSlice(t, []float64{2, 0, 2}, s.hessians[1].entries(), 1e-3)
}

func TestEigenvaluesAreAbsoluteAndClipped(t *testing.T) {
	f := func(x []float64) float64 { return -2*x[0]*x[0] + 0.005*x[1]*x[1] }
	direction := directionAt(t, mustSAH(t, 2, Settings{}), zotest.ObjectiveOf(f), []float64{1, 1})
	assert.InDeltaSlice(t, []float64{-4 / 4, 0.01 / 0.1}, direction, 1e-7)
}

func TestAblations(t *testing.T) {
	a := mat.NewSymDense(2, []float64{4, 1, 1, 2})
	objective, x := zotest.ObjectiveOf(zotest.Quadratic(a)), []float64{1, 1} // the gradient is (5, 3)
	first := func(mode Curvature) (*estimator, []float64) {
		s := mustSAH(t, 2, Settings{Curvature: mode, Paired: true})
		return s, directionAt(t, s, objective, x)
	}
	t.Run("none divides the forward differences by kappa", func(t *testing.T) {
		_, direction := first(CurvatureNone)
		assert.InDeltaSlice(t, []float64{50.02, 30.01}, direction, 1e-8)
	})
	t.Run("diagonal never sees the coupling", func(t *testing.T) {
		s, direction := first(CurvatureDiagonal)
		assert.InDeltaSlice(t, []float64{5.0 / 4, 3.0 / 2}, direction, 1e-8)
		directionAt(t, s, objective, []float64{0, 2})
		assert.Zero(t, s.hessians[0].xy)
	})
	t.Run("literal keeps the bias and believes old values", func(t *testing.T) {
		s, _ := first(CurvatureLiteral)
		assert.InDelta(t, 4*(1+1e-3/0.03), s.hessians[0].xx, 1e-7)
		directionAt(t, s, objective, []float64{0, 2})
		directionAt(t, s, objective, []float64{-1, -1})
		assert.InDeltaSlice(t, block(a, 0, 1), s.hessians[0].entries(), 0.02)
		directionAt(t, s, zotest.ObjectiveOf(func(x []float64) float64 { return zotest.Quadratic(a)(x) + 5 }), []float64{2, 0})
		assert.Greater(t, math.Abs(s.hessians[0].xx-4), 0.5)
	})
	t.Run("model averages the gradients of three mini-batches", func(t *testing.T) {
		s, _ := first(CurvatureModel)
		directionAt(t, s, objective, x)
		directionAt(t, s, zotest.ObjectiveOf(func(x []float64) float64 { return zotest.Quadratic(a)(x) + 3*x[0] }), x)
		gradient := s.gradient(0, s.hessians[0])
		assert.InDeltaSlice(t, []float64{6, 3}, []float64{gradient.x, gradient.y}, 1e-7)
	})
}

// unevenSampler draws 6, 9, 1, 6, ... of 12 coordinates, for a period of 4.
func unevenSampler(step int, rng *rand.Rand) []int { return rng.Perm(12)[:[]int{6, 9, 1}[step/4%3]] }

// eachEstimator runs a test on every kind of estimator, with 12 coordinates and a period of 4.
func eachEstimator(t *testing.T, test func(t *testing.T, name string, create func() Estimator)) {
	t.Run("deepzero", func(t *testing.T) {
		test(t, "deepzero", func() Estimator {
			e, err := NewCoordinate(12, CoordinateSettings{Period: 4, Sampler: unevenSampler, Seed: 5})
			require.NoError(t, err)
			return e
		})
	})
	for _, mode := range curvatures {
		t.Run(string(mode), func(t *testing.T) {
			test(t, string(mode), func() Estimator {
				e, err := New(12, Settings{Period: 4, Sampler: unevenSampler, Seed: 5, Curvature: mode})
				require.NoError(t, err)
				return e
			})
		})
	}
}

func TestQueriesAreThoseTheMethodCallsFor(t *testing.T) {
	plain, full := []int{6, 6, 6, 6, 9, 9, 9, 9, 1, 1}, []int{15, 6, 6, 6, 22, 9, 9, 9, 2, 1}
	want := map[string][]int{
		"deepzero": plain, "none": plain, "reuse": full, "literal": full, "model": full,
		"pooled": {12, 6, 6, 6, 18, 9, 9, 9, 2, 1}, "diagonal": {12, 6, 6, 6, 18, 9, 9, 9, 2, 1}, "finite-difference": {15, 15, 15, 15, 22, 22, 22, 22, 2, 2},
	}
	eachEstimator(t, func(t *testing.T, name string, create func() Estimator) {
		e, rng, calls := create(), zotest.NewRNG(6), 0
		counter := zotest.ObjectiveOf(func(x []float64) float64 { calls++; return zotest.Bowl(x) })
		for step, queries := range want[name] {
			before := calls
			direction := directionAt(t, e, counter, zotest.NormalVector(rng, 12))
			assert.Equal(t, 1+queries, calls-before, "step %d", step)
			assert.Equal(t, queries, e.Queries(step, len(e.Subspace())))
			for i, v := range direction {
				assert.Equal(t, slices.Contains(e.Subspace(), i), v != 0, "only V moves")
			}
		}
	})
}

func TestCoordinateGivesForwardDifferences(t *testing.T) {
	e, err := NewCoordinate(2, CoordinateSettings{})
	require.NoError(t, err)
	f := func(x []float64) float64 { return x[0]*x[0] - 3*x[1] }
	assert.InDeltaSlice(t, []float64{2.005, -3}, directionAt(t, e, zotest.ObjectiveOf(f), []float64{1, 1}), 1e-10)
}

func TestPairing(t *testing.T) {
	given := []int{7, 3, 0, 1, 5, 2, 9, 8}
	sampler := func(int, *rand.Rand) []int { return given }
	kept := mustSAH(t, 10, Settings{Sampler: sampler, Paired: true})
	directionAt(t, kept, zotest.ObjectiveOf(zotest.Bowl), make([]float64, 10))
	assert.Equal(t, given, kept.Subspace())

	shuffled, orders := mustSAH(t, 10, Settings{Sampler: sampler, Period: 2}), map[string]bool{}
	for range 6 {
		directionAt(t, shuffled, zotest.ObjectiveOf(zotest.Bowl), make([]float64, 10))
		assert.ElementsMatch(t, given, shuffled.Subspace())
		orders[fmt.Sprint(shuffled.Subspace())] = true
	}
	assert.Len(t, orders, 3, "one pairing a period")
	assert.Equal(t, kept.Subspace(), given, "the sampler's slice is left alone")
}

func TestEstimatorsRefuseBadInput(t *testing.T) {
	for message, settings := range map[string]Settings{
		"period": {Period: -1}, "epsilon": {Epsilon: math.NaN()}, "radius": {Radius: -1}, "kappa": {Kappa: math.Inf(1)},
		"choose from reuse, literal": {Curvature: "exact"},
	} {
		_, err := New(2, settings)
		assert.ErrorContains(t, err, message)
	}
	_, err := NewCoordinate(0, CoordinateSettings{})
	assert.ErrorContains(t, err, "no coordinates")
	x := make([]float64, 3)
	for message, v := range map[string][]int{"is empty": {}, "coordinate 3, but": {0, 3}, "1 twice": {1, 2, 1}} {
		s := mustSAH(t, 3, Settings{Sampler: func(int, *rand.Rand) []int { return v }})
		assert.ErrorContains(t, s.Direction(t.Context(), nil, x, 0, x), message)
	}
	assert.ErrorContains(t, mustSAH(t, 4, Settings{}).Direction(t.Context(), nil, x, 0, x), "has 4 coordinates")
}

// noisyAnswers costs next to nothing, and is as incoherent from step to step as mini-batches are.
type noisyAnswers struct {
	noise []float64
	calls int
}

func (o *noisyAnswers) At(context.Context, []float64) (float64, error) { return 0, nil }

func (o *noisyAnswers) Changes(_ context.Context, _ []query.Move, changes []float64) error {
	o.calls++
	copy(changes, o.noise[o.calls%1000:])
	return nil
}

// trainingSteps returns a function that makes a step on 40,000 of ResNet8's 75,290 coordinates.
func trainingSteps(t testing.TB, mode Curvature) (step func(), pairs int) {
	const dim, size = 75_290, 40_000
	rng := zotest.NewRNG(7)
	v := rng.Perm(dim)[:size]
	s := mustSAH(t, dim, Settings{Curvature: mode, Sampler: func(int, *rand.Rand) []int { return v }})
	objective, points, direction := &noisyAnswers{noise: zotest.NormalVector(rng, 3*size)}, zotest.NormalVector(rng, dim+1000), make([]float64, dim)
	floats.Scale(1e-6, points)
	return func() {
		if err := s.Direction(t.Context(), objective, points[s.step%1000:][:dim], 0, direction); err != nil {
			t.Fatal(err)
		}
	}, size / 2
}

func TestStepsDoNotAllocate(t *testing.T) {
	for _, mode := range curvatures {
		step, _ := trainingSteps(t, mode)
		// The count includes the runtime's own, which do not recur in every run.
		assert.Zero(t, testing.AllocsPerRun(4, func() {
			for range 21 {
				step()
			}
		}), mode)
	}
}

func BenchmarkSAHStep(b *testing.B) {
	for _, mode := range curvatures {
		b.Run(string(mode), func(b *testing.B) {
			step, pairs := trainingSteps(b, mode)
			step()
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*pairs), "ns/pair")
		})
	}
}

// directionAt makes one step of an estimator.
func directionAt(t testing.TB, e Estimator, objective query.Objective, x []float64) []float64 {
	t.Helper()
	value, err := objective.At(t.Context(), x)
	require.NoError(t, err)
	direction := zotest.NormalVector(zotest.NewRNG(0), len(x)) // stale content must not show
	require.NoError(t, e.Direction(t.Context(), objective, x, value, direction))
	return direction
}
