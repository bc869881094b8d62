package surrogate

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func normal(rng *rand.Rand, count int) []float64 {
	v := make([]float64, count)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func TestAFittedQuadraticSurvivesMovesAndReshaping(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	f := func(x []float64) float64 {
		return 3 + x[0] - 2*x[2] + 5*x[0]*x[0] + x[0]*x[1] - x[1]*x[2] + 0.1*x[2]*x[2]
	}
	m := New(make([]float64, 3), 0, []float64{1, 0.5, 2}, nil, nil)
	for range 40 {
		x := normal(rng, 3)
		m.Add(Sample{X: x, Value: f(x)})
	}
	for range 20 { // each fit leaves a little of the residuals to the terms of higher degree
		require.True(t, m.Fit(1))
	}
	for range 5 {
		m.MoveTo(normal(rng, 3))
		m.Resize(0.7)
		require.True(t, m.Reshape(0))
		x := normal(rng, 3)
		change, _ := m.Predict(x)
		assert.InDelta(t, f(x), m.Value+change, 1e-6)
	}
}

func TestTheInformativePointIsWhereNoSampleIs(t *testing.T) {
	m := New([]float64{0, 0}, 0, []float64{1, 1}, []float64{-9, 0}, []float64{9, 9})
	for _, v := range []float64{0, 1, -1} {
		m.Add(Sample{X: []float64{v, 0}, Value: v})
	}
	require.True(t, m.Fit(1))
	x, variance := m.Informative()
	assert.InDeltaSlice(t, []float64{0, 1}, x, 1e-6)
	assert.Greater(t, variance, 1e3)
}

// Without bounds the least point is the global one, convex or not. With them that holds for a convex model.
func TestNoPointOfTheRegionIsBelowTheLeast(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for trial := range 200 {
		m := New(make([]float64, 3), 0, []float64{1, 1, 1}, nil, nil)
		m.gradient, m.hessian = normal(rng, 3), mat.NewSymDense(3, normal(rng, 9))
		if trial%2 == 1 {
			m.lower, m.upper = []float64{0, -0.3, math.Inf(-1)}, []float64{0.5, 0, 0.2}
			m.hessian.SymOuterK(1, mat.NewDense(3, 3, normal(rng, 9)))
		} else if trial%10 == 0 {
			clear(m.gradient)
		}
		require.True(t, m.Reshape(0))
		least, distance := m.Predict(m.Least(nil, nil))
		require.LessOrEqual(t, distance, 1+1e-6)
		for range 200 {
			z := normal(rng, 3)
			floats.Scale(min(1, 2*rng.Float64())/floats.Norm(z, 2), z)
			if change, distance := m.Predict(m.point(z)); distance <= 1 {
				require.GreaterOrEqual(t, change, least-1e-6, "trial %d", trial)
			}
		}
	}
}
