package main

import (
	"image/png"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot/plotter"
)

func finished(side string, budget time.Duration, seed int, accuracy, seconds float64) run {
	return run{Side: side, Budget: budget, Seed: seed, Build: "b", Settings: "s", outcome: outcome{Accuracy: accuracy, Epochs: 2, Seconds: seconds}}
}

func someResults() *results {
	return &results{
		Conditions: conditions{Dataset: "demo", Holdout: 5},
		Speeds:     []speed{{mode{}, 900}, {mode{BFloat16: true}, 2000}, {mode{Compile: true}, 0}},
		Runs: []run{
			finished(sideZosah, 3*time.Minute, 1, 80, 179),
			finished(sidePyTorch, time.Minute, 1, 62.5, 60),
			finished(sideZosah, time.Minute, 2, 72, 60),
			finished(sideZosah, time.Minute, 1, 70, 58),
		},
	}
}

func TestResultsReopenOnlyUnderTheirOwnConditions(t *testing.T) {
	dir, saved := t.TempDir(), someResults()
	require.NoError(t, saved.save(dir, ""))
	reopened, err := openResults(dir, saved.Conditions)
	require.NoError(t, err)
	assert.Equal(t, saved, reopened)
	_, err = openResults(dir, conditions{Dataset: "demo"})
	assert.ErrorContains(t, err, "choose another --out")
}

func TestARunIsAddedOnlyIfItCompares(t *testing.T) {
	r := someResults()
	for seed, want := range []bool{false, true, true, false} {
		found, err := r.has(finished(sideZosah, time.Minute, seed, 0, 0))
		require.NoError(t, err)
		assert.Equal(t, want, found, "seed %d", seed)
	}
	_, err := r.has(run{Side: sideZosah, Budget: time.Hour, Build: "newer"})
	assert.ErrorContains(t, err, "another build of zosah")
	_, err = r.has(run{Side: sidePyTorch, Budget: time.Minute, Seed: 2, Build: "b", Settings: "tuned"})
	assert.ErrorContains(t, err, "other settings")
	_, err = r.has(run{Side: sidePyTorch, Budget: time.Hour, Build: "b", Settings: "tuned"})
	assert.NoError(t, err, "each budget has its own recipe")
}

func TestTheRaceShowsFinalAccuraciesByBudget(t *testing.T) {
	r := someResults()
	assert.Contains(t, r.raceTable(), `
| 1m | zosah | 71.00 | 1: 70.00, 2: 72.00 | 2.00 | 59.0 | 58.0 to 60.0 |  |
| 1m | pytorch | 62.50 | 1: 62.50 | 2.00 | 60.0 | 60.0 to 60.0 | +8.50 |
| 3m | zosah | 80.00 |`)
	assert.Contains(t, r.raceTable(), "float32-eager 900, bfloat16-eager 2000, float32-compiled failed.")
	means, seeds := r.points(sideZosah)
	assert.Equal(t, plotter.XYs{{X: 60, Y: 71}, {X: 180, Y: 80}}, means)
	assert.Len(t, seeds, 3)

	r.Runs = r.Runs[:1] // spans neither axis
	path := filepath.Join(t.TempDir(), "race.png")
	require.NoError(t, r.plot(path))
	picture, err := os.Open(path)
	require.NoError(t, err)
	defer picture.Close()
	_, err = png.Decode(picture)
	require.NoError(t, err)
}

func TestTrialsAreRankedBestFirst(t *testing.T) {
	r := &results{Runs: []run{finished(sideZosah, time.Minute, 1, 70, 60), finished(sideZosah, time.Minute, 1, 75, 60)}}
	r.Runs[1].Trial = "--lr 0.2"
	assert.Regexp(t, `75.00 .* --lr 0.2 \|\n.* 70.00 .* the defaults`, r.tuneTable())
}
