package program

import (
	"cmp"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/query"
)

func TestMovesAreWrittenAsJSONWithoutIntegerSteps(t *testing.T) {
	line := formatMoves([]query.Move{{Index: []int{0}, Step: []float64{0.01}}, {Index: []int{2, 10, 1}, Step: []float64{-1, 1e-7, 1e21}}})
	assert.Equal(t, `{"moves": [{"index": [0], "step": [0.01]}, {"index": [2, 10, 1], "step": [-1.0, 1e-07, 1e+21]}]}`+"\n", string(line))
}

func TestListsOfLosses(t *testing.T) {
	losses, err := parseLosses(` [1, -2.5e-3,Infinity, NaN, null, "nan"]`+"\r", "")
	require.NoError(t, err)
	assert.Equal(t, []float64{1, -2.5e-3, math.Inf(1)}, losses[:3])
	for _, loss := range losses[3:] {
		assert.True(t, math.IsNaN(loss))
	}
	for line, want := range map[string]string{
		"0.5": "not a JSON list", "": "not a JSON list", "[1, 2": "not a JSON list", "[]": "0 values, not 2", "[1, 2, 3]": "3 values, not 2",
		"[[1], [2]]": `holds "[1]"`, "[1 2]": `holds "1 2"`, "[1,]": `holds ""`, "[true, 1]": `holds "true"`, "[INFO] a [b]": `holds "INFO] a [b"`,
	} {
		answer, err := parseLosses(line, "two moves")
		assert.ErrorContains(t, cmp.Or(err, copyAnswer(make([]float64, 2), answer, "two moves")), want, line)
	}
}
