//go:build unix

package minimize

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
)

func TestScripts(t *testing.T) {
	if _, err := exec.LookPath("bash"); err != nil || testing.Short() {
		t.Skip("needs bash, and builds the program")
	}
	binary := testenv.Build(t, "./cmd/zosah")
	script := func(name string, args ...string) (string, error) {
		cmd := exec.Command(filepath.Join(testenv.Root(t), "scripts", name), args...)
		cmd.Env = append(os.Environ(), "ZOSAH="+binary)
		output, err := cmd.CombinedOutput()
		return string(output), err
	}

	t.Run("logistic", func(t *testing.T) {
		data, out := filepath.Dir(writeFile(t, "w1a", "1 1:1 2:1\n-1 1:1\n1 1:1\n-1 2:1\n")), t.TempDir()
		args := []string{"--data", data, "--queries=60", "--seeds", "2", "--out", out}
		output, err := script("logistic.sh", args...)
		require.NoError(t, err, output)
		for _, want := range []string{"a3a is not in", "ZO-SAH, no memory", "ReLIZO", "CMA-ES"} {
			assert.Contains(t, output, want)
		}
		assert.FileExists(t, filepath.Join(out, "60", "report", "report.html"))

		finished, stopped := filepath.Join(out, "60/w1a/rspg/seed-1"), filepath.Join(out, "60/w1a/rspg/seed-2")
		require.NoError(t, os.Remove(filepath.Join(finished, bestFile)))
		require.NoError(t, os.Remove(filepath.Join(stopped, runfolder.SummaryFile)))
		output, err = script("logistic.sh", append(args, "--methods", "rspg")...)
		require.NoError(t, err, output)
		assert.NoFileExists(t, filepath.Join(finished, bestFile), "a finished run is skipped")
		assert.FileExists(t, filepath.Join(stopped, runfolder.SummaryFile), "a stopped run is made again")

		output, err = script("logistic.sh", append(args, "--methods", "newton")...)
		require.Error(t, err)
		assert.Contains(t, output, `unknown method "newton"`)
	})

	t.Run("rosenbrock", func(t *testing.T) {
		out := t.TempDir()
		output, err := script("rosenbrock.sh", "--seeds", "1", "--methods", "zosah,rspg", "--out", out)
		require.NoError(t, err, output)
		assert.Regexp(t, `(?m)^the defaults \(trust region\): \d+ queries$`, output)
		assert.FileExists(t, filepath.Join(out, "paths.png"))
		assert.FileExists(t, filepath.Join(out, "paths.svg"))
	})
}
