package trainer

import (
	"bytes"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"
)

// closingJob closes its last half, from the start of a period of 4 on.
func closingJob(t testing.TB, steps int, changes Overrides) Job {
	overrides := Overrides{"closing": 0.5, "closing-layers": 2, "closing-axes": 4, "batch-size": 3}
	maps.Copy(overrides, changes)
	return deepJob(t, "resnet8", steps, overrides)
}

func TestAClosingStretchChangesTheLastBlockAloneAndGoesOnAfterStops(t *testing.T) {
	log, job := new(bytes.Buffer), closingJob(t, 14, nil)
	want := trained(t, job, Options{Workers: 1, Log: log})
	require.Contains(t, log.String(), "The last 6 steps are the closing stretch, in which the last 2 layers follow the network's own loss.")

	local := trained(t, closingJob(t, 14, Overrides{"closing": 0}), Options{})
	require.Equal(t, local.summary.HeadAccuracies[:5], want.summary.HeadAccuracies[:5])
	for step, row := range want.rows {
		require.Equal(t, step <= 8, row.Loss == local.rows[step].Loss, "step %d", step)
	}

	job = closingJob(t, 14, nil) // the stops fall before the stretch, at its start, and in it
	require.Equal(t, want, trainedWithStops(t, job, stop{6, 2}, stop{2, 2}, stop{3, 3}))
}

func TestABudgetOfQueriesCountsTheClosingStretchExactly(t *testing.T) {
	queries := trained(t, closingJob(t, 14, nil), onBowl(nil)).summary.Queries
	require.Less(t, queries, trained(t, closingJob(t, 14, Overrides{"closing": 0}), onBowl(nil)).summary.Queries)
	for budget, steps := range map[int64]int{queries: 14, queries - 1: 13} {
		job := closingJob(t, 0, nil)
		job.Budget = Budget{Queries: budget}
		require.Equal(t, steps, trained(t, job, onBowl(nil)).summary.Steps)
	}
}

func TestClosingSettingsAreChecked(t *testing.T) {
	for message, changes := range map[string]Overrides{
		"closing must be from 0 to 1":                    {"closing": 1.5},
		"closing must be 0 without --loss local":         {"loss": LossGlobal, "head-rate": 0},
		"closing-layers must be at least 2":              {"closing-layers": 1},
		"closing-layers must be at most the network's 7": {"closing-layers": 8},
	} {
		_, err := Train(t.Context(), closingJob(t, 4, changes), Options{})
		require.ErrorContains(t, err, message)
	}
}
