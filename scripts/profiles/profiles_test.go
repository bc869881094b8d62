// Package profiles_test runs the tests of the benchmark, which is in Python.
package profiles_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

func TestTheBenchmark(t *testing.T) {
	observations, python := testenv.Shared(t, "data/observations.json"), testenv.Python(t, "scipy", "nlopt", "matplotlib")
	t.Setenv("ZOSAH", testenv.Build(t, "./cmd/zosah"))
	output, err := exec.Command(python, "-B", filepath.Join("testdata", "checks.py"), observations).CombinedOutput()
	require.NoError(t, err, "%s", output)
}
