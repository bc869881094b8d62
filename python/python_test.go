// Package python_test runs the Python package's tests, so that go test ./... covers them.
package python_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

// copySources copies the package as a fresh clone has it. Reading the files also ends the cached result when one changes.
func copySources(t *testing.T) string {
	dir := t.TempDir()
	require.NoError(t, fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name == "zosah/bin" || entry.Name() == "__pycache__":
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(dir, name), 0o755)
		}
		text, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, name), text, 0o644)
	}))
	return dir
}

func TestThePackage(t *testing.T) {
	sources := copySources(t)
	python := testenv.Python(t, "numpy", "torch", "scipy", "tqdm")
	t.Setenv("ZOSAH", testenv.Build(t, "./cmd/zosah"))
	for _, library := range []string{"OPENBLAS", "MKL", "OMP"} { // their threads stall on a busy machine
		t.Setenv(library+"_NUM_THREADS", "1")
	}

	t.Setenv("PYTHONPATH", sources)
	output, err := exec.Command(python, "-m", "unittest", "discover", "-s", filepath.Join(sources, "tests")).CombinedOutput()
	require.NoError(t, err, "%s", output)
}
