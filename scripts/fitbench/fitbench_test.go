// Package fitbench_test runs the benchmark, which is in Python, and the example whose model it shares.
package fitbench_test

import (
	"fmt"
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
		accuracy := func(label string) (percent float64) {
			_, rest, _ := strings.Cut(string(output), label)
			_, err := fmt.Sscanf(rest, "%f%%", &percent)
			require.NoError(t, err, "%s", output)
			return percent
		}
		assert.Greater(t, accuracy("clean digits:"), 90.0)
		assert.Less(t, accuracy("before:"), 50.0)
		assert.Greater(t, accuracy("after:"), 80.0)
	})
}
