// Package python_test runs the Python package's tests, so that go test ./... covers them.
package python_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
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
		case name == "build" || entry.Name() == "__pycache__" || strings.HasSuffix(name, ".egg-info"):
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

func run(t *testing.T, python string, args ...string) string {
	output, err := exec.Command(python, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

func TestThePackage(t *testing.T) {
	sources := copySources(t)
	testenv.Python(t, "numpy")
	t.Setenv("ZOSAH", testenv.Build(t, "./cmd/zosah"))
	for _, library := range []string{"OPENBLAS", "MKL", "OMP"} { // their threads stall on a busy machine
		t.Setenv(library+"_NUM_THREADS", "1")
	}

	t.Run("unit tests", func(t *testing.T) {
		t.Setenv("PYTHONPATH", sources)
		t.Log(run(t, testenv.Python(t, "numpy", "torch", "scipy"), "-m", "unittest", "discover", "-s", filepath.Join(sources, "tests")))
	})

	t.Run("pip installs it without a network, and NumPy is enough", func(t *testing.T) {
		python, target := testenv.Python(t, "numpy", "pip", "setuptools"), t.TempDir()
		run(t, python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-deps", "--no-cache-dir",
			"--disable-pip-version-check", "--target", target, sources)
		t.Setenv("PYTHONPATH", target)
		t.Chdir(t.TempDir())
		output := run(t, python, "-c", `
import sys
sys.modules["torch"] = sys.modules["scipy"] = None
import numpy, zosah
w = numpy.zeros(3)
zosah.fit(lambda batch: ((w - 2) ** 2).sum(), [w], queries=1000, progress=False)
print(w.round(2), zosah.__file__)`)
		assert.Contains(t, output, "[2. 2. 2.] "+target)
	})
}
