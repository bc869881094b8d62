package zo

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/zotest"
	"github.com/zo-sah/zosah/zo/sah"
)

// These tests are about functions as simulators and devices give them. A bowl of 3 coordinates gets the trust region, and
// one of 30 the line search.

func printed(format string) func(float64) float64 {
	return func(v float64) float64 {
		v, _ = strconv.ParseFloat(fmt.Sprintf(format, v), 64)
		return v
	}
}

func TestNoiseIsNamedWithItsLevel(t *testing.T) {
	rng := zotest.NewRNG(1)
	hashed := func(v float64) float64 {
		hash := fnv.New64a()
		fmt.Fprint(hash, v)
		return v + 1e-4*zotest.NewRNG(hash.Sum64()).NormFloat64()
	}
	for name, c := range map[string]struct {
		disturb func(float64) float64
		level   float64
	}{
		"absolute":     {func(v float64) float64 { return v + 1e-3*rng.NormFloat64() }, 1e-3},
		"relative":     {func(v float64) float64 { return v * (1 + 1e-3*rng.NormFloat64()) }, 2e-3},
		"six digits":   {printed("%.6g"), 1e-5 / math.Sqrt(12)},
		"two decimals": {printed("%.2f"), 1e-2 / math.Sqrt(12)},
		"float32":      {func(v float64) float64 { return float64(float32(v)) }, 0x1p-22 / math.Sqrt(12)},
		"repeatable":   {hashed, 1e-4},
	} {
		for _, dim := range []int{3, 30} {
			rng = zotest.NewRNG(1)
			result := mustMinimize(t, func(x []float64) float64 { return c.disturb(2 + zotest.Bowl(x)) }, make([]float64, dim), Settings{Queries: 1e5})
			label := fmt.Sprint(name, " in ", dim)
			assert.Equal(t, Noisy, result.Status, label)
			assert.InDelta(t, 0, math.Log2(result.Noise/c.level), 1.5, label)
			assert.Less(t, zotest.Bowl(result.X), float64(dim)*c.level, label)
		}
	}
}

func TestRelativeNoiseDoesNotHideAMinimumOfZero(t *testing.T) {
	rng := zotest.NewRNG(1)
	for _, disturb := range []func(float64) float64{printed("%.6g"), func(v float64) float64 { return v * (1 + 1e-3*rng.NormFloat64()) }} {
		result := mustMinimize(t, func(x []float64) float64 { return disturb(zotest.Rosenbrock(x)) }, zotest.RosenbrockStart, Settings{})
		assert.Equal(t, Converged, result.Status)
		assert.Less(t, zotest.Rosenbrock(result.X), 1e-18)
	}
}

func TestTheValueUnderNoiseIsNoLuckyDraw(t *testing.T) {
	for _, dim := range []int{2, 30} {
		const runs = 16
		bias := 0.0
		for seed := range uint64(runs) {
			rng, calls := zotest.NewRNG(seed), int64(0)
			result := mustMinimize(t, func(x []float64) float64 {
				calls++
				return zotest.Bowl(x) + 0.1*rng.NormFloat64()
			}, make([]float64, dim), Settings{Queries: int64(100 * dim), Seed: seed})
			require.Equal(t, calls, result.Queries)
			require.LessOrEqual(t, calls, int64(100*dim))
			bias += (result.Value - zotest.Bowl(result.X)) / runs
		}
		assert.InDelta(t, 0, bias, 0.03, "the least draw is about 0.25 too low")
	}
}

func TestThePapersSettingsDoNotCallNoiseConvergence(t *testing.T) {
	rng := zotest.NewRNG(1)
	result := mustMinimize(t, func(x []float64) float64 { return zotest.Bowl(x) + rng.NormFloat64() }, make([]float64, 3), Settings{Paper: true})
	assert.Equal(t, Noisy, result.Status)
}

func TestNoPointOutsideTheBoundsIsEvaluated(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings Settings) {
		rng := zotest.NewRNG(2)
		for trial := range 12 {
			dim := []int{2, 5, 26}[trial%3]
			x0, lower, upper := make([]float64, dim), zotest.NormalVector(rng, dim), make([]float64, dim)
			for i := range x0 {
				upper[i] = lower[i] + []float64{1, 1e-9, 0, 2.7, math.Inf(1)}[(i+trial/3*min(i, 1))%5]*rng.Float64()
				x0[i] = []float64{lower[i], min(upper[i], lower[i]+3)}[rng.IntN(2)]
			}
			settings.Lower, settings.Upper, settings.Queries, settings.Paper, settings.Scale = lower, upper, 150, trial == 7, nil
			if trial%2 == 0 {
				settings.Scale = []float64{0.3}
			}
			result := mustMinimize(t, func(x []float64) float64 {
				for i, v := range x {
					require.True(t, lower[i] <= v && v <= upper[i], "trial %d: %v is not in [%v, %v]", trial, v, lower[i], upper[i])
				}
				return zotest.Bowl(x)
			}, x0, settings)
			assert.Equal(t, zotest.Bowl(result.X), result.Value)
		}
	})
}

func TestTheLeastPointWithinBoundsIsFound(t *testing.T) {
	rng := zotest.NewRNG(3)
	for trial := range 12 {
		dim := []int{1, 3, 6, 30}[trial%4]
		eigenvalues := make([]float64, dim)
		for i := range eigenvalues {
			eigenvalues[i] = math.Pow(100, rng.Float64())
		}
		curved, tilt := zotest.Quadratic(zotest.Rotated(rng, eigenvalues...)), zotest.Linear(zotest.NormalVector(rng, dim))
		f := func(x []float64) float64 { return curved(x) + 20*tilt(x) }
		result := mustMinimize(t, f, slices.Repeat([]float64{1}, dim), Settings{Lower: []float64{0}, Upper: []float64{1}})
		assert.NotEqual(t, Blocked, result.Status)
		for i, v := range result.X { // a convex function has no other point that no coordinate can improve
			for _, step := range []float64{1e-4, -1e-4} {
				x := slices.Clone(result.X)
				x[i] = min(max(v+step, 0), 1)
				assert.GreaterOrEqual(t, f(x), result.Value-1e-10, "trial %d, coordinate %d at %v", trial, i, v)
			}
		}
	}
}

func TestCoordinatesInTheirOwnUnits(t *testing.T) {
	for _, dim := range []int{2, 30} {
		f := func(x []float64) float64 { return zotest.Bowl(append([]float64{x[0] / 2e5, x[1] / 3e-6}, x[2:]...)) }
		want, scale := slices.Repeat([]float64{1}, dim), slices.Repeat([]float64{1}, dim)
		want[0], want[1], scale[0], scale[1] = 2e5, 3e-6, 1e5, 1e-6
		for _, c := range []struct{ x0, scale []float64 }{{scale, nil}, {make([]float64, dim), scale}} {
			result := mustMinimize(t, f, c.x0, Settings{Scale: c.scale})
			assert.InEpsilonSlice(t, want, result.X, 1e-6)
		}
	}
}

func TestAStartThatIsNoGuideToTheSize(t *testing.T) {
	for _, x0 := range [][]float64{{1e-12, 2, 3}, {1e-300, -1e-9, 0}, {1e9, 0, 0}} {
		result := mustMinimize(t, zotest.Bowl, x0, Settings{})
		assert.Equal(t, Converged, result.Status, x0)
		assert.Less(t, result.Value, 1e-20, x0)
	}
}

func TestARestartLeavesAPlateau(t *testing.T) {
	f := func(x []float64) float64 { return min(math.Pi+zotest.Square(x[0])/100, 400*zotest.Square(x[0]-1)) }
	result := mustMinimize(t, f, []float64{0}, Settings{})
	assert.InDelta(t, 1, result.X[0], 1e-6)
}

func TestACoordinateWithoutEffectKeepsItsStart(t *testing.T) {
	result := mustMinimize(t, func(x []float64) float64 { return 1 + zotest.Rosenbrock(x[:2]) }, []float64{-1.2, 1, 7}, Settings{})
	assert.InDeltaSlice(t, []float64{1, 1, 7}, result.X, 1e-6)
}

func TestSenselessBoundsAndScalesAreRefused(t *testing.T) {
	for message, settings := range map[string]Settings{
		"3 lower bounds for 2": {Lower: make([]float64, 3)}, "leave it no value": {Upper: []float64{math.NaN()}},
		"coordinate 2 starts at 0": {Lower: []float64{0, 1}}, "fix every": {Lower: []float64{0}, Upper: []float64{0}},
		"scale must be positive": {Scale: []float64{1, 0}}, "for training networks": {Curvature: sah.CurvaturePooled},
	} {
		_, err := Minimize(t.Context(), zotest.Bowl, make([]float64, 2), settings)
		assert.ErrorContains(t, err, message)
	}
}

func TestATinyStartIsNoScaleForTheLineSearch(t *testing.T) {
	rng := zotest.NewRNG(1)
	f := sumOver(func(i int, v float64) float64 { return zotest.Square(v - 1 - float64(i)/10) })
	for name, disturb := range map[string]func(float64) float64{
		"exact": func(v float64) float64 { return v }, "six digits": printed("%.6g"),
		"noise": func(v float64) float64 { return v + 1e-3*rng.NormFloat64() },
	} {
		for _, start := range [][2]float64{{1, 1e-16}, {1, -1e-300}, {1, 1e-8}, {1, 1e-4}, {1e-16, 1}, {1e-7, 2}, {1e-5, 1e-12}} {
			for dim, settings := range map[int]Settings{5: {Period: 20}, 25: {}, 26: {Lower: []float64{-1}, Upper: []float64{9}}} {
				x0 := append(slices.Repeat(start[:1], dim-1), start[1])
				result := mustMinimize(t, func(x []float64) float64 { return disturb(f(x)) }, x0, settings)
				assert.Less(t, f(result.X), 0.01, "%s, %d coordinates from %v", name, dim, start)
			}
		}
	}
	kinks := sumOver(func(i int, v float64) float64 { return math.Abs(v - 1 - float64(i)/10) })
	assert.Less(t, mustMinimize(t, kinks, []float64{1e-7, 1e-7, 1e-7, 1e-7, 2}, Settings{}).Value, 1e-6, "after the trust region")
}

// circuit returns a sum of waves whose least value is -1, as a quantum computer measures it in so many shots.
func circuit(shots float64, rng *rand.Rand) zotest.Function {
	measured := func(mean float64) float64 { return mean + math.Sqrt((1-mean*mean)/shots)*rng.NormFloat64() }
	return func(x []float64) (sum float64) {
		for a := range slices.Chunk(x, 3) {
			sum += 0.6*measured(math.Cos(a[0]-0.7)) + 0.4*measured(math.Sin(a[1])*math.Cos(a[2]))
		}
		return sum / float64(len(x)/3)
	}
}

func TestNoiseIsNotFollowedAcrossPeriods(t *testing.T) {
	const runs = 10
	for _, dim := range []int{3, 30} {
		for _, size := range []float64{3, 7, 300} {
			var mean float64
			var distances []float64
			for seed := range uint64(runs) {
				rng, x0 := zotest.NewRNG(seed), make([]float64, dim)
				for i := range x0 {
					x0[i] = size * (2*rng.Float64() - 1)
				}
				result := mustMinimize(t, circuit(1024, rng), x0, Settings{Seed: seed})
				mean += circuit(math.Inf(1), rng)(result.X) / runs
				distances = append(distances, floats.Distance(result.X, x0, math.Inf(1)))
			}
			slices.Sort(distances)
			assert.Less(t, mean, -0.98, "%d angles of up to %v", dim, size)
			assert.Less(t, distances[runs*7/10], 2*math.Pi, "%d angles of up to %v", dim, size)
		}
	}
}

func TestAGivenScaleBoundsTheFirstProbes(t *testing.T) {
	mustMinimize(t, func(x []float64) float64 {
		assert.InDelta(t, 1000, x[0], 1)
		return math.Sin(x[0])
	}, []float64{1000}, Settings{Scale: []float64{1}, Queries: 5})
}

func TestNoiseDoesNotLeadAlongADirectionThatTheFunctionIgnores(t *testing.T) {
	for seed := range uint64(12) {
		rng := zotest.NewRNG(seed)
		angles := func(x []float64) float64 { return (math.Sin(x[0]) + math.Cos(x[1]-x[2])) / 2 }
		start := []float64{0.3 + 5*rng.Float64(), 0.3 + 5*rng.Float64(), 0.3 + 5*rng.Float64()}
		result, err := Minimize(t.Context(), func(x []float64) float64 { return angles(x) + 0.02*rng.NormFloat64() }, start, Settings{Queries: 1000})
		require.NoError(t, err)
		assert.InDeltaSlice(t, start, result.X, 4*math.Pi)
		assert.Less(t, angles(result.X), -0.95)
	}
}
