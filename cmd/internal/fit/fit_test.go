package fit

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cmd/internal/report"
	"github.com/zo-sah/zosah/fit"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
)

// TestMain makes the test binary a model's program, if its arguments are "model", a fault, and the line at which that occurs.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || os.Args[1] != "model" {
		os.Exit(m.Run())
	}
	faultyLine, _ := strconv.Atoi(os.Args[3])
	var x []float64
	var batch int
	lines := bufio.NewScanner(os.Stdin)
	for line := 1; lines.Scan(); line++ {
		var request struct {
			Batch int
			X     []float64
			Moves []struct {
				Index []int
				Step  []float64
			}
		}
		if err := json.Unmarshal(lines.Bytes(), &request); err != nil {
			panic(err)
		}
		var losses []float64
		if request.X != nil {
			x, batch = request.X, request.Batch
			losses = append(losses, bowl(x, batch))
		}
		for _, move := range request.Moves {
			moved := slices.Clone(x)
			for i, index := range move.Index {
				moved[index] += move.Step[i]
			}
			losses = append(losses, bowl(moved, batch))
		}
		if line == faultyLine {
			losses = commit(os.Args[2], losses)
		}
		_ = json.NewEncoder(os.Stdout).Encode(losses)
	}
}

// bowl is least near (1, 2, 3, ...).
func bowl(x []float64, batch int) (loss float64) {
	for i, v := range x {
		miss := v - float64(i+1) - 0.1*float64((batch+i)%3-1)
		loss += miss * miss
	}
	return loss
}

func commit(fault string, losses []float64) []float64 {
	switch fault {
	case "dies":
		os.Exit(3)
	case "hangs":
		time.Sleep(time.Hour)
	case "chats":
		fmt.Println("epoch 1")
	}
	return losses[:len(losses)-1]
}

func model(fault string, line int) string {
	return fmt.Sprintf(`"%s" model %s %d`, os.Args[0], fault, line)
}

func run(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out strings.Builder
	log, err := os.Create(filepath.Join(t.TempDir(), "stderr")) // a file, since the run and its programs share it
	require.NoError(t, err)
	defer log.Close()
	status = Command.Run(t.Context(), args, &out, log)
	logged, err := os.ReadFile(log.Name())
	require.NoError(t, err)
	return status, out.String(), string(logged)
}

func fitted(t *testing.T, args ...string) (result fit.Result) {
	status, stdout, stderr := run(t, append(args, "--json")...)
	require.Zero(t, status, stderr)
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	result.Seconds = 0
	return result
}

func TestAProgramIsTrainedAndReported(t *testing.T) {
	t.Chdir(t.TempDir())
	args := []string{"--exec", model("none", 0), "--dim", "3", "--queries", "1000"}
	one := fitted(t, args...)
	assert.InDeltaSlice(t, []float64{1, 2, 3}, one.X, 0.02)
	assert.Equal(t, one, fitted(t, append(args, "--workers", "4", "--out", "several")...))
	inside, err := fit.Train(t.Context(), fit.Job{
		Dir: "go", Model: fit.Func(bowl), Start: make([]float64, 3), Settings: fit.Settings{Queries: 1000},
	}, fit.Options{})
	require.NoError(t, err)
	assert.Equal(t, one.X, inside.X)

	var out strings.Builder
	require.Zero(t, report.Command.Run(t.Context(), []string{"runs", "--out", "report"}, &out, &out), out.String())
	text, err := os.ReadFile(filepath.Join("report", "report.md"))
	require.NoError(t, err)
	assert.Contains(t, string(text), "3 parameters")
	assert.FileExists(t, filepath.Join("several", "curve.png"))
}

func TestAFaultyProgramIsNamedAndItsRunResumes(t *testing.T) {
	args := []string{"--x0", "5,5,5", "--queries", "300"}
	want := fitted(t, append(args, "--exec", model("none", 0), "--out", t.TempDir())...)
	for _, c := range []struct {
		fault string
		line  int
		says  string
	}{
		{"dies", 30, "which is saved: the program ended (exit status 3) after 29 answers"},
		{"dies", 1, "before step 1: the program ended"},
		{"hangs", 30, "no answer within the timeout of 2s"},
		{"chats", 30, `"epoch 1", not a JSON list`},
		{"skimps", 3, "a list of 8 moves with 7 values, not 8"},
	} {
		dir := t.TempDir()
		faulty := append(slices.Clone(args), "--exec", model(c.fault, c.line), "--out", dir)
		if c.fault == "hangs" {
			faulty = append(faulty, "--timeout", "2s")
		}
		status, stdout, stderr := run(t, faulty...)
		assert.Equal(t, 1, status)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, c.says)
		assert.Contains(t, stderr, "to go on: zosah fit --resume --out "+dir)
		assert.FileExists(t, filepath.Join(dir, runfolder.CheckpointFile))
		assert.Equal(t, want, fitted(t, "--resume", "--out", dir, "--exec", model("none", 0)), c.fault)
	}
}

func TestAnOldProgramGetsRandomDirections(t *testing.T) {
	dir, args := t.TempDir(), []string{"--dim", "150", "--queries", "300", "--no-curve"}
	want := fitted(t, append(args, "--exec", model("none", 0), "--workers", "3", "--out", t.TempDir())...)
	assert.Less(t, bowl(want.X, 0), bowl(make([]float64, 150), 0)*0.9)

	_, _, stderr := run(t, append(args, "--exec", model("dies", 30), "--out", dir, "--events")...)
	assert.Contains(t, stderr, `{"event":"note","text":"Fitting 150 parameters by ZO-SAH over random directions`)
	assert.Contains(t, stderr, `{"event":"progress","step":1,`)
	_, _, stderr = run(t, "--resume", "--out", dir, "--exec", model("dies", 6))
	assert.Contains(t, stderr, "to go on: zosah fit --resume --out "+dir+" --exec "+shell.Quote(model("dies", 6))+"\n")
	_, _, stderr = run(t, "--resume", "--out", dir, "--momentum", "0.5", "--time", "1s")
	assert.Contains(t, stderr, "it was started without --momentum, and without --time")
	assert.Equal(t, want, fitted(t, "--resume", "--out", dir, "--exec", model("none", 0), "--no-curve"))
}

func TestResumeChecksItsFlags(t *testing.T) {
	dir := t.TempDir()
	args := []string{"--exec", model("none", 0), "--dim", "2", "--queries", "200", "--out", dir}
	want := fitted(t, append(args, "--resume")...)
	assert.Equal(t, want, fitted(t, append(args, "--resume", "--workers", "2")...))
	assert.Equal(t, want, fitted(t, "--resume", "--out", dir))
	for flags, says := range map[string]string{
		"--resume --queries 100": "with --queries 200, not 100", "--resume --lr 1": "without --lr", "--resume --x0 1,2": "at another point",
		"--exec true --dim 2": "already holds a run",
	} {
		status, _, stderr := run(t, append(strings.Fields(flags), "--out", dir)...)
		assert.NotZero(t, status)
		assert.Contains(t, stderr, says)
	}
	status, _, _ := run(t, "--resume", "--queries", "400", "--out", dir)
	assert.Zero(t, status)
	_, longer, err := fit.ReadRecord(dir)
	require.NoError(t, err)
	assert.InDelta(t, 393, longer.Queries, 7)

	single := []string{"--exec", model("none", 0), "--dim", "7", "--out", t.TempDir(), "--resume", "--queries"}
	fitted(t, append(single, "200")...)
	_, _, stderr := run(t, append(single, "300")...)
	assert.Contains(t, stderr, "with --queries 200, not 300")
}

func TestSenselessFlagsGetOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	for flags, says := range map[string]string{
		"--dim 2":                          "--exec is needed",
		"--exec true":                      "--x0 or --dim is needed",
		"--exec python3 model.py":          "in quotes",
		"--exec x --dim -1":                "--dim must be",
		"--exec x --dim 3 --x0 1,2":        "--x0 has 2 numbers, but --dim is 3",
		"--exec x --x0 1,nan":              "not a finite number",
		"--exec x --dim 2 --queries 0":     "--queries must be positive",
		"--exec x --dim 7 --queries 50":    "--queries must be from 200",
		"--exec x --dim 2 --lr NaN":        "--lr must be",
		"--exec x --dim 2 --epsilon -1":    "--epsilon must be",
		"--exec x --dim 2 --method adam":   "zosah or deepzero",
		"--exec x --dim 2 --curvature all": "--curvature must be",
		"--exec x --dim 2 --period -1":     "--period must be",
		"--exec x --dim 2 --workers 0":     "--workers must be",
		"--exec x --dim 2 --timeout -1s":   "--timeout must be",
		"--exec x --dim 2 --time 0s":       "--time must be positive",
		"--exec x --dim 2 --time -1s":      "--time must be positive",
		"--exec x --dim 2 --directions up": "random or coordinates",
		"--exec x --fixed-rate 1 --lr 1":   "--lr applies to probes of single parameters",
		"--resume":                         "--resume needs --out",
	} {
		status, _, stderr := run(t, strings.Fields(flags)...)
		assert.Equal(t, 2, status, flags)
		assert.Contains(t, stderr, says)
		assert.Equal(t, 1, strings.Count(stderr, "\n"), flags)
	}
	assert.NoDirExists(t, "runs")
}

func TestAResumedRunStartsItsProgramInTheFolderWhereItBegan(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the program is a shell script")
	}
	home, out := t.TempDir(), t.TempDir()
	script := func(command string) {
		require.NoError(t, os.WriteFile(filepath.Join(home, "f"), []byte("#!/bin/sh\nexec "+command+"\n"), 0o755))
	}
	t.Chdir(home)
	script(model("dies", 8))
	status, _, _ := run(t, "--exec", "./f", "--dim", "2", "--queries", "200", "--out", out, "--no-curve")
	require.NotZero(t, status)
	t.Chdir(t.TempDir())
	script(model("none", 0))
	status, _, stderr := run(t, "--resume", "--out", out, "--no-curve")
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, "It runs in "+home)
}
