package main

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/simd"
	"github.com/zo-sah/zosah/internal/testenv"
)

// stoppedData holds runs that release 80408f4 began, and their inputs. TestRecordStoppedRuns made them.
const stoppedData = "testdata/80408f4"

// A stoppedRun is a run of the release that was interrupted. NAME.tar.zst is its folder, and NAME.json an [aftermath].
type stoppedRun struct {
	name, line string
	stopAfter  int // steps of train, or lines that the program answers
	keepsBits  bool
}

var stoppedRuns = []stoppedRun{
	// The runs under deep stop in mid-period, and refresh their basis afterwards.
	{name: "convnet", line: "train --model convnet --width 0.5 --preset deep --whiten --most-axes 24" + shortDeep, stopAfter: 24},
	{name: "resnet", line: "train --model resnet8 --preset deep --share 0.05" + shortDeep, stopAfter: 24},
	{name: "photos", line: "train --preset quick --holdout 4 --train-limit 12" + onPhotos + " --steps 8 --period 3" + lastBlock, stopAfter: 4, keepsBits: true},
	{name: "paper", line: paperLine + " --steps 7 --period 4 --weight-decay 0", stopAfter: 2, keepsBits: true},
	{name: "fit", line: "fit --dim 12 --queries 4000", stopAfter: 150},
	{name: "minimize", line: "minimize --x0 -1.2,1,0,2 --bounds -3:3 --queries 2000", stopAfter: 90},
}

const (
	shortDeep = " --train-limit 512 --holdout 128 --steps 60 --period 20"
	onPhotos  = " --data photos --batch-size 4 --weight-decay 0 --augment"
)

// An aftermath is what the release itself made of a stopped folder.
type aftermath struct {
	// Evaluated is the result of evaluate on the weights at the stop.
	Evaluated score `json:"evaluated,omitzero"`
	// Resumed is the folder once --resume had finished it.
	Resumed fingerprint `json:"resumed"`
}

type score struct {
	Loss   float64 `json:"test_loss"`
	Images int     `json:"test_images"`
}

func (r stoppedRun) command() string { return strings.Fields(r.line)[0] }

// kernel is the path on which the run was recorded.
func (r stoppedRun) kernel() simd.Path {
	if r.name == "photos" { // so that its bits are checked without AVX2 too
		return simd.Go
	}
	return simd.AVX2
}

// dataFlags name the images of a run of train, from [stoppedData].
func (r stoppedRun) dataFlags() []string {
	if strings.Contains(r.line, onPhotos) {
		return []string{"--data", "photos"}
	}
	return []string{"--dataset", "demo"}
}

// unpack returns a new folder with the stopped run, and its aftermath. It makes [stoppedData] the working folder.
func (r stoppedRun) unpack(t *testing.T) (dir string, want aftermath) {
	t.Chdir(stoppedData)
	readJSON(t, r.name+".json", &want)
	packed, err := os.Open(r.name + ".tar.zst")
	require.NoError(t, err)
	defer packed.Close()
	unpacked, err := zstd.NewReader(packed)
	require.NoError(t, err)
	defer unpacked.Close()
	dir = t.TempDir()
	for archive := tar.NewReader(unpacked); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return dir, want
		}
		require.NoError(t, err)
		content, err := io.ReadAll(archive)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, header.Name), content, 0o644))
	}
}

func readJSON(t *testing.T, path string, value any) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, value))
}

func succeed(t *testing.T, args ...string) (stdout string) {
	t.Helper()
	status, stdout, stderr := zosah(t, args...)
	require.Zero(t, status, stderr)
	return stdout
}

func number(t *testing.T, text string) float64 {
	t.Helper()
	value, err := strconv.ParseFloat(text, 64)
	require.NoError(t, err)
	return value
}

func TestTheReleasesStoppedRunsAreReported(t *testing.T) {
	args := []string{"report", "--out", t.TempDir()}
	var problems []string
	for _, r := range stoppedRuns {
		start, err := os.Getwd()
		require.NoError(t, err)
		dir, want := r.unpack(t)
		t.Chdir(start)
		args, problems = append(args, dir), append(problems, want.Resumed["config.problem"])
	}
	tables := succeed(t, args...)
	for _, problem := range problems {
		assert.Contains(t, tables, problem)
	}
}

func TestTheReleasesStoppedWeightsAreEvaluatedAndExported(t *testing.T) {
	for _, r := range stoppedRuns {
		if r.command() != "train" {
			continue
		}
		t.Run(r.name, func(t *testing.T) {
			dir, want := r.unpack(t)
			alone := filepath.Join(t.TempDir(), "copy.safetensors")
			require.NoError(t, os.Rename(filepath.Join(dir, "model.safetensors"), alone))
			var got score
			result := succeed(t, append([]string{"evaluate", "--json", "--weights", alone}, r.dataFlags()...)...)
			require.NoError(t, json.Unmarshal([]byte(result), &got))
			assert.Equal(t, want.Evaluated.Images, got.Images)
			tolerance := 1e-5
			if r.name == "photos" { // their colours are interpolated now
				tolerance = 0.05
			}
			assert.InEpsilon(t, want.Evaluated.Loss, got.Loss, tolerance)

			require.NoError(t, os.Rename(alone, filepath.Join(dir, "model.safetensors")))
			exported := filepath.Join(dir, "model.onnx")
			succeed(t, "export", "--weights", dir, "--out", exported)
			assert.FileExists(t, exported)
		})
	}
}

func TestTheReleasesStoppedRunsResume(t *testing.T) {
	for _, r := range stoppedRuns {
		t.Run(r.name, func(t *testing.T) {
			dir, want := r.unpack(t)
			switch r.command() {
			case "train":
				r.resumeTraining(t, dir, want.Resumed)
			case "fit":
				resumeFit(t, dir, want.Resumed)
			case "minimize":
				resumeMinimize(t, dir, want.Resumed)
			}
		})
	}
}

// resumeLoop finishes a run of train or fit, and checks that it went on from the stop under the stored settings.
func resumeLoop(t *testing.T, dir string, want fingerprint, args ...string) fingerprint {
	before := readMetrics(t, dir)["seconds"]
	succeed(t, append(args, "--resume", "--out", dir)...)
	after, got := readMetrics(t, dir), readFingerprint(t, dir)
	require.Greater(t, len(after["seconds"]), len(before))
	assert.Equal(t, before, after["seconds"][:len(before)], "the run began again")
	next := strings.Fields(want["metrics.loss"])[len(before)]
	assert.InEpsilon(t, number(t, next), number(t, after["loss"][len(before)]), 1e-4, "the first loss after the stop")
	for key, value := range want {
		if strings.HasPrefix(key, "config.settings.") && !isPlace(key) {
			assert.Equal(t, value, got[key], key)
		}
	}
	assert.LessOrEqual(t, number(t, got["summary.final_loss"]), 1.05*number(t, want["summary.final_loss"]))
	return got
}

// isPlace reports whether a fingerprint's field says where the data or the program were.
func isPlace(key string) bool { return key == "config.settings.data" || key == "config.settings.exec" }

func (r stoppedRun) resumeTraining(t *testing.T, dir string, want fingerprint) {
	if r.keepsBits {
		releaseRun{kernel: r.kernel()}.useKernel(t)
	}
	got := resumeLoop(t, dir, want, append([]string{"train"}, r.dataFlags()...)...)
	assert.Equal(t, want["summary.steps"], got["summary.steps"])
	const accuracy = "summary.validation_accuracy"
	assert.GreaterOrEqual(t, number(t, got[accuracy]), number(t, want[accuracy])-5)
	for key, value := range want {
		if r.keepsBits && roundsAsRecorded() && !isPlace(key) {
			assert.Equal(t, value, got[key], key)
		}
	}
}

func resumeFit(t *testing.T, dir string, want fingerprint) {
	got := resumeLoop(t, dir, want, "fit", "--exec", testenv.Python(t)+" program.py fit")
	assert.LessOrEqual(t, number(t, got["summary.queries"]), number(t, want["config.settings.queries"]))
}

func resumeMinimize(t *testing.T, dir string, want fingerprint) {
	lines := func(path string) []string {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		return strings.Split(strings.TrimSpace(string(text)), "\n")
	}
	journal, asked := filepath.Join(dir, "queries.txt"), filepath.Join(t.TempDir(), "asked.txt")
	answers := lines(journal)[1:]
	t.Setenv("ASKED", asked)
	succeed(t, "minimize", "--resume", "--out", dir, "--exec", testenv.Python(t)+" program.py minimize")
	kept, again, repeated := lines(journal), lines(asked), 0
	for _, answer := range answers {
		_, point, _ := strings.Cut(answer, " ")
		require.True(t, slices.Contains(kept, answer), "the journal lost %s", answer)
		if slices.Contains(again, point) {
			repeated++
		}
	}
	assert.Less(t, repeated, len(answers)/20, "points asked for again, of which a restart of the search explains a few")
	got := readFingerprint(t, dir)
	assert.LessOrEqual(t, number(t, got["summary.final_loss"]), number(t, want["summary.final_loss"])+1e-8)
	assert.LessOrEqual(t, len(answers)+len(again), int(number(t, want["config.settings.queries"])))
}
