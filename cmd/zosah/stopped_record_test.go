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
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
)

var stoppingBinary = flag.String("record-stopped", "", "write what "+stoppedData+" lacks with release 80408f4's zosah at this absolute `path`")

func TestRecordStoppedRuns(t *testing.T) {
	if *stoppingBinary == "" {
		t.Skip("runs with -record-stopped")
	}
	require.True(t, roundsAsRecorded())
	out, err := filepath.Abs(stoppedData)
	require.NoError(t, err)
	// A run stores the full path of its data, which should not be that of a checkout.
	inputs := filepath.Join(os.TempDir(), "zosah-80408f4")
	require.NoError(t, os.Mkdir(inputs, 0o755))
	defer os.RemoveAll(inputs)
	require.NoError(t, os.CopyFS(inputs, os.DirFS(out)))
	t.Chdir(inputs)
	for _, r := range stoppedRuns {
		if !absent(r.name + ".json") {
			continue
		}
		dir := t.TempDir()
		r.stop(t, dir)
		pack(t, dir, filepath.Join(out, r.name+".tar.zst"))
		writeJSON(t, filepath.Join(out, r.name+".json"), r.finish(t, dir))
	}
	writeJSON(t, filepath.Join(out, "flags.json"), listFlags(t))
}

func (r stoppedRun) released(t *testing.T, args ...string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), *stoppingBinary, args...)
	command.Env, command.Stderr = append(os.Environ(), simd.PathVariable+"="+r.kernel().String()), t.Output()
	return command
}

// stop starts the run, and interrupts it or lets its program end.
func (r stoppedRun) stop(t *testing.T, dir string) {
	args := append(strings.Fields(r.line), "--out", dir)
	if r.command() != "train" {
		command := r.released(t, append(args, "--exec", "python3 program.py "+r.command())...)
		command.Env = append(command.Env, fmt.Sprint("STOP_AFTER=", r.stopAfter))
		require.Error(t, command.Run())
		return
	}
	steps := func() int {
		metrics, _ := os.ReadFile(filepath.Join(dir, "metrics.csv"))
		return bytes.Count(metrics, []byte("\n")) - 1
	}
	command := r.released(t, append(args, "--checkpoint-every", "1ns")...)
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
		result, err := r.released(t, append([]string{"evaluate", "--json", "--weights", dir}, r.dataFlags()...)...).Output()
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(result, &a.Evaluated))
	}
	require.NoError(t, r.released(t, r.command(), "--resume", "--out", dir).Run())
	a.Resumed = readFingerprint(t, dir)
	return a
}

// listFlags reads the release's help. There a switch is a flag that names no value.
func listFlags(t *testing.T) releasedFlags {
	line := regexp.MustCompile(`(?m)^  (?:-., |    )--([a-z0-9-]+)( \S)?`)
	flags := releasedFlags{}
	for _, name := range []string{"train", "evaluate", "export", "minimize", "fit", "report", "worker"} {
		help, err := exec.Command(*stoppingBinary, name, "--help").Output()
		require.NoError(t, err)
		flags[name] = map[string]bool{}
		for _, match := range line.FindAllStringSubmatch(string(help), -1) {
			flags[name][match[1]] = match[2] == ""
		}
	}
	return flags
}
