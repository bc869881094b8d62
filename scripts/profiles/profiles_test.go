package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/zo"
)

func sharedGroups(t *testing.T) []group {
	o, err := readObservations(testenv.Shared(t, "data/observations.json"))
	require.NoError(t, err)
	return groups(o)
}

// Reaching the certified values checks both the formulas and the method.
func TestNISTsCertifiedValuesAreReached(t *testing.T) {
	for _, g := range sharedGroups(t) {
		for i := 1; g.kind == nist && i < len(g.problems); i += 2 { // from the second starts
			p := g.problems[i]
			result, err := zo.Minimize(t.Context(), p.f, p.start, zo.Settings{})
			require.NoError(t, err)
			assert.InEpsilon(t, p.least, result.Value, 1e-8, p.name)
			assert.Equal(t, zo.Converged, result.Status, p.name)
		}
	}
}

func TestEveryPeerRunsOnceAndIsDrawn(t *testing.T) {
	dir := t.TempDir()
	g := group{small, false, []problem{{"Beale", beale, xs(1, 1), 0}}}
	var tables [2]bytes.Buffer
	for i, python := range []string{testenv.Python(t, "scipy", "nlopt"), "no-such-python"} {
		p := &peers{python: python, cacheFile: filepath.Join(dir, "peers.json"), stderr: os.Stderr}
		require.NoError(t, p.load())
		r, err := measure(t.Context(), p, g, variants[0])
		p.close()
		require.NoError(t, err)
		for _, solver := range []string{ours, "L-BFGS-B", "NEWUOA", "COBYQA"} {
			assert.EqualValues(t, 100, share(r.outcomes[solver], 1, longBudget), solver)
			assert.Zero(t, share(r.outcomes[solver], 1, 1), solver)
		}
		printTable(&tables[i], []row{r})
		if i == 0 {
			require.NoError(t, drawProfiles(filepath.Join(dir, "profiles.png"), []row{r}))
		}
	}
	assert.Equal(t, tables[0].String(), tables[1].String())
	assert.Contains(t, tables[0].String(), "| 1 small, tuning | exact |")
	assert.FileExists(t, filepath.Join(dir, "profiles.png"))
}
