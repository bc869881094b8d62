package zo

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/logistic"
	"github.com/zo-sah/zosah/zo/internal/zotest"
	"github.com/zo-sah/zosah/zo/sah"
)

func TestRosenbrockIn201QueriesAtAnyScale(t *testing.T) {
	for _, scale := range []float64{1, 1000, 1e-3, 1e-100, 1e100} {
		for seed := range uint64(30) {
			f := func(x []float64) float64 { return scale * zotest.Rosenbrock(x) }
			result := mustMinimize(t, f, zotest.RosenbrockStart, Settings{Queries: 201, Seed: seed})
			assert.Less(t, result.Value/scale, 1e-8, "scale %g, seed %d", scale, seed)
		}
	}
}

// A power of two scales every value without rounding, so any dependence on the scale would show.
func TestTheDefaultsDoNotSeeTheScale(t *testing.T) {
	for _, dim := range []int{5, 61, 71} { // the trust region, all coordinates at once, and blocks
		want := mustMinimize(t, zotest.Rosenbrock, make([]float64, dim), Settings{Queries: 1000})
		for _, scale := range []float64{0x1p10, 0x1p-10} {
			f := func(x []float64) float64 { return scale * zotest.Rosenbrock(x) }
			assert.Equal(t, want.X, mustMinimize(t, f, make([]float64, dim), Settings{Queries: 1000}).X)
		}
	}
}

func TestThePapersSettings(t *testing.T) {
	assert.Less(t, mustMinimize(t, zotest.Rosenbrock, zotest.RosenbrockStart, Settings{Paper: true, Queries: 201}).Value, 1e-3)
}

func TestEveryCurvatureModeDescends(t *testing.T) {
	for _, mode := range []Curvature{sah.CurvatureReuse, sah.CurvatureLiteral, sah.CurvatureFiniteDifference, sah.CurvatureDiagonal, sah.CurvatureModel, sah.CurvatureNone} {
		for _, noMemory := range []bool{false, true} {
			result := mustMinimize(t, zotest.Bowl, make([]float64, 7), Settings{Curvature: mode, NoMemory: noMemory})
			limit := 1e-6
			if mode == sah.CurvatureLiteral { // it takes the other pairs' moves for curvature
				limit = 1
			}
			assert.Less(t, result.Value, limit, "%s, no memory: %v", mode, noMemory)
		}
	}
}

func sumOver(term func(i int, v float64) float64) zotest.Function {
	return func(x []float64) (sum float64) {
		for i, v := range x {
			sum += term(i, v)
		}
		return sum
	}
}

func TestAwkwardFunctions(t *testing.T) {
	rng := zotest.NewRNG(1)
	zeros := func(dim int) []float64 { return make([]float64, dim) }
	shifted := func(by float64) zotest.Function {
		return sumOver(func(_ int, v float64) float64 { return (v - by) * (v - by) })
	}
	for name, c := range map[string]struct {
		f       zotest.Function
		disturb func(float64) float64
		x0      []float64
		queries int64
		size    int
		under   float64
	}{
		"rotated, condition 1e6": {f: zotest.Quadratic(zotest.Rotated(rng, 1e6, 1e5, 1e4, 1e3, 1e2, 10, 1)), x0: zotest.NormalVector(rng, 7), queries: 1500, under: 1e-10},
		"scales from 1 to 1e7": {f: sumOver(func(i int, v float64) float64 {
			return math.Pow10(i) * (v - 1) * (v - 1)
		}), x0: zeros(8), queries: 300, under: 1e-10},
		"Rosenbrock in 10": {f: zotest.Rosenbrock, x0: zeros(10), queries: 3000, under: 1e-10},
		"far away":         {f: shifted(1e6), x0: zeros(3), queries: 600, under: 1e-6},
		"from far away":    {f: shifted(1), x0: []float64{1e12, -1e9, 3}, queries: 600, under: 1e-10},
		"tiny":             {f: shifted(1e-9), x0: zeros(3), queries: 300, under: 1e-24},
		"kinks":            {f: sumOver(func(i int, v float64) float64 { return math.Abs(v - float64(i)) }), x0: zeros(7), queries: 2000, under: 1e-3},
		"a saddle":         {f: func(x []float64) float64 { return x[0]*x[0] + zotest.Square(x[1]*x[1]-1) }, x0: []float64{1, 1e-2}, queries: 300, under: 1e-10},
		"blocks":           {f: zotest.Bowl, x0: zeros(301), queries: 7000, size: 20, under: 0.3},
		"few that matter":  {f: func(x []float64) float64 { return zotest.Bowl(x[:3]) }, x0: zeros(500), queries: 12000, size: 20, under: 1e-2},
		"a tight budget":   {f: shifted(1), x0: zeros(1000), queries: 30, under: 999},
		"an offset":        {f: zotest.Rosenbrock, disturb: func(v float64) float64 { return v + 1e6 }, x0: zotest.RosenbrockStart, queries: 1000, under: 1e-6},
		"noise":            {f: zotest.Bowl, disturb: func(v float64) float64 { return v + 1e-3*rng.NormFloat64() }, x0: zeros(7), queries: 3000, under: 1e-2},
		"six digits": {f: zotest.Rosenbrock, disturb: func(v float64) float64 {
			v, _ = strconv.ParseFloat(fmt.Sprintf("%.6g", 1+v), 64)
			return v
		}, x0: zotest.RosenbrockStart, queries: 1000, under: 1e-3},
		"one NaN in twenty": {f: zotest.Rosenbrock, disturb: func(v float64) float64 {
			if rng.IntN(20) == 0 {
				return math.NaN()
			}
			return v
		}, x0: zotest.RosenbrockStart, queries: 1000, under: 1e-8},
	} {
		for seed := range uint64(3) {
			rng = zotest.NewRNG(seed)
			result := mustMinimize(t, func(x []float64) float64 {
				if c.disturb != nil {
					return c.disturb(c.f(x))
				}
				return c.f(x)
			}, c.x0, Settings{Queries: c.queries, Size: c.size, Seed: seed})
			assert.Less(t, c.f(result.X), c.under, "%s, seed %d: %s after %d", name, seed, result.Status, result.Queries)
		}
	}
}

func TestTheOtherCoordinatesMoveAlongAWall(t *testing.T) {
	for _, side := range []float64{1, -1} {
		result := mustMinimize(t, func(x []float64) float64 {
			if side*x[0] > 0.5 {
				return math.NaN()
			}
			return zotest.Square(side*x[0]-1) + math.Cosh(x[1]-2) + zotest.Square(x[2]+x[1])
		}, make([]float64, 3), Settings{})
		assert.InDeltaSlice(t, []float64{side * 0.5, 2, -2}, result.X, 1e-3)
		assert.Equal(t, Blocked, result.Status)
	}
}

var paperSets = []struct {
	name     string
	features int
	under    float64
}{{"a3a", 123, 0.3168}, {"a5a", 123, 0.319}, {"w1a", 300, 0.074}, {"phishing", 68, 0.1417}}

func readSet(t testing.TB, name string, features int) *logistic.Data {
	t.Helper()
	data, err := logistic.ReadFile(testenv.Shared(t, "data/libsvm/"+name), logistic.Options{Features: features})
	require.NoError(t, err)
	return data
}

type scaled struct {
	Objective
	scale float64
}

func (s scaled) At(ctx context.Context, x []float64) (float64, error) {
	value, err := s.Objective.At(ctx, x)
	return s.scale * value, err
}

func (s scaled) Changes(ctx context.Context, moves []Move, changes []float64) error {
	err := s.Objective.Changes(ctx, moves, changes)
	floats.Scale(s.scale, changes)
	return err
}

func TestLogisticRegressionIn5000QueriesAtAnyScale(t *testing.T) {
	for _, set := range paperSets {
		objective := logistic.NewObjective(readSet(t, set.name, set.features))
		for _, scale := range []float64{1, 1000, 1e-3} {
			result, err := MinimizeObjective(t.Context(), scaled{objective, scale}, make([]float64, set.features), Settings{Queries: 5000, Seed: 1})
			require.NoError(t, err)
			t.Logf("%s times %g: %.5f", set.name, scale, result.Value/scale)
			assert.Less(t, result.Value/scale, set.under)
		}
	}
}

func BenchmarkLogistic5000Queries(b *testing.B) {
	for _, set := range paperSets {
		b.Run(set.name, func(b *testing.B) {
			data := readSet(b, set.name, set.features)
			for b.Loop() {
				_, err := MinimizeObjective(b.Context(), logistic.NewObjective(data), make([]float64, set.features), Settings{Queries: 5000})
				require.NoError(b, err)
			}
		})
	}
}
