package fit

import (
	"context"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

// following returns the model with a function that is told of every step.
func following(model Model, afterStep func(Progress) seeded.Wish) Model {
	return Model{Offer: func(ctx context.Context) (seeded.Offer, error) {
		offer, err := model.Offer(ctx)
		offer.AfterStep = func(_ context.Context, p Progress) (seeded.Wish, error) { return afterStep(p), nil }
		return offer, err
	}}
}

func TestAModelSeesEveryStepAndMaySetTheirNumber(t *testing.T) {
	for wished, want := range map[int]int{0: 50, 20: 20, 80: 80} {
		var seen []Progress
		model := following(regression(20, 1).device(0, nil).model(true, nil), func(p Progress) seeded.Wish {
			seen = append(seen, p)
			return seeded.Wish{Steps: wished}
		})
		result, err := Train(t.Context(), Job{Dir: t.TempDir(), Model: model, Settings: Settings{Steps: 50}}, Options{})
		require.NoError(t, err)
		assert.Equal(t, want, result.Steps)
		require.Len(t, seen, want)
		assert.Equal(t, []float64{0.5, 1}, []float64{seen[want/2-1].Done, seen[want-1].Done})
	}
}

func TestARunThatItsModelStopsHasAResultAndResumesExactly(t *testing.T) {
	p, settings := regression(20, 1), Settings{Queries: 2000}
	for _, saves := range []bool{true, false} {
		for _, validate := range []func([]float64) float64{nil, func(x []float64) float64 { return p.loss(x, -1) }} {
			whole, cut, rest, dir := p.device(0, nil), p.device(0, nil), p.device(0, nil), t.TempDir()
			want, err := Train(t.Context(), Job{Dir: t.TempDir(), Model: whole.model(saves, validate), Settings: settings}, Options{})
			require.NoError(t, err)

			model := following(cut.model(saves, validate), func(p Progress) seeded.Wish { return seeded.Wish{Stop: p.Step == 40} })
			early, err := Train(t.Context(), Job{Dir: dir, Model: model, Settings: settings}, Options{})
			require.NoError(t, err)
			assert.Equal(t, 40, early.Steps)
			assert.Less(t, p.loss(cut.x, 0), p.loss(p.start, 0))

			got, err := Resume(t.Context(), dir, rest.model(saves, validate), Options{})
			require.NoError(t, err)
			got.Seconds = want.Seconds
			assert.Equal(t, want, got)
			assert.Equal(t, whole.x, rest.x)
		}
	}
}

func TestAFinishedRunCanBeGivenMoreQueries(t *testing.T) {
	p := regression(20, 1)
	for _, saves := range []bool{true, false} {
		first, second, dir := p.device(0, nil), p.device(0, nil), t.TempDir()
		short, err := Train(t.Context(), Job{Dir: dir, Model: first.model(saves, nil), Settings: Settings{Queries: 300}}, Options{})
		require.NoError(t, err)

		_, err = Lengthen(t.Context(), dir, regression(21, 1).device(0, nil).model(saves, nil), Settings{Queries: 3000}, Options{})
		require.ErrorContains(t, err, "has 21 parameters")
		require.FileExists(t, filepath.Join(dir, runfolder.SummaryFile), "a wrong model leaves the run finished")

		var steps []int
		model := following(second.model(saves, nil), func(p Progress) seeded.Wish { steps = append(steps, p.Step); return seeded.Wish{} })
		long, err := Lengthen(t.Context(), dir, model, Settings{Queries: 3000}, Options{})
		require.NoError(t, err)
		assert.Equal(t, short.Steps+1, slices.Min(steps))
		assert.InDelta(t, 3000-seeded.StepQueries/2, long.Queries, seeded.StepQueries/2)
		assert.Less(t, long.FinalLoss, short.FinalLoss/10)

		record, stored, err := ReadRecord(dir)
		require.NoError(t, err)
		assert.EqualValues(t, 3000, record.Queries)
		assert.Equal(t, long, stored)
	}
}
