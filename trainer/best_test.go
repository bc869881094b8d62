package trainer

import (
	"cmp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/internal/runfolder"
)

func TestTheBestWeightsAreKeptAcrossAResume(t *testing.T) {
	job := func() Job {
		job := deepJob(t, "16", 30, Overrides{"evaluations": 30, "lr": 0.02, "augment": false})
		// The validation images have the opposite labels, so training spoils their accuracy.
		job.Data = stripedData(t, 8)
		swapped, err := job.Data.Train.Relabel([]string{"b", "a"})
		require.NoError(t, err)
		job.Data.Test, job.Data.Validation = swapped.WithClasses(job.Data.Train.Classes()), true
		return job
	}
	stopped := job()
	got := stoppedAndResumed(t, stopped, 25)
	require.Equal(t, trained(t, job(), Options{Workers: 1}), got)

	require.Nil(t, got.summary.TestAccuracy, "the figure that chose the weights is no test")
	top := slices.MaxFunc(got.rows, func(a, b runfolder.Row) int { return cmp.Compare(*a.Validation, *b.Validation) })
	require.Greater(t, *top.Validation, *got.rows[29].Validation)
	require.Less(t, *got.summary.KeptStep, 25)
	kept := got.rows[*got.summary.KeptStep-1]
	assert.Equal(t, []float64{*top.Validation, *top.Validation, *kept.Train}, []float64{*kept.Validation, *got.summary.ValidationAccuracy, got.summary.TrainAccuracy})
	model, err := classifier.Load(stopped.Dir)
	require.NoError(t, err)
	result, err := accuracy.Measure(t.Context(), model, stopped.Data.Test, accuracy.Settings{})
	require.NoError(t, err)
	assert.Equal(t, *top.Validation, result.Percent())
}

func TestATestSetNeverChoosesTheWeights(t *testing.T) {
	assert.Zero(t, trained(t, deepJob(t, "16", 2, nil), onBowl(nil)).summary.KeptStep)
	_, err := Train(t.Context(), deepJob(t, "16", 2, Overrides{"keep-best": true}), onBowl(nil))
	assert.ErrorContains(t, err, "keep-best needs validation images")
}

func TestALongRunLooksAtItsValidationImagesWhileTheRateFalls(t *testing.T) {
	job := deepJob(t, "16", 200, Overrides{"holdout": 2, "plateau": 0.6})
	job.Data = stripedData(t, 8)
	var steps []int
	for _, row := range trained(t, job, onBowl(nil)).rows {
		if row.Validation != nil {
			steps = append(steps, row.Step)
		}
	}
	assert.Equal(t, []int{136, 152, 168, 184, 200}, steps)
}

func TestTrainedWeightsThatARunOnlySpoilsAreKept(t *testing.T) {
	first := deepJob(t, "16", 60, Overrides{"augment": false})
	first.Data = stripedData(t, 8)
	start := *trained(t, first, Options{}).summary.TestAccuracy
	require.Greater(t, start, 90.0)

	job := deepJob(t, "16", 6, Overrides{"augment": false, "lr": 3})
	job.Data, job.Origin.Init = stripedData(t, 8), first.Dir
	swapped, err := job.Data.Train.Relabel([]string{"b", "a"})
	require.NoError(t, err)
	job.Data.Train, job.Data.Validation = swapped.WithClasses(job.Data.Test.Classes()), true
	got := stoppedAndResumed(t, job, 3)
	require.Less(t, *got.rows[5].Validation, start)
	assert.Equal(t, []any{0, start}, []any{*got.summary.KeptStep, *got.summary.ValidationAccuracy})
	assert.Equal(t, outcomeOf(t, first.Dir).model, got.model)
}
