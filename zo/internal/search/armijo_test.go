package search

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func TestArmijoHalvesFromOne(t *testing.T) {
	var tried []float64
	r := NewRun(zotest.ObjectiveOf(func(x []float64) float64 { tried = append(tried, x[0]); return x[0] * x[0] }), []float64{1}, Options{Queries: 100})
	require.NoError(t, r.Start(t.Context()))
	// The third trial is lower than the start, but not by enough.
	require.NoError(t, r.Armijo(t.Context(), []float64{2}, []float64{7.9996}, 0))
	assert.InDeltaSlice(t, []float64{1, -6.9996, -2.9998, -0.9999, 0.00005}, tried, 1e-12)
	assert.Equal(t, 0.125, r.StepLength)

	x := slices.Clone(r.X)
	require.NoError(t, r.Armijo(t.Context(), []float64{-1}, []float64{-1}, 0.1))
	assert.Equal(t, x, r.X, "no trial was lower")
	assert.Equal(t, x, r.Base)
}
