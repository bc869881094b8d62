package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parsedRace(t *testing.T, args ...string) *race {
	r := newRace(t.Context())
	require.NoError(t, r.parse(args))
	return r
}

func TestZosahAndPyTorchShareTheirHeats(t *testing.T) {
	entries, err := parsedRace(t, "--budgets", "1m,3m", "--seeds", "2", "--at", "3m pytorch --torch-rate 1").entries()
	require.NoError(t, err)
	var heats []string
	for _, heat := range intoHeats(entries, 2) {
		var names []string
		for _, e := range heat {
			names = append(names, fmt.Sprint(e.run, e.flags))
		}
		heats = append(heats, strings.Join(names, " and "))
	}
	assert.Equal(t, []string{
		"zosah, 1m, seed 2 [] and pytorch, 1m, seed 2 []",
		"zosah, 3m, seed 2 [] and pytorch, 3m, seed 2 [--torch-rate 1]",
	}, heats)
}

func TestBadRacesAreRefusedBeforeAnyRun(t *testing.T) {
	for flag, want := range map[string]string{
		"--sides=jax":                    "must start with one of",
		"--budgets=1m,60s":               "repeats",
		"--seeds=1,1":                    "repeats",
		"--model=resnet8":                "chains only",
		"--torch-head=rms":               "average or max",
		"--at=pytorch":                   "start with a budget",
		"--at=1m pytorch --torch-rat 10": "unknown flag",
	} {
		assert.ErrorContains(t, runRace(t.Context(), []string{flag}, nil), want, flag)
	}
}

func TestTrialsAreReadOnceForEachSeed(t *testing.T) {
	c := parsedRace(t, "--seeds", "1,2").contest
	entries, err := c.trialEntries("# rates\nzosah  --lr 1 # high\n\npytorch\nzosah --lr 1\n", time.Minute)
	require.NoError(t, err)
	var names []string
	for _, e := range entries {
		names = append(names, e.String())
	}
	assert.Equal(t, []string{"zosah --lr 1, 1m, seed 1", "pytorch, 1m, seed 1", "zosah --lr 1, 1m, seed 2", "pytorch, 1m, seed 2"}, names)
	_, err = c.trialEntries("zosah\npytorch --lr 1", time.Minute)
	assert.ErrorContains(t, err, "line 2")
}

func TestPyTorchTrainsOurChainAtItsOwnWidth(t *testing.T) {
	base := parsedRace(t, "--model", "32,p64,s128").recipe
	narrow, err := base.with([]string{"--torch-width", "0.75"})
	require.NoError(t, err)
	assert.Equal(t, []layer{{24, 1, false}, {48, 1, true}, {96, 2, false}}, narrow.Layers)
	assert.Contains(t, base.String(), " 32,p64,s128, ")
	assert.Equal(t, []int{0, 2}, []int{base.forEpochs(2).Crop, base.forEpochs(25).Crop})
}

func TestPyTorchTakesTheFastestModeThatIsAllowed(t *testing.T) {
	speeds := someResults().Speeds
	best, err := parsedRace(t).choice.fastest(speeds)
	require.NoError(t, err)
	assert.Equal(t, mode{BFloat16: true}, best.Mode)
	best, err = parsedRace(t, "--torch-modes", "float32-eager,float32-compiled").choice.fastest(speeds)
	require.NoError(t, err)
	assert.Equal(t, mode{}, best.Mode)
	_, err = parsedRace(t, "--torch-modes", "float32-compiled").choice.fastest(speeds)
	assert.ErrorContains(t, err, "none of the modes")
}
