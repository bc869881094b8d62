package report

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
)

// runScript runs an experiment in an empty folder, with the zosah that is in bin.
func runScript(t *testing.T, bin, name string, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	scripts := filepath.Join(testenv.Root(t), "scripts")
	for _, file := range []string{name, "experiment.sh", "common.sh"} {
		require.FileExists(t, filepath.Join(scripts, file)) // and so the test cache learns of them
	}
	var out, errs strings.Builder
	script := exec.CommandContext(t.Context(), filepath.Join(scripts, name), args...)
	script.Dir, script.Env, script.Stdout, script.Stderr = t.TempDir(), append(os.Environ(), "ZOSAH=", "PATH="+bin+":"+os.Getenv("PATH")), &out, &errs
	if err := script.Run(); err != nil {
		require.ErrorAs(t, err, new(*exec.ExitError))
	}
	return out.String(), errs.String(), script.ProcessState.ExitCode()
}

func needBash(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("bash"); err != nil || runtime.GOOS == "windows" {
		t.Skip("the experiments need bash on a Unix")
	}
}

func readRun(t *testing.T, out, variant string) *runfolder.Run {
	t.Helper()
	run, err := runfolder.Read(filepath.Join(out, variant, "seed-1"))
	require.NoError(t, err)
	require.True(t, run.Finished())
	return run
}

func TestExperimentsOnTheDemoSet(t *testing.T) {
	needBash(t)
	bin := filepath.Dir(testenv.Build(t, "./cmd/zosah"))
	const budget = 30000
	experiment := func(t *testing.T, name, out string, args ...string) (tables string) {
		args = append([]string{
			"--dataset", "demo", "--seeds", "1", "--queries", strconv.Itoa(budget), "--out", out,
			"--batch-size", "2", "--train-limit", "20", "--grasp-directions", "1", "--work", "1e7", "--evaluations", "0",
		}, args...)
		tables, log, status := runScript(t, bin, name, args...)
		require.Zero(t, status, log)
		assert.FileExists(t, filepath.Join(out, "report", "report.html"))
		assert.Contains(t, tables, "| Control (no curvature)")
		assert.Contains(t, tables, "Preset: quick. Objective: the network's own loss")
		assert.NotContains(t, tables, "unfinished")
		return tables
	}

	t.Run("compare", func(t *testing.T) {
		out := filepath.Join(t.TempDir(), "with space")
		flags := []string{"--best-rate", "0.1", "--holdout", "10", "--search-queries", "12000"}
		tables := experiment(t, "compare.sh", out, flags...)
		assert.Contains(t, tables, "Queries to reach: DeepZero as published, rate 0.1")
		search, err := runfolder.Read(filepath.Join(out, "rate-search", "zosah-0.013", "seed-0"))
		require.NoError(t, err)
		assert.NotNil(t, search.Summary.Validation)

		finished, stopped := readRun(t, out, "deepzero-weights-0.1"), readRun(t, out, "deepzero-principal-0.1")
		require.NoError(t, os.Remove(filepath.Join(stopped.Dir, runfolder.SummaryFile)))
		experiment(t, "compare.sh", out, flags...)
		assert.Equal(t, finished, readRun(t, out, "deepzero-weights-0.1"), "a finished run keeps even its timings")
		assert.Equal(t, stopped.Summary.FinalLoss, readRun(t, out, "deepzero-principal-0.1").Summary.FinalLoss)
	})
	t.Run("sweep-period", func(t *testing.T) {
		out := t.TempDir()
		tables := experiment(t, "sweep-period.sh", out)
		assert.Regexp(t, `(?s)T = 5 .*T = 10 .*T = 20 .*T = 50 .*T = 100 `, tables)
		for _, variant := range []string{"period-5", "period-100", "control"} {
			queries := readRun(t, out, variant).Summary.Queries
			assert.True(t, budget/2 < queries && queries <= budget, "%s made %d queries", variant, queries)
		}
	})
	t.Run("ablate", func(t *testing.T) {
		out := t.TempDir()
		assert.Contains(t, experiment(t, "ablate.sh", out), "Queries to reach: Control")
		for _, mode := range []string{"reuse", "literal", "finite-difference", "diagonal", "model"} {
			assert.Contains(t, string(readRun(t, out, mode).Config.Settings), `"curvature": "`+mode+`"`)
		}
	})
	t.Run("table", func(t *testing.T) {
		table, log, status := runScript(t, bin, "table.sh", "--only", "resnet8-cifar10", "--epochs", "1",
			"--dataset", "demo", "--train-limit", "8", "--holdout", "8", "--batch-size", "4")
		require.Zero(t, status, log)
		assert.Regexp(t, `\| resnet8 \| cifar10 \| 1 \| [\d.]+ \| \d+M \| [\d.]+ \| [\d.]+ \| 76.3 \|\n$`, table)
	})
}

// mockTrain logs its arguments. Its held-out accuracy peaks at the rate 1.6, its test accuracy at 0.1, and it diverges
// at 3.2.
const mockTrain = `#!/usr/bin/env bash
echo "$*" >>"$(dirname "$0")/calls"
while (($#)); do case $1 in --out) out=$2 ;; --lr) lr=$2 ;; --broken) exit 1 ;; esac; shift; done
mkdir -p "$out"
case ${lr-} in
3.2) echo 1,0,5,1,3.2,NaN >"$out/metrics.csv"; exit 1 ;;
1.6) held=60.5 ;; 0.8) held=51 ;; *) held=9 ;;
esac
[[ ${lr-} == 0.1 ]] && test=99 || test=1
printf '{\n  "queries": 777,\n  "validation_accuracy": %s,\n  "test_accuracy": %s\n}\n' $held $test >"$out/summary.json"
`

func mockCommands(t *testing.T) (bin string) {
	t.Helper()
	needBash(t)
	bin = t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(bin, "train"), []byte(mockTrain), 0o755))
	require.NoError(t, os.WriteFile(filepath.Join(bin, "report"), []byte("#!/bin/sh\necho \"$*\"\n"), 0o755))
	require.NoError(t, os.WriteFile(filepath.Join(bin, "zosah"), []byte("#!/bin/sh\nname=$1\nshift\nexec \"${0%/*}/$name\" \"$@\"\n"), 0o755))
	return bin
}

func TestAtThePapersScaleDeepZeroGetsEqualQueriesAndItsBestHeldOutRate(t *testing.T) {
	bin := mockCommands(t)
	reported, log, status := runScript(t, bin, "compare.sh", "--preset=paper", "--out", "o", "--seeds", "1", "--data", "here")
	require.Zero(t, status, log)
	assert.Contains(t, reported, "o/zosah/seed-1 o/control/seed-1 o/deepzero-paper/seed-1 o/deepzero-best-1.6/seed-1 --out o/report")
	assert.Contains(t, log, "DeepZero, rate 3.2, seed 0, diverged")

	for call := range strings.Lines(readCalls(t, bin)) {
		assert.Regexp(t, "--preset paper .*--data here", call)
		assert.Equal(t, strings.Contains(call, "o/rate-search/"), strings.Contains(call, "--holdout 5000"), call)
		if strings.Contains(call, "o/zosah/") {
			assert.Contains(t, call, "--epochs 50")
		} else {
			assert.Contains(t, call, "--queries 777")
		}
	}
}

func readCalls(t *testing.T, bin string) string {
	t.Helper()
	calls, err := os.ReadFile(filepath.Join(bin, "calls"))
	require.NoError(t, err)
	return string(calls)
}

func TestUnderDeepEveryRowGetsItsOwnBestRateAndEqualQueries(t *testing.T) {
	bin := mockCommands(t)
	reported, log, status := runScript(t, bin, "compare.sh",
		"--preset", "deep", "--epochs", "5", "--seeds", "2", "--rates", "0.4,0.8", "--search-queries", "55", "--out", "o")
	require.Zero(t, status, log)
	assert.Contains(t, reported, "--baseline DeepZero as published, rate 1.6")

	calls := readCalls(t, bin)
	for variant, flags := range map[string]string{
		"zosah": "--method zosah --curvature pooled", "control": "--method zosah --curvature none",
		"deepzero-principal": "--method deepzero", "deepzero-weights": "--method deepzero --basis weights",
	} {
		budget := map[bool]string{true: "--epochs 5", false: "--queries 777"}[variant == "zosah"]
		assert.Regexp(t, budget+" "+flags+" --lr 1.6 --seed 2 .* --out o/"+variant+"-1.6/seed-2", calls)
		assert.Regexp(t, "--queries 55 "+flags+" --lr 0.4 --holdout 5000 .* --out o/rate-search/"+variant+"-0.4/seed-0", calls)
		assert.Contains(t, reported, "o/"+variant+"-1.6/seed-2")
	}
}

func TestScriptsRunThePresetsOwnCurvatureAndTheBasisOnRequest(t *testing.T) {
	for command, want := range map[string]string{
		"sweep-period.sh --preset deep":                       "--curvature pooled --period 100",
		"compare.sh --seeds 1":                                "(?s)--curvature reuse --lr 0.0065 .*--curvature none --lr 0.0065 .*--basis weights --lr 0.065 ",
		"ablate.sh --preset deep":                             "(?s)--curvature pooled .*--curvature reuse .*--curvature none",
		"compare.sh --preset paper --principal --best-rate 1": "--queries 777 --method zosah --curvature reuse --basis principal",
	} {
		bin, words := mockCommands(t), strings.Fields(command)
		_, log, status := runScript(t, bin, words[0], words[1:]...)
		require.Zero(t, status, log)
		assert.Regexp(t, want, readCalls(t, bin))
	}
}

func TestATuningSweepHoldsOutImagesInEveryRun(t *testing.T) {
	bin := mockCommands(t)
	_, log, status := runScript(t, bin, "sweep-period.sh", "--preset", "deep", "--tune", "--holdout", "700", "--seeds", "1")
	require.Zero(t, status, log)
	calls := readCalls(t, bin)
	assert.Equal(t, 6, strings.Count(calls, "\n"))
	assert.Equal(t, 6, strings.Count(calls, "--holdout 700 "))
	assert.NotContains(t, calls, "--tune")
}

func TestTheFullTableKeepsWithinThePapersEpochs(t *testing.T) {
	bin := mockCommands(t)
	table, log, status := runScript(t, bin, "table.sh", "--full", "--cifar100", "my images")
	require.Zero(t, status, log)
	assert.Equal(t, 2+7, strings.Count(table, "\n"))
	for call := range strings.Lines(readCalls(t, bin)) {
		assert.Regexp(t, `--preset deep --epochs ([1-4]?\d|50) `, call)
		assert.Equal(t, strings.Contains(call, "-cifar100 "), strings.Contains(call, "--data my images"), call)
	}

	table, log, status = runScript(t, bin, "table.sh", "--only", "convnet-cifar100")
	require.Zero(t, status, log)
	assert.Contains(t, table, "| convnet | cifar100 | 1 |")

	_, log, status = runScript(t, bin, "table.sh", "--only", "resnet9-cifar10")
	assert.Equal(t, 2, status)
	assert.Contains(t, log, "resnet8-cifar10")
}

func TestScriptsStopAtMistakes(t *testing.T) {
	bin := mockCommands(t)
	for args, message := range map[string]string{
		"--seeds 0":              "--seeds needs a whole number",
		"--queries":              "--queries needs a value",
		"--queries 5 --epochs 1": "not both",
		"--time 10m":             "equal queries",
		"--period=7":             "sets --period itself",
		"--rates 0.1,fast":       "not 'fast'",
	} {
		_, log, status := runScript(t, bin, "sweep-period.sh", strings.Fields(args)...)
		assert.Equal(t, 2, status, args)
		assert.Contains(t, log, message)
	}
	assert.NoFileExists(t, filepath.Join(bin, "calls"))

	reported, _, status := runScript(t, bin, "ablate.sh", "--broken")
	assert.Equal(t, 1, status)
	assert.Empty(t, reported)
}
