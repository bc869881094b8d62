package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
)

var releaseBinaries = flag.String("record", "", "write what "+releaseData+" lacks with release 1a7e0f4's five binaries in this `folder`")

func TestRecordRelease(t *testing.T) {
	if *releaseBinaries == "" {
		t.Skip("runs with -record")
	}
	require.True(t, roundsAsRecorded())
	for _, r := range append(releaseRuns, resumedRun) {
		if absent(r.file()) {
			dir := t.TempDir()
			output, err := r.released(t, dir).CombinedOutput()
			require.NoError(t, err, string(output))
			writeJSON(t, r.file(), readFingerprint(t, dir))
		}
	}
	if dir := filepath.Join(releaseData, "stopped"); absent(dir) {
		recordStop(t, dir)
	}
	recordFlags(t)
}

func absent(path string) bool {
	_, err := os.Stat(path)
	return err != nil
}

// released returns the release's command for the run.
func (r releaseRun) released(t *testing.T, dir string, more ...string) *exec.Cmd {
	words := append(strings.Fields(r.line), "--out", dir)
	command := exec.CommandContext(t.Context(), filepath.Join(*releaseBinaries, words[0]), append(words[1:], more...)...)
	command.Env = append(os.Environ(), simd.PathVariable+"="+r.kernel.String())
	return command
}

// recordStop interrupts the run in the middle of its second period, and keeps what it needs to go on.
func recordStop(t *testing.T, to string) {
	dir := t.TempDir()
	read := func(name string) []byte {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		return data
	}
	steps := func() int { return bytes.Count(read("metrics.csv"), []byte("\n")) - 1 }
	command := resumedRun.released(t, dir, "--checkpoint-every", "1ns")
	require.NoError(t, command.Start())
	require.Eventually(t, func() bool { return steps() >= 4 }, time.Minute, time.Millisecond)
	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.Error(t, command.Wait())
	require.Contains(t, []int{4, 5}, steps(), "the signal came late: try again")

	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write(read("checkpoint.bin"))
	require.NoError(t, err)
	require.NoError(t, packer.Close())
	require.NoError(t, os.Mkdir(to, 0o755))
	for name, data := range map[string][]byte{
		"config.json": read("config.json"), "metrics.csv": read("metrics.csv"), "checkpoint.bin.gz": packed.Bytes(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(to, name), data, 0o644))
	}
}

func recordFlags(t *testing.T) {
	line := regexp.MustCompile(`(?m)^ {6}--([a-z0-9-]+)(\[=true)?`)
	switches := releasedFlags{}
	for _, name := range releasedCommands {
		help, err := exec.Command(filepath.Join(*releaseBinaries, name), "--help").Output()
		require.NoError(t, err)
		switches[name] = map[string]bool{}
		for _, match := range line.FindAllStringSubmatch(string(help), -1) {
			switches[name][match[1]] = match[2] != ""
		}
	}
	writeJSON(t, filepath.Join(releaseData, "flags.json"), switches)
}

func writeJSON(t *testing.T, path string, value any) {
	text, err := json.MarshalIndent(value, "", " ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, append(text, '\n'), 0o644))
}
