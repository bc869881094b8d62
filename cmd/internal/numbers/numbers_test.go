package numbers

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parseFile(t *testing.T, text string) ([]float64, error) {
	path := filepath.Join(t.TempDir(), "x0")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Parse("--x0", "@"+path)
}

var spellings = []string{
	"1.5,-2,3", "1.5, -2, 3,", "[1.5, -2, 3]", "(1.5 -2 3)", "1.5;-2;3\r\n", "1.5\t-2\t3", "\ufeff1.5\r\n-2\r\n3\r\n\r\n", "1.5\r-2\r3",
	"[\n\t\t1.5,\n\t\t-2,\n\t\t3\n]", "# start\n1.5 # mass\n# more\n-2\n3", `"1.5","-2","3"`, "1.5,-2\n3", "0.15D+01 \u22122 3e0",
	"1.5\n\n-2\n\n3\n", "1.5,-2,3,,\n,,,,\n", "\xff\xfe1\x00.\x005\x00 \x00-\x002\x00 \x003\x00",
}

func TestEverySpellingGivesTheSameNumbers(t *testing.T) {
	for _, text := range spellings {
		values, err := parseFile(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, []float64{1.5, -2, 3}, values, text)
	}
	for text, want := range map[string][]float64{"": nil, "1,5": {1, 5}, "1,2, 3": {1, 2, 3}, "1 200": {1, 200}} {
		values, err := Parse("--x0", text)
		require.NoError(t, err)
		assert.Equal(t, want, values)
	}
}

var refused = map[string]string{
	"1,5\n-2,25\n": "decimal comma", "1,5;3": "decimal comma", "1,5 2e-3": "decimal comma", `"1,5","2"`: "decimal comma",
	`2,"1,5"`: `"1,5"`, "1,234.5\n7": "grouped digits", "1.234,5\t7": "decimal comma", "1 234.5\n7": "grouped digits",
	"1\u00a0234 7": "not a finite number", "1.5,,3": "line 1 has an empty cell after 1 numbers", ",0\n0,1.5": "line 1 has an empty cell",
	"1.5\n2; ;3": "line 2 has an empty cell", "1\t\t3": "empty cell", "1\n\n3\n4": "line 2 is an empty cell", "1\n\"\"\n3": "not a finite",
	"1\n(2.5)": "negative", "#DIV/0!\n1": `"#DIV/0!"`, "1,#N/A,3": `"#N/A"`,
	"x\n1": `"x", which is not`, "1 inf": "not a finite", "1_0": "not a finite", " \n": "no number",
}

func TestWhatCouldBeMisreadIsRefused(t *testing.T) {
	for text, message := range refused {
		_, err := parseFile(t, text)
		assert.ErrorContains(t, err, message, text)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range spellings {
		f.Add(text)
	}
	for text := range refused {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		values, err := Parse("--x0", " "+text) // never a file
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		var fields []string
		for _, value := range values {
			require.LessOrEqual(t, math.Abs(value), math.MaxFloat64)
			fields = append(fields, strconv.FormatFloat(value, 'g', -1, 64))
		}
		again, err := Parse("--x0", strings.Join(fields, "\n"))
		require.NoError(t, err)
		require.Equal(t, values, again)
	})
}
