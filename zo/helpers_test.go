package zo

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/zo-sah/zosah/internal/blackbox"
)

type function = func(x []float64) float64

var (
	rosenbrock      = functions.ExtendedRosenbrock{}.Func
	rosenbrockStart = []float64{-1.2, 1}
)

func square(v float64) float64 { return v * v }

func newRNG(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 17)) }

func normalVector(rng *rand.Rand, dim int) []float64 {
	v := make([]float64, dim)
	fillNormal(v, rng)
	return v
}

func objectiveOf(f function) Objective {
	return blackbox.New(func(_ context.Context, _ int, x []float64) (float64, error) { return f(x), nil }, 1)
}

// rotated returns a symmetric matrix with the given eigenvalues and random eigenvectors.
func rotated(rng *rand.Rand, eigenvalues ...float64) *mat.Dense {
	n := len(eigenvalues)
	var qr mat.QR
	var q, a mat.Dense
	qr.Factorize(mat.NewDense(n, n, normalVector(rng, n*n)))
	qr.QTo(&q)
	a.Product(&q, mat.NewDiagDense(n, eigenvalues), q.T())
	return &a
}

// quadratic returns x'Ax / 2.
func quadratic(a mat.Matrix) function {
	return func(x []float64) float64 {
		v := mat.NewVecDense(len(x), x)
		return mat.Inner(v, a, v) / 2
	}
}

func linear(gradient []float64) function {
	return func(x []float64) float64 { return floats.Dot(gradient, x) }
}

// bowl has its minimum of 0 where every coordinate is 1, and couples each coordinate to the next.
func bowl(x []float64) (sum float64) {
	for i, v := range x {
		sum += (v-1)*(v-1) + square(v-x[(i+1)%len(x)])
	}
	return sum
}

func cosine(a, b []float64) float64 {
	return floats.Dot(a, b) / (floats.Norm(a, 2) * floats.Norm(b, 2))
}

// directionAt makes one step of an estimator.
func directionAt(t testing.TB, e Estimator, objective Objective, x []float64) []float64 {
	t.Helper()
	value, err := objective.At(t.Context(), x)
	require.NoError(t, err)
	direction := normalVector(newRNG(0), len(x)) // stale content must not show
	require.NoError(t, e.Direction(t.Context(), objective, x, value, direction))
	return direction
}

// startRun returns a run at its start, and its method.
func startRun(t *testing.T, f function, x0 []float64, settings Settings) (*run, stepper) {
	t.Helper()
	settings.Queries = math.MaxInt64
	r := newRun(objectiveOf(f), x0, settings)
	method, err := newStepper(r)
	require.NoError(t, err)
	require.NoError(t, r.start(t.Context()))
	return r, method
}
