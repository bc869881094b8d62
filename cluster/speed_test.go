//go:build linux

package cluster

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/trainer"
)

// twoCores returns the first two cores that this process may use.
func twoCores(b *testing.B) (first, second string) {
	if _, err := exec.LookPath("taskset"); err != nil || runtime.NumCPU() < 2 {
		b.Skip("needs taskset and two cores")
	}
	var allowed unix.CPUSet
	require.NoError(b, unix.SchedGetaffinity(0, &allowed))
	var cores []string
	for core := 0; len(cores) < 2; core++ {
		if allowed.IsSet(core) {
			cores = append(cores, strconv.Itoa(core))
		}
	}
	return cores[0], cores[1]
}

// stepSeconds returns a finished run's time a step. A run of one step has only the time of its queries.
func stepSeconds(b *testing.B, dir string) float64 {
	run, err := runfolder.Read(dir)
	require.NoError(b, err)
	if last := len(run.Rows) - 1; last > 0 {
		return (run.Rows[last].Seconds - run.Rows[0].Seconds) / float64(last)
	}
	text, err := os.ReadFile(filepath.Join(dir, runfolder.SummaryFile))
	require.NoError(b, err)
	var summary trainer.Summary
	require.NoError(b, json.Unmarshal(text, &summary))
	return summary.QuerySeconds
}

// BenchmarkTwoProcesses times the same run in one two-core process, in one that also listens for workers, and in two
// one-core processes. They take turns at short runs, so that a machine whose speed drifts treats them alike. It prints
// a table row for each preset.
func BenchmarkTwoProcesses(b *testing.B) {
	first, second := twoCores(b)
	train, worker := testenv.Build(b, "./cmd/train"), testenv.Build(b, "./cmd/worker")
	for _, preset := range []struct{ name, flags, short string }{
		{"paper", "--steps 1 --method deepzero --grasp-directions 2 --sparsity 0.99", "--batch-size 8 --sparsity 0.999 --grasp-images 1"},
		{"quick", "--steps 21", "--steps 3 --batch-size 8"},
	} {
		b.Run(preset.name, func(b *testing.B) {
			flags := "--preset " + preset.name + " --train-limit 1024 --holdout 16 " + preset.flags
			if testing.Short() {
				flags += " --train-limit 32 " + preset.short
			}
			run := func(cores string, more ...string) (dir string) {
				dir = b.TempDir()
				command := slices.Concat([]string{"taskset", "-c", cores, train, "--out", dir}, strings.Fields(flags), more)
				require.Zero(b, start(b, nil, command...).wait())
				return dir
			}
			const rounds = 4
			var seconds [3]float64
			for range rounds {
				address := freeAddress(b)
				local := run(first + "," + second)
				listening := run(first+","+second, "--listen", freeAddress(b))
				start(b, nil, "taskset", "-c", second, worker, "--cluster", address, "--workers", "1").await("waiting for the server")
				shared := run(first, "--listen", address, "--workers", "1")
				requireSameRun(b, local, shared)
				for i, dir := range []string{local, listening, shared} {
					seconds[i] += stepSeconds(b, dir) / rounds
				}
			}
			fmt.Printf("\n| `%s` | %.3g s |", preset.name, seconds[0])
			for _, s := range seconds[1:] {
				fmt.Printf(" %.3g s (%.0f%%) |", s, 100*seconds[0]/s)
			}
			fmt.Println()
		})
	}
}
