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

	"gonum.org/v1/gonum/optimize/functions"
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

func TestThePeersRunAndAreDrawn(t *testing.T) {
	p, err := startPeers(t.Context(), testenv.Python(t, "scipy", "nlopt"), os.Stderr)
	require.NoError(t, err)
	defer p.close()
	r, err := measure(t.Context(), p, group{small, false, []problem{{"Beale", functions.Beale{}.Func, xs(1, 1), 0}}}, variants[0])
	require.NoError(t, err)
	for _, solver := range []string{ours, "L-BFGS-B", "NEWUOA", "COBYQA"} {
		assert.EqualValues(t, 100, share(r.outcomes[solver], 1, longBudget), solver)
		assert.Zero(t, share(r.outcomes[solver], 1, 1), solver)
	}
	var table bytes.Buffer
	printTable(&table, []row{r})
	assert.Contains(t, table.String(), "| 1 small, tuning | exact |")
	picture := filepath.Join(t.TempDir(), "profiles.png")
	require.NoError(t, drawProfiles(picture, []row{r}))
	assert.FileExists(t, picture)
}
