package main

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

// A stoppedRun is a run that a release began, and that was interrupted. In testdata, RELEASE/NAME.tar.zst is its folder,
// and RELEASE/NAME.json an [aftermath]. TestRecordStoppedRuns makes both.
type stoppedRun struct {
	release, name, line string
	stopAfter           int // steps of train, lines that the program answers, or calls of the loss
}

var stoppedRuns = []stoppedRun{
	{"1a7e0f4", "quick", tinyTrain + " --steps 8 --period 3 --augment --flip-only --weight-decay 0 --evaluations 2" + lastBlock, 4},

	// The runs under deep stop in mid-period, and refresh their basis afterwards.
	{"80408f4", "convnet", "train --model convnet --width 0.5 --preset deep --whiten --most-axes 24 --period 20" + shortDeep, 24},
	{"80408f4", "resnet", "train --model resnet8 --preset deep --share 0.05 --period 20" + shortDeep, 24},
	{"80408f4", "photos", quickOnPhotos, 4},
	{"80408f4", "paper", tinyTrain + " --preset paper --sparsity 0.9998 --grasp-images 1 --grasp-directions 1 --steps 7 --period 4 --weight-decay 0", 2},
	{"80408f4", "fit", "fit --dim 12 --queries 4000", 150},
	{"80408f4", "minimize", "minimize --x0 -1.2,1,0,2 --bounds -3:3 --queries 2000", 90},

	{"57d733d", "zonet", "train --model zonet --width 0.5 --most-axes 24 --period 20 --evaluations 6" + shortDeep, 24},
	{"57d733d", "closing", "train --model resnet8 --preset deep --share 0.05 --closing-axes 16 --period 10" + shortDeep, 53},
	{"57d733d", "photos", quickOnPhotos, 4},
	{"57d733d", "time", "train --model 16,p16 --train-limit 512 --holdout 128 --time 3s", 60},
	{"57d733d", "python", "python", 1300},
	{"57d733d", "minimize", "minimize --x0 -1.2,1,0,2 --bounds -3:3 --queries 2000", 90},
}

const (
	tinyTrain = "train --train-limit 24 --holdout 4 --batch-size 8"
	shortDeep = " --train-limit 512 --holdout 128 --steps 60"
	lastBlock = " --work 2e6 --cost-limit 0.3 --stem bank"
	// Without weight decay most of the momentum is zero, and the checkpoint packs to a quarter.
	quickOnPhotos = "train --preset quick --holdout 4 --train-limit 12 --data photos --batch-size 4 --weight-decay 0 --augment --steps 8 --period 3" + lastBlock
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

func (r stoppedRun) id() string { return r.release + "/" + r.name }

// dataFlags name the images of a run of train, from testdata.
func (r stoppedRun) dataFlags() []string {
	if r.line == quickOnPhotos {
		return []string{"--data", "photos"}
	}
	return []string{"--dataset", "demo"}
}

// tolerance returns the relative error that a loss may have. Photos may be decoded to slightly other pixels.
func (r stoppedRun) tolerance(ofSamePixels float64) float64 {
	if r.line == quickOnPhotos {
		return 0.05
	}
	return ofSamePixels
}

// unpack returns a new folder with the stopped run, and its aftermath. The working folder must be testdata.
func (r stoppedRun) unpack(t *testing.T) (dir string, want aftermath) {
	readJSON(t, r.id()+".json", &want)
	packed, err := os.Open(r.id() + ".tar.zst")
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

func numbers(t *testing.T, text string) (values []float64) {
	for word := range strings.FieldsSeq(text) {
		values = append(values, number(t, word))
	}
	return values
}

func TestTheReleasesStoppedRunsAreReported(t *testing.T) {
	t.Chdir("testdata")
	args := []string{"report", "--out", t.TempDir()}
	var problems []string
	for _, r := range stoppedRuns {
		dir, want := r.unpack(t)
		args, problems = append(args, dir), append(problems, want.Resumed["config.problem"])
	}
	tables := succeed(t, args...)
	for _, problem := range problems {
		assert.Contains(t, tables, problem)
	}
}

func TestTheReleasesStoppedWeightsAreEvaluatedAndExported(t *testing.T) {
	t.Chdir("testdata")
	for _, r := range stoppedRuns {
		if r.command() != "train" || r.release == "1a7e0f4" { // that folder has only its checkpoint
			continue
		}
		t.Run(r.id(), func(t *testing.T) {
			dir, want := r.unpack(t)
			alone := filepath.Join(t.TempDir(), "copy.safetensors")
			require.NoError(t, os.Rename(filepath.Join(dir, "model.safetensors"), alone))
			var got score
			result := succeed(t, append([]string{"evaluate", "--json", "--weights", alone}, r.dataFlags()...)...)
			require.NoError(t, json.Unmarshal([]byte(result), &got))
			assert.Equal(t, want.Evaluated.Images, got.Images)
			assert.InEpsilon(t, want.Evaluated.Loss, got.Loss, r.tolerance(1e-5))

			require.NoError(t, os.Rename(alone, filepath.Join(dir, "model.safetensors")))
			exported := filepath.Join(dir, "model.onnx")
			succeed(t, "export", "--weights", dir, "--out", exported)
			assert.FileExists(t, exported)
		})
	}
}

func TestTheReleasesStoppedRunsResume(t *testing.T) {
	t.Chdir("testdata")
	for _, r := range stoppedRuns {
		t.Run(r.id(), func(t *testing.T) {
			dir, want := r.unpack(t)
			switch r.command() {
			case "train":
				r.resumeTraining(t, dir, want.Resumed)
			case "fit":
				r.resumeFit(t, dir, want.Resumed)
			case "python":
				r.resumePython(t, dir, want.Resumed)
			case "minimize":
				resumeMinimize(t, dir, want.Resumed)
			}
		})
	}
}

// resumeLoop finishes a run of train or fit, and checks that it went on from the stop under the stored settings.
func (r stoppedRun) resumeLoop(t *testing.T, dir string, want fingerprint, resume func()) fingerprint {
	before := readMetrics(t, dir)["seconds"]
	resume()
	after, got := readMetrics(t, dir), readFingerprint(t, dir)
	require.Greater(t, len(after["seconds"]), len(before))
	assert.Equal(t, before, after["seconds"][:len(before)], "the run began again")
	next := strings.Fields(want["metrics.loss"])[len(before)]
	assert.InEpsilon(t, number(t, next), number(t, after["loss"][len(before)]), r.tolerance(1e-4), "the first loss after the stop")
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
	got := r.resumeLoop(t, dir, want, func() { succeed(t, append([]string{"train", "--resume", "--out", dir}, r.dataFlags()...)...) })
	assert.Equal(t, want["summary.steps"], got["summary.steps"])
	assert.LessOrEqual(t, number(t, got["summary.queries"]), number(t, want["summary.queries"]))
	assert.InDeltaSlice(t, numbers(t, want["metrics.lr"]), numbers(t, got["metrics.lr"]), 1e-9)
	const accuracy = "summary.validation_accuracy"
	assert.GreaterOrEqual(t, number(t, got[accuracy]), number(t, want[accuracy])-5)
	assert.Equal(t, want["summary.kept_step"] != "", got["summary.kept_step"] != "")
}

func (r stoppedRun) resumeFit(t *testing.T, dir string, want fingerprint) {
	got := r.resumeLoop(t, dir, want, func() { succeed(t, "fit", "--resume", "--out", dir, "--exec", testenv.Python(t)+" program.py fit") })
	assert.LessOrEqual(t, number(t, got["summary.queries"]), number(t, want["config.settings.queries"]))
}

func (r stoppedRun) resumePython(t *testing.T, dir string, want fingerprint) {
	command := fitModule(t, testenv.Root(t), testenv.Build(t, "./cmd/zosah"), dir)
	got := r.resumeLoop(t, dir, want, func() { require.NoError(t, command.Run()) })
	assert.LessOrEqual(t, number(t, got["summary.validation"]), 1.05*number(t, want["summary.validation"]))
}

// fitModule returns the command that runs fit_module.py with a checkout's package and binary.
func fitModule(t *testing.T, checkout, binary, dir string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), testenv.Python(t, "numpy", "torch"), "-B", "fit_module.py", dir)
	command.Env = append(os.Environ(), "ZOSAH="+binary, "PYTHONPATH="+filepath.Join(checkout, "python"), "OMP_NUM_THREADS=1")
	command.Stderr = t.Output()
	return command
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
