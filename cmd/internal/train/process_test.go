//go:build unix

package train

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
)

const processSteps = 24

// A sitting is one process's work on a run.
type sitting struct {
	*exec.Cmd
	log strings.Builder
}

func startSitting(t *testing.T, program string, args ...string) *sitting {
	s := &sitting{Cmd: exec.CommandContext(t.Context(), program, args...)}
	s.Stderr = &s.log
	require.NoError(t, s.Start())
	return s
}

// awaitRows waits until the run in dir has at least that many rows of metrics.
func awaitRows(t *testing.T, dir string, rows int) {
	require.Eventually(t, func() bool {
		run, err := runfolder.Read(dir)
		return err == nil && len(run.Rows) >= rows
	}, 5*time.Minute, 2*time.Millisecond)
}

func requireSameRun(t *testing.T, wantDir, gotDir string) {
	var rows [2][]runfolder.Row
	var models [2]string
	for i, dir := range []string{wantDir, gotDir} {
		run, err := runfolder.Read(dir)
		require.NoError(t, err)
		require.True(t, run.Finished())
		for _, row := range run.Rows {
			row.Seconds = 0
			rows[i] = append(rows[i], row)
		}
		model, err := os.ReadFile(filepath.Join(dir, runfolder.ModelFile))
		require.NoError(t, err)
		models[i] = string(model)
	}
	require.Equal(t, rows[0], rows[1])
	require.True(t, models[0] == models[1], "the weights differ")
}

func TestProcessesLoseNothing(t *testing.T) {
	binary := testenv.Build(t, "./cmd/train")
	flags := func(dir string) []string {
		return tiny("--steps", strconv.Itoa(processSteps), "--evaluations", "3", "--checkpoint-every", "30ms", "--out", dir)
	}
	resume := func(dir string, workers int) []string {
		return []string{"--resume", "--out", dir, "--workers", strconv.Itoa(workers), "--checkpoint-every", "30ms"}
	}
	reference := t.TempDir()
	whole := startSitting(t, binary, flags(reference)...)
	require.NoError(t, whole.Wait(), whole.log.String())
	finish := func(t *testing.T, dir string) {
		last := startSitting(t, binary, resume(dir, 3)...)
		require.NoError(t, last.Wait(), last.log.String())
		requireSameRun(t, reference, dir)
	}

	t.Run("kill -9", func(t *testing.T) {
		dir, rng := t.TempDir(), rand.New(rand.NewPCG(1, 2))
		args := flags(dir)
		for rows := 0; rows <= processSteps; rows += 4 + rng.IntN(5) {
			s := startSitting(t, binary, args...)
			awaitRows(t, dir, rows)
			time.Sleep(time.Duration(rng.Int64N(int64(20 * time.Millisecond))))
			_ = s.Process.Kill()
			_ = s.Wait()
			require.NotEqual(t, 1, s.ProcessState.ExitCode(), s.log.String())
			args = resume(dir, 1+rng.IntN(4))
		}
		finish(t, dir)
	})

	t.Run("signals, a rival and a full disk", func(t *testing.T) {
		dir := t.TempDir()
		args := flags(dir)
		for i, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
			s := startSitting(t, binary, args...)
			awaitRows(t, dir, 1+7*i)
			require.NoError(t, s.Process.Signal(syscall.SIGSTOP))
			rival := startSitting(t, binary, resume(dir, 1)...)
			require.Error(t, rival.Wait())
			assert.Contains(t, rival.log.String(), "in use by another run")
			require.NoError(t, s.Process.Signal(signal))
			require.NoError(t, s.Process.Signal(syscall.SIGCONT))
			require.Error(t, s.Wait())
			assert.Regexp(t, `stopped after step \d+ of 24; to go on: zosah train --resume --out `, s.log.String())
			args = resume(dir, 1)
		}

		// A limit on the size of files makes a write fail halfway, as a full disk does.
		checkpoint := filepath.Join(dir, runfolder.CheckpointFile)
		before, err := os.ReadFile(checkpoint)
		require.NoError(t, err)
		full := startSitting(t, "sh", append([]string{"-c", `ulimit -f 200 && exec "$@"`, "sh", binary}, args...)...)
		require.Error(t, full.Wait())
		assert.Contains(t, full.log.String(), "its last checkpoint is intact")
		after, err := os.ReadFile(checkpoint)
		require.NoError(t, err)
		assert.True(t, string(before) == string(after), "the checkpoint changed")
		finish(t, dir)
	})
}

func TestARunBeyondTheAddressSpaceIsRefused(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells its limit")
	}
	binary := testenv.Build(t, "./cmd/train")
	for _, model := range []string{"--model convnet --width 16", "--model resnet1202 --preset deep", "--model zonet --batch-size 5000"} {
		command := exec.Command("sh", "-c", `ulimit -v 3000000 && exec "$0" --out "$1" `+model, binary, t.TempDir())
		output, _ := command.CombinedOutput()
		assert.Equal(t, 1, command.ProcessState.ExitCode(), model)
		assert.Regexp(t, `needs (over|about) .* of memory.* is available`, string(output), model)
	}
}
