package principal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/internal/crew"
)

const testChannels, testAxes, testPatch = 48, 101, 108

// sharedDirection is noise in every filter, on top of a part that all share.
func sharedDirection(random *rand.Rand) []float64 {
	rows := make([]float64, testChannels*testPatch)
	for axis := range testPatch {
		shared := random.NormFloat64()
		for c := range testChannels {
			rows[c*testPatch+axis] = shared + random.NormFloat64()
		}
	}
	return rows
}

func TestWhiteningShrinksWhatFiltersShareAndKeepsTheLength(t *testing.T) {
	random, w := rand.New(rand.NewPCG(1, 1)), newWhitener(testChannels, testAxes)
	var before, after, sharedAfter float64
	for step := range 4 * rootInterval {
		given := sharedDirection(random)
		got := slices.Clone(given)
		w.whiten(crew.New(2), got, testPatch, step)
		if step < rootInterval {
			require.True(t, floats.EqualApprox(given, got, 1e-6), "without a root the direction stays")
		}
		for axis := 0; step >= 3*rootInterval && axis < testAxes; axis++ {
			sum := 0.0
			for c := range testChannels {
				at := c*testPatch + axis
				before, after, sum = before+given[at]*given[at], after+got[at]*got[at], sum+got[at]
			}
			sharedAfter += sum * sum / testChannels
		}
		require.Equal(t, given[testAxes:testPatch], got[testAxes:testPatch], "coordinates without an axis stay")
	}
	require.InEpsilon(t, before, after, 0.1)
	// The eigenvalues over their mean are 24.5 once, and 0.5 otherwise. Half of the square was shared.
	require.InEpsilon(t, 24.5/24.6/(24.5/24.6+47*0.5/0.6), sharedAfter/after, 0.2)
}

func TestAMomentThatIsZeroOrOverflowsKeepsTheRoot(t *testing.T) {
	for _, value := range []float64{0, 1e30, math.NaN()} {
		w := newWhitener(testChannels, testAxes)
		w.whiten(crew.New(2), slices.Repeat([]float64{value}, testChannels*testPatch), testPatch, rootInterval)
		require.Equal(t, newWhitener(testChannels, testAxes).root, w.root)
	}
}

func TestInverseRootOfAnIllConditionedMatrix(t *testing.T) {
	const n, least = 80, 0.1
	random, c := rand.New(rand.NewPCG(2, 2)), crew.New(2)
	vectors := newMatrix(n, n)
	vectors.orthonormalize(c, random)
	withValues := func(power float64) matrix {
		scaled := vectors.transposed(c)
		for i := range n * n {
			scaled.row(i / n)[i%n] *= float32(math.Pow(least+500*math.Pow(0.8, float64(i%n)), power))
		}
		m, err := product(t.Context(), c, scaled, vectors, false)
		require.NoError(t, err)
		return m
	}
	got, want := inverseRoot(c, withValues(1), least), withValues(-0.5)
	for i := range n {
		require.InDeltaSlice(t, want.row(i), got.row(i), 5e-3)
	}
}
