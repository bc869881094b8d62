package descent

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/internal/zotest"
)

func TestThePapersSettings(t *testing.T) {
	r := search.NewRun(zotest.ObjectiveOf(zotest.Bowl), make([]float64, 30), search.Options{Queries: math.MaxInt64})
	method, err := New(r, Settings{Paper: true})
	require.NoError(t, err)
	require.NoError(t, r.Start(t.Context()))
	for range 3 {
		require.NoError(t, method.Step(t.Context(), r))
	}
	m := method.(*sahDescent)
	assert.Equal(t, []float64{10, 1e-3, 0.1}, []float64{float64(len(m.Subspace())), m.lengths.epsilon, m.Kappa()})
	for step := range 41 {
		assert.Equal(t, step%20 == 0, m.Queries(step, 10) > 10, "fresh points at step %d", step)
	}
	assert.Nil(t, m.memory)
}
