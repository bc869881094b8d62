package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/runfolder"
)

func TestTheExampleLearnsAndLeavesAWholeRun(t *testing.T) {
	dir := t.TempDir()
	summary, err := run(t.Context(), dir)
	require.NoError(t, err)
	assert.Greater(t, *summary.TestAccuracy, 50.0)
	assert.Len(t, summary.HeadAccuracies, 3)
	config, err := runfolder.ReadConfig(dir)
	require.NoError(t, err)
	assert.Equal(t, "central differences", config.Method)
	model, err := classifier.Load(filepath.Join(dir, runfolder.ModelFile))
	require.NoError(t, err)
	assert.Equal(t, "stem", model.Network.Layers()[0].Conv)
}
