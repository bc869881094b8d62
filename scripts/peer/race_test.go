package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

// tinyContest returns the flags of short runs on a core that the test may use, and what reads their results.
func tinyContest(t *testing.T) (flags []string, runs func() []run) {
	if _, err := exec.LookPath("taskset"); err != nil {
		t.Skip("needs taskset")
	}
	status, err := os.ReadFile("/proc/self/status")
	require.NoError(t, err)
	_, allowed, _ := strings.Cut(string(status), "Cpus_allowed_list:")
	core, out := strings.FieldsFunc(allowed, func(r rune) bool { return r < '0' || r > '9' })[0], t.TempDir()
	flags = []string{
		"--zosah", testenv.Build(t, "./cmd/zosah"), "--zosah-flags", "--train-limit 64", "--model", "16,p16", "--holdout", "100",
		"--cores", core, "--out", out,
	}
	return flags, func() []run {
		text, err := os.ReadFile(filepath.Join(out, resultsFile))
		require.NoError(t, err)
		var r results
		require.NoError(t, json.Unmarshal(text, &r))
		return r.Runs
	}
}

func TestARaceIsRunInParts(t *testing.T) {
	python := testenv.Torch(t)
	if _, err := findPython(t.Context(), python); err != nil && os.Getenv("ZOSAH_PYTHON") == "" { // as Debian's is too old
		t.Skip("needs PyTorch 2.4 or later: name a Python with it in ZOSAH_PYTHON")
	}
	flags, runs := tinyContest(t)
	flags = append(flags, "--python", python, "--torch-modes", "float32-eager", "--torch-turn", "10ms", "--budgets", "200ms", "--seeds", "1")
	var table strings.Builder
	require.NoError(t, runRace(t.Context(), slices.Concat(flags, []string{"--sides", "zosah"}), &table))
	first := runs()
	require.NoError(t, runRace(t.Context(), flags, &table))
	both := runs()
	require.Len(t, both, 2)
	assert.Equal(t, first, both[:1])
	for _, r := range both {
		assert.Positive(t, r.Epochs*r.Seconds, r)
	}
	assert.Contains(t, table.String(), "SGD on 16,p16")
	assert.ErrorContains(t, runRace(t.Context(), append(flags, "--sides", "zosah", "--model", "16"), &table), "other settings")
}

func TestTuningOutlivesAFailedTrial(t *testing.T) {
	flags, runs := tinyContest(t)
	trials := filepath.Join(t.TempDir(), "trials.txt")
	require.NoError(t, os.WriteFile(trials, []byte("zosah --no-such-flag\nzosah --lr 0.1\n"), 0o644))
	var table strings.Builder
	err := runTune(t.Context(), append(flags, "--trials", trials, "--time", "100ms"), &table)
	assert.ErrorContains(t, err, "1 of 2 runs failed")
	assert.Len(t, runs(), 1)
	assert.Contains(t, table.String(), "| --lr 0.1 |")
}
