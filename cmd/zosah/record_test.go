package main

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"
)

var releaseCheckout = flag.String("record", "", "record the stopped runs that testdata lacks, with the release in this `folder`, which holds its zosah too")

func TestRecordStoppedRuns(t *testing.T) {
	if *releaseCheckout == "" {
		t.Skip("runs with -record")
	}
	out, err := filepath.Abs("testdata")
	require.NoError(t, err)
	// A run stores the full path of its data, which should not be that of a checkout.
	inputs := filepath.Join(os.TempDir(), "zosah-release")
	require.NoError(t, os.CopyFS(inputs, os.DirFS(out)))
	defer os.RemoveAll(inputs)
	t.Chdir(inputs)
	for _, r := range stoppedRuns {
		if _, err := os.Stat(r.id() + ".json"); err == nil {
			continue
		}
		dir := t.TempDir()
		r.stop(t, dir)
		pack(t, dir, filepath.Join(out, r.id()+".tar.zst"))
		text, err := json.MarshalIndent(r.finish(t, dir), "", " ")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(out, r.id()+".json"), append(text, '\n'), 0o644))
	}
}

func releasedBinary() string { return filepath.Join(*releaseCheckout, "zosah") }

func released(t *testing.T, args ...string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), releasedBinary(), args...)
	command.Env, command.Stderr = os.Environ(), t.Output()
	return command
}

// stop starts the run, and interrupts it or lets its program end.
func (r stoppedRun) stop(t *testing.T, dir string) {
	args := append(strings.Fields(r.line), "--out", dir)
	if r.command() != "train" {
		command := released(t, append(args, "--exec", "python3 program.py "+r.command())...)
		if r.command() == "python" {
			command = fitModule(t, *releaseCheckout, releasedBinary(), dir)
		}
		command.Env = append(command.Env, fmt.Sprint("STOP_AFTER=", r.stopAfter))
		require.Error(t, command.Run())
		return
	}
	steps := func() int {
		metrics, _ := os.ReadFile(filepath.Join(dir, "metrics.csv"))
		return bytes.Count(metrics, []byte("\n")) - 1
	}
	command := released(t, append(args, "--checkpoint-every", "1ns")...)
	require.NoError(t, command.Start())
	require.Eventually(t, func() bool { return steps() >= r.stopAfter }, 5*time.Minute, time.Millisecond)
	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.Error(t, command.Wait())
	require.LessOrEqual(t, steps(), r.stopAfter+1, "the signal came late: try again")
}

// pack archives a run folder, without its plots and its older checkpoint.
func pack(t *testing.T, dir, to string) {
	var packed bytes.Buffer
	packer, err := zstd.NewWriter(&packed, zstd.WithEncoderLevel(zstd.SpeedBestCompression))
	require.NoError(t, err)
	archive := tar.NewWriter(packer)
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range entries {
		if slices.Contains([]string{"curve.png", "curve.svg", "checkpoint.previous.bin"}, entry.Name()) {
			continue
		}
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		require.NoError(t, archive.WriteHeader(&tar.Header{Name: entry.Name(), Mode: 0o644, Size: int64(len(content))}))
		_, err = archive.Write(content)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	require.NoError(t, packer.Close())
	require.NoError(t, os.WriteFile(to, packed.Bytes(), 0o644))
}

func (r stoppedRun) finish(t *testing.T, dir string) (a aftermath) {
	if r.command() == "train" {
		result, err := released(t, append([]string{"evaluate", "--json", "--weights", dir}, r.dataFlags()...)...).Output()
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(result, &a.Evaluated))
	}
	resume := released(t, r.command(), "--resume", "--out", dir)
	if r.command() == "python" {
		resume = fitModule(t, *releaseCheckout, releasedBinary(), dir)
	}
	require.NoError(t, resume.Run())
	a.Resumed = readFingerprint(t, dir)
	return a
}
