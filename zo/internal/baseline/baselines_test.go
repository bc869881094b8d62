package baseline

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/internal/zotest"
)

// startRun returns a run at its start, and its method.
func startRun(t *testing.T, f zotest.Function, x0 []float64, construct Constructor, s Settings, seed uint64) (*search.Run, search.Method) {
	t.Helper()
	r := search.NewRun(zotest.ObjectiveOf(f), x0, search.Options{Queries: math.MaxInt64, Seed: seed})
	method, err := construct(r, s)
	require.NoError(t, err)
	require.NoError(t, r.Start(t.Context()))
	return r, method
}

// stepOnce returns the move of one step, and its queries.
func stepOnce(t *testing.T, r *search.Run, method search.Method) (move []float64, queries int64) {
	t.Helper()
	before, spent := slices.Clone(r.X), r.Queries
	require.NoError(t, method.Step(t.Context(), r))
	return floats.SubTo(before, r.X, before), r.Queries - spent
}

func TestRSPGStepsAlongAnUnbiasedGradient(t *testing.T) {
	gradient := []float64{3, -1, 0, 2}
	r, method := startRun(t, zotest.Linear(gradient), make([]float64, 4), NewRSPG, Settings{Size: 20_000}, 0)
	move, queries := stepOnce(t, r, method)
	assert.InDeltaSlice(t, []float64{-3, 1, 0, -2}, move, 0.1)
	assert.EqualValues(t, 20_000+1, queries)
}

func TestSignSGDMovesEveryCoordinateEquallyFar(t *testing.T) {
	gradient := []float64{3, -1, 0.5, 2}
	r, method := startRun(t, zotest.Linear(gradient), make([]float64, 4), NewSignSGD, Settings{Size: 20_000}, 0)
	move, _ := stepOnce(t, r, method)
	assert.Equal(t, []float64{-1, 1, -1, -1}, move)
	assert.InDeltaSlice(t, gradient, method.(*signSGD).gradient, 0.1, "the sphere estimate is unbiased")
}

// In one dimension the sphere estimate is exact.
func TestAdaMMDividesMomentumByThePeakOfTheVariance(t *testing.T) {
	kinked := func(x []float64) float64 { return max(10*x[0], x[0]-0.5) }
	r, method := startRun(t, kinked, []float64{0}, NewAdaMM, Settings{}, 0)
	move, _ := stepOnce(t, r, method)
	assert.InDelta(t, -0.1*10/math.Sqrt(0.5*100), move[0], 1e-8)
	move, _ = stepOnce(t, r, method) // the slope is now 1, and the variance has fallen to 25.5
	assert.InDelta(t, -(0.9*1+0.1*1)/math.Sqrt(0.5*100), move[0], 1e-8)
}

func TestReLIZOInterpolatesAndReusesNearSamples(t *testing.T) {
	gradient := zotest.NormalVector(zotest.NewRNG(1), 30)
	for scale, fresh := range map[float64]int64{1e-3: 5, 1: 10} { // a short step leaves the samples near, a long one does not
		floats.Scale(scale/floats.Norm(gradient, 2), gradient)
		r, method := startRun(t, zotest.Linear(gradient), make([]float64, 30), NewReLIZO, Settings{}, 0)
		move, queries := stepOnce(t, r, method)
		assert.EqualValues(t, 10+1, queries)
		for _, s := range method.(*reLIZO).samples[:10] {
			assert.InEpsilon(t, s.value, -floats.Dot(move, s.point), 1e-6)
		}
		assert.InEpsilon(t, floats.Dot(move, move), -floats.Dot(move, gradient), 1e-6, "the step is a projection of the gradient")
		_, queries = stepOnce(t, r, method)
		assert.Equal(t, fresh+1, queries)
	}
}

func TestGraCeFindsASparseGradientInFewQueries(t *testing.T) {
	gradient := make([]float64, 10_000)
	gradient[17], gradient[4242], gradient[9999] = 3, -2, 1
	found := 0
	for seed := range uint64(40) {
		r, method := startRun(t, zotest.Linear(gradient), make([]float64, len(gradient)), NewGraCe, Settings{}, seed)
		move, queries := stepOnce(t, r, method)
		assert.Less(t, queries, int64(40))
		if floats.Scale(-1, move); floats.EqualApprox(gradient, move, 1e-6) {
			found++
		}
	}
	assert.GreaterOrEqual(t, found, 16, "it fails only when two of the three share a group")
}

func TestHiZOOLearnsTheDiagonalAndStepsByIt(t *testing.T) {
	f := func(x []float64) float64 { return 50*x[0]*x[0] + 0.5*x[1]*x[1] }
	r, method := startRun(t, f, []float64{1, 1}, NewHiZOO, Settings{}, 0)
	m := method.(*hiZOO)
	m.smoothing = 0.002
	move, _ := stepOnce(t, r, method)
	scaled := []float64{m.normal[0] / math.Sqrt(m.curvature[0]), m.normal[1] / math.Sqrt(m.curvature[1])}
	assert.InDelta(t, 1, math.Abs(zotest.Cosine(move, scaled)), 1e-12)
	for range 10_000 {
		require.NoError(t, method.Step(t.Context(), r))
	}
	// The rule's fixed point is twice the diagonal in two dimensions.
	assert.InEpsilonSlice(t, []float64{200, 2}, m.curvature, 0.5)
}

func TestZOHAFindsTheTopEigenpairAndDampsIt(t *testing.T) {
	a := zotest.Rotated(zotest.NewRNG(1), 100, 10, 5, 2, 1)
	r, method := startRun(t, zotest.Quadratic(a), zotest.NormalVector(zotest.NewRNG(2), 5), NewZOHA, Settings{Size: 5000}, 0)
	for range 6 {
		stepOnce(t, r, method)
	}
	m := method.(*zoha)
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(5, m.vector))
	assert.InDelta(t, 100, m.lambda, 1e-3)
	assert.InDelta(t, 1, zotest.Cosine(m.vector, product.RawVector().Data), 1e-8)

	var spread float64
	for _, move := range m.moves {
		spread += zotest.Square(floats.Dot(move.Step, m.vector)/m.epsilon) / 5000
	}
	assert.InEpsilon(t, 1/110.0, spread, 0.1, "the variance along v is 1 / (lambda + rho)")

	before := r.Queries
	_, err := m.hessianTimesVector(t.Context(), r)
	require.NoError(t, err)
	assert.EqualValues(t, 4*5, r.Queries-before)
}

func TestDeepZeroMovesOneBlockByItsGradient(t *testing.T) {
	gradient := zotest.NormalVector(zotest.NewRNG(1), 50)
	r, method := startRun(t, zotest.Linear(gradient), make([]float64, 50), NewDeepZero, Settings{}, 0)
	for range 5 {
		move, queries := stepOnce(t, r, method)
		assert.Equal(t, 10, floats.Count(func(v float64) bool { return v != 0 }, move))
		assert.EqualValues(t, 10+1, queries)
	}
	floats.Scale(-1, gradient)
	assert.InDeltaSlice(t, gradient, r.X, 1e-9, "five blocks cover every coordinate once")
}
