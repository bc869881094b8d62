package sah

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func (h sym) entries() []float64 { return []float64{h.xx, h.xy, h.yy} }

func randomVec(rng *rand.Rand) vec { return vec{rng.NormFloat64(), rng.NormFloat64()} }

func randomSym(rng *rand.Rand) sym {
	return sym{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
}

func leastSquares(t *testing.T, rows, targets []float64) []float64 {
	t.Helper()
	var solution mat.VecDense
	n := len(targets)
	require.NoError(t, solution.SolveVec(mat.NewDense(n, len(rows)/n, rows), mat.NewVecDense(n, targets)))
	return solution.RawVector().Data
}

func TestClippedInverseMatchesGonum(t *testing.T) {
	rng := zotest.NewRNG(1)
	cases := []sym{{}, {xx: 2, yy: 2}, {xx: -3, yy: 3}, {xy: 1}, {1, 1, 1}, {xx: 5}}
	for range 500 {
		cases = append(cases, randomSym(rng))
	}
	const kappa = 0.4
	for _, h := range cases {
		var eigen mat.EigenSym
		require.True(t, eigen.Factorize(mat.NewSymDense(2, []float64{h.xx, h.xy, h.xy, h.yy}), true))
		inverted := eigen.Values(nil)
		for i, value := range inverted {
			inverted[i] = 1 / max(math.Abs(value), kappa)
		}
		var vectors, want mat.Dense
		eigen.VectorsTo(&vectors)
		want.Product(&vectors, mat.NewDiagDense(2, inverted), vectors.T())
		for _, scale := range []float64{1, 1e-200, 1e200} {
			got := sym{h.xx * scale, h.xy * scale, h.yy * scale}.clippedInverse(kappa * scale)
			assert.InDeltaSlice(t, []float64{want.At(0, 0), want.At(0, 1), want.At(1, 1)},
				[]float64{got.xx * scale, got.xy * scale, got.yy * scale}, 1e-12)
		}
	}
}

func TestSecantFitMatchesGonum(t *testing.T) {
	rng := zotest.NewRNG(2)
	for range 500 {
		prior, weight := randomSym(rng), math.Exp(3*rng.NormFloat64())
		a, b := secant{randomVec(rng), randomVec(rng)}, secant{randomVec(rng), randomVec(rng)}
		s, u, w := a.offset, b.offset, math.Sqrt(weight)
		want := leastSquares(t,
			[]float64{s.x, s.y, 0, 0, s.x, s.y, u.x, u.y, 0, 0, u.x, u.y, w, 0, 0, 0, w * math.Sqrt2, 0, 0, 0, w},
			[]float64{a.rise.x, a.rise.y, b.rise.x, b.rise.y, w * prior.xx, w * math.Sqrt2 * prior.xy, w * prior.yy})
		assert.InDeltaSlice(t, want, fitSecants(prior, a, b, weight, false).entries(), 1e-8)

		prior.xy = 0
		want = leastSquares(t, []float64{s.x, 0, 0, s.y, u.x, 0, 0, u.y, w, 0, 0, w},
			[]float64{a.rise.x, a.rise.y, b.rise.x, b.rise.y, w * prior.xx, w * prior.yy})
		assert.InDeltaSlice(t, []float64{want[0], 0, want[1]}, fitSecants(prior, a, b, weight, true).entries(), 1e-8)
	}
	assert.Equal(t, sym{1, 2, 3}, fitSecants(sym{1, 2, 3}, secant{}, secant{}, 0, false), "a pair that has not moved")
}

func TestValueFitMatchesGonum(t *testing.T) {
	rng := zotest.NewRNG(3)
	for i := range 500 {
		var fit valueFit
		var rows, targets []float64
		for range 2 + 2*(i%2) { // two rows have many solutions, of which both take the shortest
			s, excess := randomVec(rng), rng.NormFloat64()
			fit.add(s, excess)
			rows, targets = append(rows, s.x*s.x/2, s.x*s.y, s.y*s.y/2), append(targets, excess)
		}
		want := leastSquares(t, rows, targets)
		assert.InDeltaSlice(t, want, fit.solve().entries(), 1e-2*numeric.Extent(want))
	}
	assert.Zero(t, new(valueFit).solve())
}
