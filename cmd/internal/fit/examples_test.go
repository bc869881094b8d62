package fit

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

func example(t *testing.T, name string) string {
	return filepath.Join(testenv.Root(t), "examples", name)
}

func output(t *testing.T, name string, args ...string) string {
	command := exec.Command(name, args...)
	command.Stderr = os.Stderr
	text, err := command.Output()
	require.NoError(t, err)
	return string(text)
}

func TestTheLineExample(t *testing.T) {
	command := fmt.Sprintf(`"%s" "%s"`, testenv.Python(t), example(t, "fit_line.py"))
	assert.InDeltaSlice(t, []float64{3, -1}, fitted(t, "--exec", command, "--dim", "2", "--queries", "1000", "--out", t.TempDir()).X, 0.02)
}

func TestTheChipTrainedInPlaceBeatsTheIdealModelsWeights(t *testing.T) {
	for _, library := range []string{"OPENBLAS", "MKL", "OMP"} { // their threads stall on a busy machine
		t.Setenv(library+"_NUM_THREADS", "1")
	}
	table := output(t, testenv.Python(t, "numpy"), example(t, "chip_compare.py"), "--zosah", testenv.Build(t, "./cmd/zosah"),
		"--chips", "9", "--steps", "200", "--queries", "30000")
	accuracy := func(row string) (percent float64) {
		_, rest, _ := strings.Cut(table, row+" |")
		_, err := fmt.Sscan(rest, &percent)
		require.NoError(t, err, table)
		return percent
	}
	assert.Greater(t, accuracy("from the ideal model's"), accuracy("on the ideal model")+5, table)
	assert.Greater(t, accuracy("from random weights"), 15.0, table)
}
