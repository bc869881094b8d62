package sah

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/zotest"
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
		whole, resumed, rng := create(), create(), zotest.NewRNG(1)
		for step := range 14 {
			state := stateOf(t, resumed)
			resumed = create()
			require.NoError(t, resumed.UnmarshalBinary(state))
			x := zotest.NormalVector(rng, 12)
			require.Equal(t, directionAt(t, whole, zotest.ObjectiveOf(wavy), x), directionAt(t, resumed, zotest.ObjectiveOf(wavy), x), "step %d", step)
		}
	})
}

func TestAFailedStepLeavesNoTrace(t *testing.T) {
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	eachEstimator(t, func(t *testing.T, _ string, create func() Estimator) {
		calm, troubled, rng := create(), create(), zotest.NewRNG(2)
		for range 10 {
			x, before := zotest.NormalVector(rng, 12), stateOf(t, troubled)
			broken := zotest.ObjectiveOf(func([]float64) float64 { return math.NaN() })
			_, err := broken.At(t.Context(), x)
			require.NoError(t, err)
			require.ErrorIs(t, troubled.Direction(canceled, broken, x, 0, make([]float64, 12)), context.Canceled)
			require.ErrorIs(t, troubled.Direction(t.Context(), broken, x, 0, make([]float64, 12)), query.ErrNotFinite)
			require.Equal(t, before, stateOf(t, troubled))
			require.Equal(t, directionAt(t, calm, zotest.ObjectiveOf(wavy), x), directionAt(t, troubled, zotest.ObjectiveOf(wavy), x))
		}
	})
}

func stateAfter(t testing.TB, steps int, settings Settings) []byte {
	s, rng := mustSAH(t, 5, settings), zotest.NewRNG(3)
	for range steps {
		directionAt(t, s, zotest.ObjectiveOf(wavy), zotest.NormalVector(rng, 5))
	}
	return stateOf(t, s)
}

func TestBadStatesAreRefused(t *testing.T) {
	good := stateAfter(t, 3, Settings{})
	s := mustSAH(t, 5, Settings{})
	require.NoError(t, s.UnmarshalBinary(good))
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 0x10
		require.Error(t, s.UnmarshalBinary(flipped), "byte %d flipped", i)
		require.Error(t, s.UnmarshalBinary(good[:i]), "cut at %d", i)
	}
	newer := slices.Clone(good)
	newer[4] = 4
	assert.ErrorContains(t, s.UnmarshalBinary(newer), "version 4")
	for message, settings := range map[string]Settings{
		"period 7, not 20": {Period: 7}, "seed 1, not 0": {Seed: 1}, "epsilon 0.01": {Epsilon: 0.01},
		"curvature mode": {Curvature: CurvatureModel},
	} {
		assert.ErrorContains(t, s.UnmarshalBinary(stateAfter(t, 3, settings)), message)
	}
	assert.ErrorContains(t, mustSAH(t, 6, Settings{}).UnmarshalBinary(good), "dimension 5, not 6")
	assert.Equal(t, good, stateOf(t, s), "a refused state changes nothing")
}

// FuzzState signs its input, so that the checks behind the checksum are reached.
func FuzzState(f *testing.F) {
	for steps := range 4 {
		state := stateAfter(f, steps, Settings{})
		f.Add(state[:len(state)-checksumBytes])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		state := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
		s := mustSAH(t, 5, Settings{})
		if s.UnmarshalBinary(state) == nil {
			require.Equal(t, body[6:], stateOf(t, s)[6:len(body)], "all after the version")
			directionAt(t, s, zotest.ObjectiveOf(wavy), make([]float64, 5))
		}
	})
}
