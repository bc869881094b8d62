package evaluate

import (
	"encoding/json"
	"image/png"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/classifier"
)

func TestPrecisionRecallAndF1(t *testing.T) {
	s := newSplitScore("test", []string{"ant", "absent", "bee", "cat", "only predicted"})
	for pair, count := range map[[2]int]int{{0, 0}: 3, {0, 2}: 1, {2, 2}: 4, {2, 0}: 2, {2, 4}: 2, {3, 2}: 5} {
		for range count {
			s.add(pair[0], pair[1], 0)
		}
	}
	matrix, err := s.confusion()
	require.NoError(t, err)
	assert.Equal(t, confusion{
		[]string{"ant", "bee", "cat", "only predicted"},
		[][]int{{3, 1, 0, 0}, {2, 4, 0, 2}, {0, 5, 0, 0}, {0, 0, 0, 0}},
	}, matrix)
	assert.Equal(t, []classScore{
		{"ant", 75, 3, 4, rates{60, 75, 600.0 / 9}}, {"bee", 50, 4, 8, rates{40, 50, 800.0 / 18}}, {"cat", 0, 0, 5, rates{}},
	}, s.byClass())
	assert.InDeltaSlice(t, []float64{25, 31.25, 250.0 / 9}, []float64{s.macro().Precision, s.macro().Recall, s.macro().F1}, 1e-12)
}

func TestAMatrixOfTooManyClassesIsLeftOut(t *testing.T) {
	s := newSplitScore("test", make([]string, mostConfused+1))
	for class := range s.classes {
		s.add(class, 0, 0)
	}
	_, err := s.confusion()
	assert.ErrorContains(t, err, "at most 1000 classes")
}

func TestTheMatrixIsInTheJSONAndInAPicture(t *testing.T) {
	enterWorkspace(t)
	require.NoError(t, os.Rename("pets/bee", "pets/ant"))
	status, stdout, stderr := evaluate(t, "--weights run --data pets --split all --json --confusion new/matrix.png")
	require.Zero(t, status, stderr)
	var result struct {
		Confusion confusion        `json:"all_confusion"`
		ByClass   []map[string]any `json:"all_by_class"`
	}
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	assert.Equal(t, confusion{[]string{"ant", "bee", "cat"}, [][]int{{0, 10, 0}, {0, 0, 0}, {0, 5, 0}}}, result.Confusion)
	assert.Contains(t, stdout, "[0,10,0],\n")
	assert.Subset(t, result.ByClass[1], map[string]any{"class": "cat", "images": 5.0, "precision": 0.0, "recall": 0.0, "f1": 0.0})
	file, err := os.Open("new/matrix.png")
	require.NoError(t, err)
	defer file.Close()
	_, err = png.Decode(file)
	require.NoError(t, err)

	status, _, stderr = evaluate(t, "--weights run --data pets --split all --confusion matrix.svg")
	require.Zero(t, status, stderr)
	drawing, err := os.ReadFile("matrix.svg")
	require.NoError(t, err)
	for text, times := range map[string]int{">ant<": 2, ">bee<": 2, ">10<": 1, ">5<": 1, ">True class<": 1} {
		assert.Equal(t, times, strings.Count(string(drawing), text), text)
	}
}

func TestNamesReachTheTerminalWithoutControlCodes(t *testing.T) {
	enterWorkspace(t)
	saveGuesser(t, "odd", 3, classifier.Model{Classes: []string{"ant", "\x1b[2Jbee\a", "cat"}})
	for _, args := range []string{"pets/cat/0.png", "--data pets --by-class --class-map bee=\x1b[2Jbee\a", "--data pets --match name"} {
		_, stdout, stderr := evaluate(t, "--weights odd "+args)
		assert.Contains(t, stdout+stderr, `\x1b[2Jbee\a`, args)
		assert.NotContains(t, stdout+stderr, "\x1b", args)
	}
}
