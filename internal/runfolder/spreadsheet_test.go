package runfolder

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/zo-sah/zosah/internal/testenv"
)

// resavings turn our metrics.csv into what other programs save.
func resavings(t *testing.T) map[string]func(string) string {
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	matches := func(pattern, with string) func(string) string {
		return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, with) }
	}
	quote := matches(`[^,\n]+`, `"$0"`)
	return map[string]func(string) string{
		"CRLF":                  replace("\n", "\r\n"),
		"CR":                    replace("\n", "\r"),
		"byte order mark":       func(text string) string { return "\ufeff" + text },
		"no final newline":      strings.TrimSpace,
		"CRLF but the last":     func(text string) string { return replace("\n", "\r\n")(strings.TrimSpace(text)) },
		"semicolons":            replace(",", ";"),
		"decimal commas":        replace(",", ";", ".", ","),
		"quoted decimal commas": func(text string) string { return replace(".", ",")(quote(text)) },
		"quotes":                quote,
		"spaces":                replace(",", ", "),
		"Excel's hint":          func(text string) string { return "sep=;\n" + replace(",", ";")(text) },
		"exponents":             replace(",20,", ",2.00E+01,", "1e-07", "1.00E-07"),
		"no trailing commas":    matches(`,+\n`, "\n"),
		"empty rows":            replace("\n", "\n,,,,,,,,\n\n"),
		"an index column":       matches(`(?m)^(\d*)(.+)`, "$1,$1$2"),
		"R":                     replace(",,,\n", ",NA,NA,NA\n"),
		"UTF-16 with tabs": func(text string) string {
			wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n")(text))
			require.NoError(t, err)
			return wide
		},
	}
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func TestResavedMetricsAreReadAndResumed(t *testing.T) {
	for name, resave := range resavings(t) {
		t.Run(name, func(t *testing.T) {
			f := started(t)
			require.NoError(t, f.Finish(Summary{}))
			require.NoError(t, f.Close())
			ours := readText(t, f.Path(MetricsFile))
			theirs := resave(ours)
			require.NotEqual(t, ours, theirs)
			require.NoError(t, os.WriteFile(f.Path(MetricsFile), []byte(theirs), 0o644))
			run, err := Read(f.Dir)
			require.NoError(t, err)
			assert.Equal(t, someRows, run.Rows)

			f, err = Open(f.Dir)
			require.NoError(t, err)
			defer f.Close()
			rows, err := f.Rewind(2)
			require.NoError(t, err)
			assert.Equal(t, 2, rows)
			require.NoError(t, f.Append(Row{Step: 3}))
			assert.Equal(t, ours+"3,0,0,0.000000,0,0,,,\n", readText(t, f.Path(MetricsFile)))
		})
	}
}

func TestResumingKeepsWhatItCannotRead(t *testing.T) {
	f := started(t)
	require.NoError(t, os.WriteFile(f.Path(MetricsFile), []byte("my notes\n"), 0o644))
	rows, err := f.Rewind(2)
	require.NoError(t, err)
	assert.Zero(t, rows)
	assert.Equal(t, "my notes\n", readText(t, f.Path("metrics.old-1.csv")))

	const mangled = "step;queries;seconds;loss\n1;10;0,25;2,5\n2;20;0,5;2.302.585\n"
	require.NoError(t, os.WriteFile(f.Path(MetricsFile), []byte(mangled), 0o644))
	rows, err = f.Rewind(2)
	require.NoError(t, err)
	assert.Equal(t, 1, rows)
	assert.Equal(t, mangled, readText(t, f.Path("metrics.old-2.csv")))
	var log strings.Builder
	f.PrintWarnings(&log)
	assert.Contains(t, log.String(), `line 3: the loss "2.302.585" is not a number`)
	assert.Contains(t, log.String(), "metrics.old-2.csv")
}

func TestALiveRunsCutLineGivesNoWrongNumber(t *testing.T) {
	last := Row{Step: 3, Queries: 30, Loss: 1.25, Accuracies: Accuracies{Train: new(81.5), Test: new(79.25)}}
	whole := someRows[0].appendTo(metricsHeader(0), 0)
	text := last.appendTo(whole, 0)
	for size := range len(text) {
		rows, err := parseMetrics(text[:size], false)
		require.NoError(t, err)
		if len(rows) == 2 {
			assert.Equal(t, Row{Step: 3, Queries: 30, Loss: 1.25, Accuracies: Accuracies{Train: new(81.5)}}, rows[1])
		}
		assert.Equal(t, size >= len(whole)-1, len(rows) > 0, size)
	}
}

func TestSharedResavedMetrics(t *testing.T) {
	for _, name := range []string{"cr", "no-final-newline", "semicolons"} {
		text, err := os.ReadFile(testenv.Shared(t, "inputs/metrics/"+name+".csv"))
		require.NoError(t, err)
		rows, err := parseMetrics(text, false)
		require.NoError(t, err, name)
		require.Len(t, rows, 6, name)
		assert.Equal(t, 1.0, rows[5].Loss, name)
	}
}
