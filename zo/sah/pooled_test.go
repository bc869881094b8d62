package sah

import (
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/zotest"
)

// separable returns the sum of curvature * x^2 / 2.
func separable(curvatures []float64) zotest.Function {
	return func(x []float64) (sum float64) {
		for i, v := range x {
			sum += curvatures[i] * v * v / 2
		}
		return sum
	}
}

func TestPooledCurvatureIsRelativeWithinEachGroup(t *testing.T) {
	curvatures := []float64{1, 2, 6, 3, 6, 18, 500, 500, 500} // rows 1 and 3 times columns 1, 2 and 6; then another group
	x := zotest.NormalVector(zotest.NewRNG(1), len(curvatures))
	s := mustSAH(t, len(x), Settings{Curvature: CurvaturePooled, Kappa: 2, Period: 3, Groups: []Group{{2, 3}, {3, 1}}})
	want := make([]float64, len(x))
	for i, curvature := range curvatures {
		mean := []float64{6, 500}[i/6]
		want[i] = curvature * x[i] / (2 * (curvature/mean + poolDamping) / (1 + poolDamping))
	}
	for range 5 {
		require.InDeltaSlice(t, want, directionAt(t, s, zotest.ObjectiveOf(separable(curvatures)), x), 1e-4)
	}
}

func TestScalarCurvatureIsOneNumberAGroup(t *testing.T) {
	curvatures, x := []float64{1, 3, 3, 9, 20, 40}, []float64{1, 1, 1, 1, 1, 1}
	s := mustSAH(t, 6, Settings{Curvature: CurvaturePooled, Kappa: 2, Epsilon: 1e-2, Groups: []Group{{2, 2}, {1, 2}}, Scalar: true})
	require.Zero(t, s.MeanCurvature(0))
	require.Equal(t, 12, s.Queries(0, 6))
	for range 2 {
		for i, got := range directionAt(t, s, zotest.ObjectiveOf(separable(curvatures)), x) {
			mean := []float64{4, 30}[i/4]
			require.InDelta(t, mean, s.MeanCurvature(i/4), 1e-9)
			require.InDelta(t, (curvatures[i]+1e-2/2*(curvatures[i]-mean))/2, got, 1e-9, "the slope, less the bias that the mean gives it")
		}
	}
}

func TestPoolingAveragesOutTheNoiseOfSinglePairs(t *testing.T) {
	const rows, columns = 30, 20
	rng, exact, noisy := zotest.NewRNG(2), make([]float64, rows*columns), make([]float64, rows*columns)
	s := mustSAH(t, len(exact), Settings{Curvature: CurvaturePooled, Period: 1, Paired: true, Groups: []Group{{rows, columns}}})
	for range 10 {
		for i := range exact {
			exact[i] = float64((1 + i/columns) * (1 + i%columns))
			noisy[i] = exact[i] * rng.ExpFloat64()
		}
		directionAt(t, s, zotest.ObjectiveOf(separable(noisy)), make([]float64, len(exact)))
	}
	var pooled []float64
	for _, h := range s.hessians {
		pooled = append(pooled, h.xx, h.yy)
	}
	require.Less(t, floats.Distance(pooled, exact, 2), 0.25*floats.Distance(noisy, exact, 2))
}

func TestAFlatGroupGetsTheControlsStep(t *testing.T) {
	s := mustSAH(t, 3, Settings{Curvature: CurvaturePooled, Kappa: 0.5, Epsilon: 0.25, Radius: 0.5, Groups: []Group{{1, 2}, {1, 1}}, Paired: true})
	got := directionAt(t, s, zotest.ObjectiveOf(zotest.Linear([]float64{1, 0, 4})), make([]float64, 3))
	require.InDeltaSlice(t, []float64{2, 0, 8}, got, 1e-12)
}

func TestGroupsMustCoverThePoint(t *testing.T) {
	for message, groups := range map[string][]Group{"leave out 2": {{2, 2}}, "does not fit": {{2, 4}}, "0 by 6": {{0, 6}}} {
		_, err := New(6, Settings{Curvature: CurvaturePooled, Groups: groups})
		require.ErrorContains(t, err, message)
	}
}
