package zo

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func TestCounterNeverPassesItsLimit(t *testing.T) {
	counter := &Counter{Objective: zotest.ObjectiveOf(zotest.Bowl), Limit: 3}
	moves := slices.Repeat([]Move{{Step: []float64{1}}}, 3)
	_, err := counter.At(t.Context(), []float64{0})
	require.NoError(t, err)
	require.ErrorIs(t, counter.Changes(t.Context(), moves, make([]float64, 3)), ErrBudget)
	require.NoError(t, counter.Changes(t.Context(), moves[:2], make([]float64, 2)))
	_, err = counter.At(t.Context(), []float64{0})
	require.ErrorIs(t, err, ErrBudget)
	assert.EqualValues(t, 3, counter.Queries)
}
