package main

import (
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARaceGoesOnOnlyUnderItsOwnConditions(t *testing.T) {
	dir, c := filepath.Join(t.TempDir(), "race"), conditions{Dataset: "demo", Seconds: 60, Holdout: 5}
	saved, err := openResults(dir, c)
	require.NoError(t, err)
	saved.Heats = []heat{
		{1, []point{{30, 1, 50}, {58, 2, 70}}, []point{{60, 1, 60}}},
		{2, []point{{60, 4, 72}}, []point{{30, 1, 90}, {60, 2, 65}}},
	}
	require.NoError(t, saved.save(dir))
	assert.Contains(t, saved.markdown(), "validation accuracy after 1m0s")
	assert.Contains(t, saved.markdown(), "| mean | 71.00 | 3.00 | 59 | 62.50 | 1.50 | 60 | +8.50 |")
	picture, err := os.Open(filepath.Join(dir, "race.png"))
	require.NoError(t, err)
	defer picture.Close()
	_, err = png.Decode(picture)
	require.NoError(t, err)

	reopened, err := openResults(dir, c)
	require.NoError(t, err)
	assert.Equal(t, saved, reopened)
	c.Recipe.Rate = 0.2
	_, err = openResults(dir, c)
	assert.ErrorContains(t, err, "other conditions")
}
