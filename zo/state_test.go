package zo

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func stateOf(t testing.TB, e Estimator) []byte {
	t.Helper()
	state, err := e.MarshalBinary()
	require.NoError(t, err)
	return state
}

// wavy couples nothing, so that the reused rows agree well enough for every fit to run.
func wavy(x []float64) (sum float64) {
	for _, v := range x {
		sum += v*v + 0.1*math.Sin(v)
	}
	return sum
}

func TestResumingAtEveryStepChangesNothing(t *testing.T) {
	eachEstimator(t, func(t *testing.T, _ string, create func() Estimator) {
		whole, resumed, rng := create(), create(), newRNG(1)
		for step := range 14 {
			state := stateOf(t, resumed)
			resumed = create()
			require.NoError(t, resumed.UnmarshalBinary(state))
			x := normalVector(rng, 12)
			require.Equal(t, directionAt(t, whole, objectiveOf(wavy), x), directionAt(t, resumed, objectiveOf(wavy), x), "step %d", step)
		}
	})
}

func TestAFailedStepLeavesNoTrace(t *testing.T) {
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	eachEstimator(t, func(t *testing.T, _ string, create func() Estimator) {
		calm, troubled, rng := create(), create(), newRNG(2)
		for range 10 {
			x, before := normalVector(rng, 12), stateOf(t, troubled)
			broken := objectiveOf(func([]float64) float64 { return math.NaN() })
			_, err := broken.At(t.Context(), x)
			require.NoError(t, err)
			require.ErrorIs(t, troubled.Direction(canceled, broken, x, 0, make([]float64, 12)), context.Canceled)
			require.ErrorIs(t, troubled.Direction(t.Context(), broken, x, 0, make([]float64, 12)), ErrNotFinite)
			require.Equal(t, before, stateOf(t, troubled))
			require.Equal(t, directionAt(t, calm, objectiveOf(wavy), x), directionAt(t, troubled, objectiveOf(wavy), x))
		}
	})
}

func stateAfter(t testing.TB, steps int, settings SAHSettings) []byte {
	s, rng := mustSAH(t, 5, settings), newRNG(3)
	for range steps {
		directionAt(t, s, objectiveOf(wavy), normalVector(rng, 5))
	}
	return stateOf(t, s)
}

func TestBadStatesAreRefused(t *testing.T) {
	good := stateAfter(t, 3, SAHSettings{})
	s := mustSAH(t, 5, SAHSettings{})
	require.NoError(t, s.UnmarshalBinary(good))
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 0x10
		require.Error(t, s.UnmarshalBinary(flipped), "byte %d flipped", i)
		require.Error(t, s.UnmarshalBinary(good[:i]), "cut at %d", i)
	}
	newer := slices.Clone(good)
	newer[4] = 3
	assert.ErrorContains(t, s.UnmarshalBinary(newer), "version 3")
	for message, settings := range map[string]SAHSettings{
		"period 7, not 20": {Period: 7}, "seed 1, not 0": {Seed: 1}, "epsilon 0.01": {Epsilon: 0.01},
		"curvature mode": {Curvature: CurvatureModel},
	} {
		assert.ErrorContains(t, s.UnmarshalBinary(stateAfter(t, 3, settings)), message)
	}
	assert.ErrorContains(t, mustSAH(t, 6, SAHSettings{}).UnmarshalBinary(good), "dimension 5, not 6")
	assert.Equal(t, good, stateOf(t, s), "a refused state changes nothing")
}

// FuzzState signs its input, so that the checks behind the checksum are reached.
func FuzzState(f *testing.F) {
	for steps := range 4 {
		state := stateAfter(f, steps, SAHSettings{})
		f.Add(state[:len(state)-checksumBytes])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		state := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
		s := mustSAH(t, 5, SAHSettings{})
		if s.UnmarshalBinary(state) == nil {
			require.Equal(t, state, stateOf(t, s))
			directionAt(t, s, objectiveOf(wavy), make([]float64, 5))
		}
	})
}
