package train

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/trainer"
)

// tiny returns the flags of a run on the demo set whose steps take milliseconds.
func tiny(more ...string) []string {
	return slices.Concat(strings.Fields("--train-limit 20 --holdout 4 --batch-size 2 --work 5e7 --period 3 --augment"), more)
}

func train(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out, log strings.Builder
	status = Command.Run(t.Context(), args, &out, &log)
	return status, out.String(), log.String()
}

func parse(args []string) (*commandLine, error) {
	c := newCommandLine(pflag.NewFlagSet("train", pflag.ContinueOnError))
	if err := c.flags.Parse(args); err != nil {
		return nil, err
	}
	return c, c.check()
}

func TestDefaultFoldersAreFresh(t *testing.T) {
	t.Chdir(t.TempDir())
	for range 2 {
		status, stdout, stderr := train(t, tiny("--steps", "2")...)
		require.Zero(t, status, stderr)
		assert.Contains(t, stdout, "validation accuracy")
		assert.Contains(t, stderr, "synthetic")
		assert.Contains(t, stderr, " kernels.")
		assert.Contains(t, stderr, "--dataset cifar10")
	}
	status, _, _ := train(t, "--work", "1")
	assert.Equal(t, 2, status)
	for _, name := range []string{"config.json", "metrics.csv", "summary.json", "model.safetensors", "checkpoint.bin", "curve.png", ""} {
		found, err := filepath.Glob(filepath.Join("runs", "*", name))
		require.NoError(t, err)
		assert.Len(t, found, 2, name)
	}
}

func TestSenselessFlagsGetOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"--steps 0":                    "--steps must be positive",
		"--steps -3":                   "--steps must be from 1",
		"--epochs NaN":                 "--epochs must be a positive number",
		"--epochs 1e300":               "--epochs must be",
		"--time 10":                    "--time",
		"--time -1m":                   "--time must be positive",
		"--epochs 1 --time 1m":         "--epochs and --time each set",
		"--queries 5":                  "which one step takes",
		"--lr -1":                      "--lr must be",
		"--lr Inf":                     "--lr must be",
		"--momentum 1":                 "--momentum must be",
		"--warmup 2":                   "--warmup must be",
		"--batch-size 0":               "--batch-size must be",
		"--period 0":                   "--period must be",
		"--sparsity 1":                 "--sparsity must be",
		"--workers -1":                 "--workers must be",
		"--method adam":                "zosah or deepzero",
		"--preset fast":                "quick, paper or deep",
		"--curvature full":             "--curvature must be reuse",
		"--model resnet9":              "6n+2",
		"--first-end 2":                "--first-end must be from 0 to 1",
		"--pool 0.5":                   "--pool must be 0, or from 1 to 1000",
		"--model convnet-x2 --width 3": "each set the width",
		"--width 0":                    "--width must be positive",
		"--width 1.5":                  "multiples of 16",
		"--dataset mnist":              "--dataset is",
		"--holdout 1000000":            "to leave images to train on",
		"--resume":                     "--resume needs --out",
		"--augment false":              "--augment=false",
		"--checkpoint-every 0s":        "--checkpoint-every must be",
	} {
		status, stdout, stderr := train(t, strings.Fields(args)...)
		assert.Equal(t, 2, status, args)
		assert.Empty(t, stdout, args)
		assert.Contains(t, stderr, want, args)
		assert.Equal(t, 1, strings.Count(stderr, "\n"), args)
	}
}

func TestEverySettingHasItsFlag(t *testing.T) {
	for field := range reflect.TypeFor[trainer.Settings]().Fields() {
		name := strings.ReplaceAll(strings.TrimSuffix(field.Tag.Get("json"), ",omitempty"), "_", "-")
		if name == "steps" || !field.IsExported() {
			continue
		}
		c := newCommandLine(pflag.NewFlagSet("train", pflag.ContinueOnError))
		require.NoError(t, c.flags.Set(name, "1"))
		var s trainer.Settings
		require.NoError(t, c.overrides().Apply(&s))
		assert.False(t, reflect.ValueOf(s).FieldByIndex(field.Index).IsZero(), name)
	}
}

func TestAMirrorsPasswordIsNotStored(t *testing.T) {
	c, err := parse([]string{"--mirror", "http://me:secret@127.0.0.1:1/cifar?key=secret"})
	require.NoError(t, err)
	assert.Equal(t, "http://127.0.0.1:1/cifar", c.job().Origin.Mirror)
}

func TestResumeChecksItsFlags(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "run")
	status, _, stderr := train(t, "--resume", "--out", dir)
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "holds no run")

	flags := tiny("--epochs", "0.2", "--seed", "5", "--json", "--out", dir)
	status, summary, stderr := train(t, append(flags, "--resume")...)
	require.Zero(t, status, stderr)
	written, err := os.ReadFile(filepath.Join(dir, runfolder.SummaryFile))
	require.NoError(t, err)
	assert.Equal(t, string(written), summary)

	for _, args := range [][]string{append(flags, "--resume", "--workers", "3"), {"--resume", "--json", "--out", dir, "--steps", "2"}} {
		status, again, stderr := train(t, args...)
		assert.Zero(t, status, stderr)
		assert.Equal(t, summary, again)
	}
	for args, want := range map[string]string{
		"--seed 6":         "with --seed 5, not 6",
		"--batch-size 3":   "with --batch-size 2, not 3",
		"--model resnet20": "with --model resnet8, not resnet20",
		"--width 2":        "with --model resnet8, not resnet8-x2",
		"--epochs 1":       "with --epochs 0.2, not 1",
		"--time 1m":        "without --time",
		"--dataset folder": "with --dataset demo, not folder",
	} {
		status, _, stderr := train(t, append(strings.Fields(args), "--resume", "--out", dir)...)
		assert.Equal(t, 2, status)
		assert.Contains(t, stderr, want)
	}
	status, _, stderr = train(t, flags...)
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "already holds a run")
}

func TestInitContinuesFromWeights(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	status, _, stderr := train(t, tiny("--steps", "2", "--model", "resnet14", "--work", "3e8", "--out", first)...)
	require.Zero(t, status, stderr)
	weights := filepath.Join(first, runfolder.ModelFile)
	status, stdout, stderr := train(t, tiny("--steps", "1", "--lr", "0", "--work", "3e8", "--init", weights, "--out", second, "--json")...)
	require.Zero(t, status, stderr)
	assert.True(t, json.Valid([]byte(stdout)))
	before, err := classifier.Load(weights)
	require.NoError(t, err)
	after, err := classifier.Load(filepath.Join(second, runfolder.ModelFile))
	require.NoError(t, err)
	assert.Equal(t, before.Network.Weights(), after.Network.Weights())
	assert.EqualValues(t, 3, after.Batches)
}

func TestAFlagAtItsDefaultCountsAsGiven(t *testing.T) {
	for flags, limit := range map[string]int{"": 50, "--warmup 0.06": 0, "--warmup 0.061": 0} {
		c, err := parse(strings.Fields(flags))
		require.NoError(t, err)
		assert.Equal(t, limit, c.job().Settings().WarmupLimit, flags)
	}
}

func TestAGoCallerGetsTheCommandsRun(t *testing.T) {
	command, program := t.TempDir(), t.TempDir()
	status, _, stderr := train(t, strings.Fields("--steps 2 --train-limit 20 --holdout 4 --batch-size 2 --seed 3 --out "+command)...)
	require.Zero(t, status, stderr)
	_, err := trainer.Train(t.Context(), trainer.Job{
		Dir: program, Data: imageset.DrawDemo(), Budget: trainer.Budget{Steps: 2},
		Overrides: trainer.Overrides{"train-limit": 20, "holdout": 4, "batch-size": 2, "seed": 3},
	}, trainer.Options{})
	require.NoError(t, err)
	for _, name := range []string{runfolder.ConfigFile, runfolder.ModelFile} {
		want, err := os.ReadFile(filepath.Join(command, name))
		require.NoError(t, err)
		got, err := os.ReadFile(filepath.Join(program, name))
		require.NoError(t, err)
		assert.True(t, slices.Equal(want, got), name)
	}
}
