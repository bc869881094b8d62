// Package fitbench_test runs the benchmark, which is in Python, and the examples that share its models.
package fitbench_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

func TestOnTinyBudgets(t *testing.T) {
	root := testenv.Root(t)
	t.Setenv("ZOSAH", testenv.Build(t, "./cmd/zosah"))
	t.Setenv("PYTHONPATH", filepath.Join(root, "python"))
	for _, library := range []string{"OPENBLAS", "MKL", "OMP"} { // their threads stall on a busy machine
		t.Setenv(library+"_NUM_THREADS", "1")
	}

	t.Run("the benchmark", func(t *testing.T) {
		python := testenv.Python(t, "torch", "onnx", "onnxruntime", "cma", "matplotlib")
		output, err := exec.Command(python, filepath.Join("testdata", "checks.py")).CombinedOutput()
		require.NoError(t, err, "%s", output)
	})

	t.Run("the int8 example", func(t *testing.T) {
		output, err := exec.Command(testenv.Python(t, "onnx", "onnxruntime", "tqdm"), filepath.Join(root, "examples", "onnx_int8.py"),
			"--queries", "2000", "--out", filepath.Join(t.TempDir(), "adapted.onnx")).CombinedOutput()
		require.NoError(t, err, "%s", output)
		assert.Greater(t, accuracy(t, output, "clean digits:"), 90.0)
		assert.Less(t, accuracy(t, output, "before:"), 50.0)
		assert.Greater(t, accuracy(t, output, "after:"), 80.0)
	})

	t.Run("the pretrained problems", func(t *testing.T) {
		python := testenv.Hub(t, "peft", "torchvision", "onnx", "onnxruntime", "matplotlib")
		output, err := exec.Command(python, filepath.Join("testdata", "hub_checks.py")).CombinedOutput()
		require.NoError(t, err, "%s", output)
	})

	t.Run("the example of fine-tuning", func(t *testing.T) {
		sentences := filepath.Join(t.TempDir(), "sentences.txt")
		require.NoError(t, os.WriteFile(sentences, []byte(strings.Repeat("pet cat\npet dog\nfood bread\nfood rice\ntown Paris\ntown Rome\n", 8)), 0o644))
		output, err := exec.Command(testenv.Hub(t), filepath.Join(root, "examples", "fine_tune.py"), sentences, sentences, "--queries", "300").CombinedOutput()
		require.NoError(t, err, "%s", output)
		assert.Less(t, accuracy(t, output, "before:"), 70.0)
		assert.Greater(t, accuracy(t, output, "after:"), 99.0)
	})
}

func accuracy(t *testing.T, output []byte, label string) (percent float64) {
	_, rest, _ := strings.Cut(string(output), label)
	_, err := fmt.Sscanf(rest, "%f%%", &percent)
	require.NoError(t, err, "%s", output)
	return percent
}
