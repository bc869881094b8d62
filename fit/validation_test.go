package fit

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARunNeedsAFiniteValidationFigureIfItHasAnyAndKeepsNeedingIt(t *testing.T) {
	p := regression(20, 1)
	for _, directions := range []string{DirectionsRandom, DirectionsCoordinates} {
		model := func(calls int, figure float64) Model {
			model := p.failingAfter(calls, func() error { return errLost })
			model.Validate = func(context.Context, []float64) (float64, error) { return figure, nil }
			return model
		}
		without := p.failingAfter(math.MaxInt, nil)
		job := Job{Dir: t.TempDir(), Model: model(30, 1), Start: p.start, Settings: Settings{Directions: directions, Queries: 900}}
		_, err := Train(t.Context(), job, Options{})
		require.ErrorIs(t, err, errLost)
		_, err = Resume(t.Context(), job.Dir, without, Options{})
		require.ErrorContains(t, err, "which the model no longer gives")
		_, err = Resume(t.Context(), job.Dir, model(math.MaxInt, 1), Options{})
		require.NoError(t, err)

		job.Dir, job.Model = t.TempDir(), model(math.MaxInt, math.NaN())
		_, err = Train(t.Context(), job, Options{})
		require.ErrorContains(t, err, "no validation figure of the run was finite")
		_, err = Resume(t.Context(), job.Dir, without, Options{})
		require.NoError(t, err)
	}
}
