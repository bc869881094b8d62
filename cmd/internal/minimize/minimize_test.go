package minimize

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo"
)

func minimize(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, messages bytes.Buffer
	status = Command.Run(t.Context(), args, &out, &messages)
	return status, out.String(), messages.String()
}

func decode(t *testing.T, stdout string) (result outcome) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(stdout), &result), stdout)
	return result
}

func succeed(t *testing.T, args ...string) outcome {
	t.Helper()
	status, stdout, stderr := minimize(t, append(args, "--json")...)
	require.Zero(t, status, stderr)
	return decode(t, stdout)
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestRosenbrock(t *testing.T) {
	result := succeed(t, "--function", "rosenbrock", "--queries", "201")
	assert.Less(t, result.Value, 1e-8)
	assert.LessOrEqual(t, result.Queries, int64(201))
	assert.InDeltaSlice(t, []float64{1, 1}, result.X, 1e-4)

	status, stdout, stderr := minimize(t, "--function", "rosenbrock", "--queries", "1", "--x0", "0,1")
	assert.Zero(t, status)
	assert.Equal(t, "value    101\nqueries  1, in 0 steps\nstatus   budget spent\nx        0 1\n", stdout)
	assert.Contains(t, stderr, "too few for one step")
}

func TestStarts(t *testing.T) {
	for flags, want := range map[string][]float64{
		"--dim=3": {-1.2, 1, -1.2}, "--x0=-1,2,3": {-1, 2, 3}, "--x0=[1, 2]": {1, 2}, "--x0=4;--dim=3": {4, 4, 4},
		"--x0=@" + writeFile(t, "start", "\ufeff5\r\n6\r\n"): {5, 6},
	} {
		assert.Equal(t, want, succeed(t, append(strings.Split(flags, ";"), "--function=rosenbrock", "--queries=1")...).X)
	}
}

func TestBounds(t *testing.T) {
	for _, bounds := range []string{":0.5", "-2:0.5,:", "-inf:.5 -1:1", "-2,0.5", "[(None,0.5),(-1,1)]", "@" + writeFile(t, "b", "-2 0.5\n-1 1\n")} {
		assert.InDeltaSlice(t, []float64{0.5, 0.25}, succeed(t, "--function=rosenbrock", "--bounds="+bounds).X, 1e-6, bounds)
	}
	assert.Equal(t, []float64{3, 5, -1.2}, succeed(t, "--function=rosenbrock", "--bounds=2:4,5:,:", "--queries=1").X)
}

func TestBoundsAreReadAsTheyWereMeant(t *testing.T) {
	for text, want := range map[string]string{
		"([0,0,0],[5,5,5])": "0:5 0:5 0:5", "([0, 1, 2, 3],\n [4, 5, 6, 7])": "0:4 1:5 2:6 3:7", "([0,0],[5,6])": "ambiguous",
		"0 0 0\n5 5 6\n": "0:5 0:5 0:6", "# low\n0, 0, 1\n# high\n5, 5, 6": "0:5 0:5 1:6", "0 0\n5 5": "0:5 0:5", "1 0\n5 6": "1:5 0:6",
		"(0, [1, 2, 3])": "0:1 0:2 0:3", "([0, 1], inf)": "0:inf 1:inf", "0 0 0 0; 5 5 5 5": "0:5 0:5 0:5 0:5",
		"[(0,1),(100,200)]": "0:1 100:200", "((0,1),(2,3))": "0:1 2:3", "0 1\n2 3\n4 5": "0:1 2:3 4:5", "0 2\n1 3": "0:2 1:3",
		"0 1 0 1 0 1": "0:1 0:1 0:1", "[[0,1],[0,1]]": "0:1 0:1", "0\n5": "0:5", "(0, 5)": "0:5",
		"0 1\n5 6": "ambiguous", "([0,100],[1,200])": "ambiguous", "0,0,0,5,5,5": "ambiguous", "([0,0,0],[5,5])": "one of 2",
	} {
		entries, err := readBounds(text)
		if err != nil {
			assert.ErrorContains(t, err, want, text)
		} else {
			assert.Equal(t, want, strings.Join(entries, " "), text)
		}
	}
	assert.Equal(t, []float64{4, 4, 5}, succeed(t, "--function=rosenbrock", "--dim=3", "--bounds=([3,3,3],[5,5,7])", "--queries=1").X)
}

func TestEveryMethodLeavesARunFolder(t *testing.T) {
	for _, method := range zo.Methods() {
		dir := filepath.Join(t.TempDir(), "run")
		args := []string{"--function", "rosenbrock", "--method", string(method), "--queries", "150", "--seed", "4", "--out", dir}
		result := succeed(t, args...)
		folder, err := runfolder.Read(dir)
		require.NoError(t, err)
		assert.NotEmpty(t, folder.Config.Name)
		assert.Equal(t, "rosenbrock, 150 queries", folder.Config.Problem)
		assert.EqualValues(t, 4, folder.Config.Seed)
		assert.InDelta(t, 24.2, folder.Rows[0].Loss, 1e-9)
		assert.Equal(t, result.Queries, folder.Rows[len(folder.Rows)-1].Queries)
		assert.Equal(t, result.Value, folder.Summary.FinalLoss)
		assert.Equal(t, result.Value, succeed(t, "--function=rosenbrock", "--queries=1", "--x0=@"+filepath.Join(dir, bestFile)).Value)

		status, _, stderr := minimize(t, args...)
		assert.Equal(t, 1, status)
		assert.Contains(t, stderr, "already holds")
	}
}

func TestLIBSVM(t *testing.T) {
	// Two rows in three are positive, so the least loss is the entropy of 1/3, at the log of the odds.
	path := writeFile(t, "three", "1 1:1\n2 1:1\n3 1:1\n")
	result := succeed(t, "--libsvm", path, "--positive", "1-2", "--features", "2")
	assert.InDelta(t, math.Log(3)-2*math.Ln2/3, result.Value, 1e-12)
	assert.InDeltaSlice(t, []float64{math.Ln2, 0}, result.X, 1e-6)
	assert.Len(t, succeed(t, "--libsvm", path, "--positive", "3", "--constant").X, 2)

	status, _, stderr := minimize(t, "--libsvm", path)
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "must be named with --positive")
}

func TestUsageErrors(t *testing.T) {
	const r = "--function=rosenbrock "
	for args, message := range map[string]string{
		"":                                 "give one of",
		r + "--exec=cat":                   "give one of",
		r + "extra":                        `unexpected argument "extra"`,
		"--function=sphere":                "unknown function",
		"--exec=cat":                       "needs --dim",
		r + "--method=newton":              "choose from zosah",
		r + "--curvature=exact":            "choose from reuse",
		r + "--preset=quick":               "default or paper",
		r + "--preset=paper --memory":      "has no memory",
		r + "--queries=0":                  "--queries must be above 0",
		r + "--kappa=-1":                   "--kappa must be above 0",
		r + "--epsilon=NaN":                "epsilon must be positive",
		r + "--tolerance=-1":               "tolerance",
		r + "--workers=0":                  "--workers",
		r + "--dim=1":                      "at least 2",
		r + "--dim=9999999999":             "at most",
		r + "--dim=3 --x0=1,2":             "has 2 numbers, but the problem has 3",
		r + "--x0=1,nan":                   `"nan", which is not a finite number`,
		r + "--x0=1,,2":                    "empty cell",
		r + "--bounds=0:1,0:1,0:1 --dim=2": "--bounds has 3 entries",
		r + "--bounds=1:0":                 "no value",
		r + "--bounds=0,5:1,5":             "not of the form LOW:HIGH",
		r + "--bounds=0:x":                 `"x", which is not a number`,
		r + "--bounds=0:1 --x0=0,2":        "coordinate 2 at 2, outside",
		r + "--scale=0":                    "scale must be positive",
		r + "--one-shot":                   "only to --exec",
		r + "--resume":                     "needs --out",
		r + "--curvature=pooled":           "for training networks",
		r + "--x0=,":                       "no number",
		r + "--timeout=1s":                 "only to --exec",
		r + "--constant":                   "only to --libsvm",
		r + "--method=rspg --period=3":     "only to --method zosah",
		"--libsvm=x --dim=3":               "takes --features",
		"--libsvm=x --positive=5-1":        "neither a label nor a range",
		"--exec=cat --dim=1 --timeout=-1s": "negative",
	} {
		status, stdout, stderr := minimize(t, strings.Fields(args)...)
		assert.Equal(t, 2, status, args)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, message)
		assert.Equal(t, 1, strings.Count(stderr, "\n"), stderr)
	}
}
