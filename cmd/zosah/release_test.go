package main

import (
	"compress/gzip"
	"flag"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
)

// releaseData holds what the commands of release 1a7e0f4 wrote. TestRecordRelease made it, and nothing else may.
const releaseData = "testdata/release"

var slow = flag.Bool("slow", false, "repeat the release's slow runs too, which takes a minute")

// A releaseRun is a command line whose results must keep their bits on a kernel path.
type releaseRun struct {
	name   string
	kernel simd.Path
	line   string
	slow   bool
}

const (
	tinyTrain = "train --train-limit 24 --holdout 4 --batch-size 8 "
	quickLine = tinyTrain + "--steps 2"
	paperLine = tinyTrain + "--preset paper --steps 3 --period 2 --sparsity 0.9998 --grasp-images 1 --grasp-directions 1"
	// ZO-GraSP's subspace holds every BatchNorm parameter, which is slow in plain Go. This one holds a few of each tensor.
	fewQueriesLine = tinyTrain + "--preset paper --steps 2 --subspace cost --work 1.2e8"
	lastBlock      = " --work 2e6 --cost-limit 0.3 --stem bank"
	deepZeroLine   = tinyTrain + "--method deepzero --steps 3 --period 2 --augment" + lastBlock
	// Without weight decay most of the momentum is zero, and the checkpoint packs to a quarter.
	resumedLine = tinyTrain + "--steps 8 --period 3 --augment --flip-only --weight-decay 0 --evaluations 2" + lastBlock
)

var (
	resumedRun  = releaseRun{name: "resumed", kernel: simd.Go, line: resumedLine}
	releaseRuns = []releaseRun{
		{name: "quick", kernel: simd.Go, line: quickLine},
		{name: "paper", kernel: simd.Go, line: paperLine, slow: true},
		{name: "paper-few-queries", kernel: simd.Go, line: fewQueriesLine},
		{name: "deepzero", kernel: simd.Go, line: deepZeroLine},
		{name: "minimize", kernel: simd.Go, line: "minimize --function rosenbrock --dim 6 --preset paper --queries 300"},
		{name: "quick", kernel: simd.AVX2, line: quickLine},
		{name: "quick-every-layer", kernel: simd.AVX2, line: tinyTrain + "--steps 4 --period 2 --cost-limit 0"},
		{name: "paper", kernel: simd.AVX2, line: paperLine},
		{name: "deepzero", kernel: simd.AVX2, line: deepZeroLine},
	}
)

func (r releaseRun) id() string   { return r.name + "-" + r.kernel.String() }
func (r releaseRun) file() string { return filepath.Join(releaseData, r.id()+".json") }

// useKernel switches to the run's kernel path until the test ends, or skips the test.
func (r releaseRun) useKernel(t *testing.T) {
	if !slices.Contains(simd.Available(), r.kernel) {
		t.Skipf("this machine lacks the %v kernels", r.kernel)
	}
	before := simd.Use(r.kernel)
	t.Cleanup(func() { simd.Use(before) })
}

// check compares a run folder with the release's. The folder may have gained fields.
func (r releaseRun) check(t *testing.T, dir string) {
	var want fingerprint
	readJSON(t, r.file(), &want)
	require.Contains(t, want, "metrics.loss")
	got := readFingerprint(t, dir)
	for key, value := range want {
		if !roundsAsRecorded() && !isSetting(key) {
			assert.Contains(t, got, key)
		} else {
			assert.Equal(t, value, got[key], key)
		}
	}
}

// isSetting reports whether a fingerprint's field is free of rounding.
func isSetting(key string) bool {
	return strings.HasPrefix(key, "config.") && !strings.HasSuffix(key, "_digest")
}

func TestTheReleasesRunsKeepTheirBits(t *testing.T) {
	for _, r := range releaseRuns {
		t.Run(r.id(), func(t *testing.T) {
			if r.slow && !*slow {
				t.Skip("runs with -slow")
			}
			r.useKernel(t)
			dir := t.TempDir()
			status, _, stderr := zosah(t, append(strings.Fields(r.line), "--out", dir)...)
			require.Zero(t, status, stderr)
			r.check(t, dir)
		})
	}
}

func TestTheReleasesCheckpointResumesToTheSameEnd(t *testing.T) {
	if !roundsAsRecorded() {
		t.Skip("the demo set has the checkpoint's pixels only where Go rounds as on amd64")
	}
	resumedRun.useKernel(t)
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(releaseData, "stopped"))))
	packed, err := os.Open(filepath.Join(dir, "checkpoint.bin.gz"))
	require.NoError(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	require.NoError(t, err)
	checkpoint, err := io.ReadAll(unpacked)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "checkpoint.bin"), checkpoint, 0o644))
	stopped := readMetrics(t, dir)["seconds"]

	status, _, stderr := zosah(t, "train", "--resume", "--out", dir)
	require.Zero(t, status, stderr)
	resumedRun.check(t, dir)
	assert.Equal(t, stopped, readMetrics(t, dir)["seconds"][:len(stopped)], "the run began again")
}

// releasedFlags says, by command and flag, whether it is a switch.
type releasedFlags map[string]map[string]bool

func TestTheReleasesFlagsRemain(t *testing.T) {
	for _, dir := range []string{releaseData, stoppedData} {
		var released releasedFlags
		readJSON(t, filepath.Join(dir, "flags.json"), &released)
		for _, c := range program.Commands {
			flags, _ := c.Flags()
			for name, isSwitch := range released[c.Name] {
				if f := flags.Lookup(name); assert.NotNil(t, f, "%s --%s", c.Name, name) {
					assert.Equal(t, isSwitch, f.NoOptDefVal != "", "whether %s --%s is a switch", c.Name, name)
				}
			}
			delete(released, c.Name)
		}
		assert.Empty(t, released, "commands that are gone")
	}
}
