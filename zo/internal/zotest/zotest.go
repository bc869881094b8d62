// Package zotest holds the functions that the tests of zo's packages minimise.
package zotest

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
)

// A Function gives the value at a point.
type Function = func(x []float64) float64

// Rosenbrock's function, and its usual start.
var (
	Rosenbrock      = functions.ExtendedRosenbrock{}.Func
	RosenbrockStart = []float64{-1.2, 1}
)

// Square returns v times v.
func Square(v float64) float64 { return v * v }

// NewRNG returns a generator with the given seed.
func NewRNG(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 17)) }

// NormalVector returns standard normal numbers.
func NormalVector(rng *rand.Rand, dim int) []float64 {
	v := make([]float64, dim)
	draw.Normal(v, rng)
	return v
}

// ObjectiveOf puts a function behind the query seam.
func ObjectiveOf(f Function) query.Objective {
	return blackbox.New(func(_ context.Context, _ int, x []float64) (float64, error) { return f(x), nil }, 1)
}

// Rotated returns a symmetric matrix with the given eigenvalues and random eigenvectors.
func Rotated(rng *rand.Rand, eigenvalues ...float64) *mat.Dense {
	n := len(eigenvalues)
	var qr mat.QR
	var q, a mat.Dense
	qr.Factorize(mat.NewDense(n, n, NormalVector(rng, n*n)))
	qr.QTo(&q)
	a.Product(&q, mat.NewDiagDense(n, eigenvalues), q.T())
	return &a
}

// Quadratic returns x'Ax / 2.
func Quadratic(a mat.Matrix) Function {
	return func(x []float64) float64 {
		v := mat.NewVecDense(len(x), x)
		return mat.Inner(v, a, v) / 2
	}
}

// Linear returns the plane through 0 with the given gradient.
func Linear(gradient []float64) Function {
	return func(x []float64) float64 { return floats.Dot(gradient, x) }
}

// Bowl has its minimum of 0 where every coordinate is 1, and couples each coordinate to the next.
func Bowl(x []float64) (sum float64) {
	for i, v := range x {
		sum += (v-1)*(v-1) + Square(v-x[(i+1)%len(x)])
	}
	return sum
}

// Cosine returns that of the angle between two vectors.
func Cosine(a, b []float64) float64 {
	return floats.Dot(a, b) / (floats.Norm(a, 2) * floats.Norm(b, 2))
}
