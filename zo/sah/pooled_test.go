package sah

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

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

func mustPool(t *testing.T, dim int, settings Settings) *pooled {
	settings.Curvature = CurvaturePooled
	s, err := New(dim, settings)
	require.NoError(t, err)
	return s.(*pooled)
}

func TestAVersion2StateEndsItsPeriodWithItsOwnHessians(t *testing.T) {
	settings := Settings{Period: 3, Kappa: 1, Epsilon: 1e-9, Groups: []Group{{2, 1}, {1, 1}}}
	s := mustPool(t, 3, settings)
	s.step, s.indices = 1, []int{0, 1, 2}
	state := s.encode(2, CurvaturePooled.kind(), slices.Concat([]float64{6, 2}, make([]float64, 6), []float64{7, 1}, make([]float64, 4), []float64{9, 0, 3, 7, 0, 0}))
	for _, want := range [][]float64{{0.5, 1, 1}, {0.5, 1, 1}, {1, 1, 1}} {
		s = mustPool(t, 3, settings)
		require.NoError(t, s.UnmarshalBinary(state))
		require.Equal(t, []float64{3, 7}, []float64{s.MeanCurvature(0), s.MeanCurvature(1)})
		require.InDeltaSlice(t, want, directionAt(t, s, zotest.ObjectiveOf(zotest.Linear([]float64{1, 1, 1})), make([]float64, 3)), 1e-6)
		state = stateOf(t, s)
	}
}

func TestPooledCurvatureIsOneNumberAGroup(t *testing.T) {
	curvatures, x := []float64{1, 3, 3, 9, 20, 40}, []float64{1, 1, 1, 1, 1, 1}
	s := mustPool(t, 6, Settings{Kappa: 2, Epsilon: 1e-2, Groups: []Group{{2, 2}, {1, 2}}})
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

func TestAFlatGroupGetsTheControlsStep(t *testing.T) {
	s := mustPool(t, 3, Settings{Kappa: 0.5, Epsilon: 0.25, Radius: 0.5, Groups: []Group{{1, 2}, {1, 1}}, Paired: true})
	got := directionAt(t, s, zotest.ObjectiveOf(zotest.Linear([]float64{1, 0, 4})), make([]float64, 3))
	require.InDeltaSlice(t, []float64{2, 0, 8}, got, 1e-12)
}

func TestGroupsMustCoverThePoint(t *testing.T) {
	for message, groups := range map[string][]Group{"leave out 2": {{2, 2}}, "does not fit": {{2, 4}}, "0 by 6": {{0, 6}}} {
		_, err := New(6, Settings{Curvature: CurvaturePooled, Groups: groups})
		require.ErrorContains(t, err, message)
	}
}
