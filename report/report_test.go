package report

import (
	"context"
	"encoding/xml"
	"html"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/report/internal/chart"
)

// svgTexts parses an SVG file as XML, and returns the texts that it shows.
func svgTexts(t *testing.T, path ...string) []string {
	t.Helper()
	var svg struct {
		Level   []string `xml:"g>text"`
		Rotated []string `xml:"g>g>text"`
	}
	require.NoError(t, xml.Unmarshal([]byte(readFile(t, path...)), &svg))
	return append(svg.Level, svg.Rotated...)
}

func fileNames(t *testing.T, dir string) []string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestWriteLeavesFiguresAndTwoDocuments(t *testing.T) {
	root := writeRuns(t,
		fake{name: "ZO-SAH", seed: 1, losses: decay(300, 4, 0.1, 1), accuracy: 60},
		fake{name: "ZO-SAH", seed: 2, losses: decay(290, 4, 0.1, 2), accuracy: 62},
	)
	out := filepath.Join(root, "report")
	require.NoError(t, os.Mkdir(out, 0o755))
	tables, err := Write(t.Context(), []string{filepath.Join(root, "run-0"), out, root}, out, Settings{})
	require.NoError(t, err)
	assert.Contains(t, tables, "| resnet8 | cifar10  |    62.0 ± 1.4 |   61.0 ± 1.4 |")

	markdown, page := readFile(t, out, markdownFile), readFile(t, out, htmlFile)
	for file, axes := range map[string][]string{
		"loss-queries":   {"Queries", "Training loss"},
		"loss-time":      {"Time (min)", "Training loss"},
		"test-accuracy":  {"Method", "Test accuracy (%)"},
		"train-accuracy": {"Method", "Train accuracy (%)"},
	} {
		file = "resnet8-on-cifar10-" + file
		assert.Subset(t, svgTexts(t, out, file+".svg"), append(axes, "ZO-SAH"))
		_, err := png.Decode(strings.NewReader(readFile(t, out, file+".png")))
		assert.NoError(t, err)
		assert.Contains(t, markdown, "]("+file+".png)")
	}
	assert.Equal(t, 4, strings.Count(html.UnescapeString(page), `src="data:image/svg+xml;base64,`))
	assert.Equal(t, 4, strings.Count(page, "src="))
	assert.Contains(t, page, `<td style="text-align:right">61.0 ± 1.4</td>`)
}

func TestNamesStayText(t *testing.T) {
	const name = "<script>&\"|\n[a](b)*\x1b\u202e"
	const shown = "<script>&\"| [a](b)*\ufffd\ufffd"
	root := writeRuns(t,
		fake{name: name, problem: "../<script>", method: "deepzero", losses: []float64{2, 1}},
		fake{name: name, problem: "../<script>", method: "deepzero", seed: 1, unfinished: true},
		fake{name: strings.Repeat("長い", 5000), problem: "SCRIPT", losses: []float64{2, 1}},
	)
	out := t.TempDir()
	tables, err := Write(t.Context(), []string{root}, out, Settings{Title: name})
	require.NoError(t, err)

	assert.Subset(t, fileNames(t, out), []string{"script-loss-queries.svg", "script-2-loss-queries.svg"})
	assert.Contains(t, svgTexts(t, out, "script-loss-queries.svg"), shown)
	page := readFile(t, out, htmlFile)
	assert.Contains(t, page, "<h1>"+strings.Replace(html.EscapeString(shown), "&#34;", "&quot;", 1))
	assert.Contains(t, tables, `| &lt;script&gt;&amp;"&#124; \[a\](b)\*`)
	for _, text := range []string{page, tables, readFile(t, out, markdownFile)} {
		assert.NotContains(t, text, "<script")
		assert.NotContains(t, text, "\x1b")
	}
}

func TestOddNumbersAreDrawn(t *testing.T) {
	for name, losses := range map[string][]float64{
		"one step": {2}, "flat": {2, 2}, "zero": {0, 0}, "to zero": {1, 0}, "negative": {1, -5},
		"blown up": {2, 1e140}, "huge": {math.MaxFloat64, -math.MaxFloat64}, "tiny": {1e-320, 5e-324},
		"all but flat": {1, math.Nextafter(1, 0)},
	} {
		for _, command := range []string{"train", "minimize"} {
			doc := composed(t, nil,
				fake{command: command, name: "a", seed: 1, losses: losses},
				fake{command: command, name: "a", seed: 2, losses: losses[:1]},
				fake{command: command, name: "b", losses: losses},
			)
			for _, f := range doc.Sections[len(doc.Sections)-1].Figures {
				svg, err := chart.SVG(f.Figure)
				require.NoError(t, err)
				assert.NotRegexp(t, "NaN|Inf", string(svg), "%s, %s, %s", name, command, f.File)
			}
		}
	}
}

func TestWriteNamesWhatIsWrongAndWritesNothing(t *testing.T) {
	good := writeRuns(t, fake{name: "a", losses: []float64{2, 1}})
	damaged := func(file, text string) string {
		root := writeRuns(t, fake{name: "a", losses: []float64{2, 1}})
		require.NoError(t, os.WriteFile(filepath.Join(root, "run-0", file), []byte(text), 0o644))
		return root
	}
	out := filepath.Join(t.TempDir(), "out")
	for message, dir := range map[string]string{
		"there is no folder":           filepath.Join(good, "absent"),
		"is a file":                    filepath.Join(good, "run-0", "config.json"),
		"holds no run":                 t.TempDir(),
		"no run has made a step":       writeRuns(t, fake{unfinished: true}),
		"config.json is damaged":       damaged("config.json", "{"),
		"metrics.csv: line 2":          damaged("metrics.csv", "step,queries,seconds,loss\n1,2,3,x\n"),
		"step 2 has impossible totals": damaged("metrics.csv", "step,queries,seconds,loss\n1,20,1,1\n2,10,2,1\n"),
	} {
		_, err := Write(t.Context(), []string{dir}, out, Settings{})
		assert.ErrorContains(t, err, message)
	}
	_, err := Write(t.Context(), []string{good}, out, Settings{Baselines: []string{"b"}})
	assert.EqualError(t, err, `the baseline "b" is none of the runs' names, which are ["a"]`)

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Write(cancelled, []string{good}, out, Settings{})
	assert.ErrorIs(t, err, context.Canceled)
	assert.NoDirExists(t, out)
}

func TestFoldersAreSearchedInNumericOrderAndOnce(t *testing.T) {
	root := t.TempDir()
	for _, name := range []string{"period-100", "period-5", "period-20"} {
		fake{name: name, losses: []float64{1}}.write(t, filepath.Join(root, name, "seed-1"))
	}
	if err := os.Symlink(root, filepath.Join(root, "loop")); err != nil {
		t.Log("without a link:", err)
	}
	runs, err := readRuns(t.Context(), []string{root}, "")
	require.NoError(t, err)
	assert.Equal(t, []string{"period-5", "period-20", "period-100"}, groupNames(groupRuns(runs)))
	assert.Len(t, runs, 3)
}

func TestWriteCurve(t *testing.T) {
	root := writeRuns(t, fake{name: "a", losses: decay(50, 4, 0.1, 1), unfinished: true}, fake{unfinished: true})
	started, empty := filepath.Join(root, "run-0"), filepath.Join(root, "run-1")

	require.NoError(t, WriteCurve(started))
	assert.FileExists(t, filepath.Join(started, "curve.png"))
	assert.Subset(t, svgTexts(t, started, "curve.svg"), []string{"resnet8 on cifar10", "Training loss", "a (unfinished)"})

	require.NoError(t, WriteCurve(empty))
	assert.NoFileExists(t, filepath.Join(empty, "curve.png"))
	assert.ErrorContains(t, WriteCurve(root), "holds no run")
}

func TestAReportAndACurveReplaceOnlyTheirOwnFiles(t *testing.T) {
	root := writeRuns(t, fake{name: "a", losses: []float64{2, 1}})
	write := map[string]func(dir string) error{"report": func(dir string) error {
		_, err := Write(t.Context(), []string{filepath.Join(root, "run-0")}, dir, Settings{})
		return err
	}, "run-0": WriteCurve}
	for _, name := range []string{
		"report/report.md", "report/report.html", "report/resnet8-on-cifar10-loss-time.png", "report/resnet8-on-cifar10-loss-time.svg",
		"run-0/curve.png", "run-0/curve.svg",
	} {
		path := filepath.Join(root, name)
		dir := filepath.Dir(path)
		require.NoError(t, os.MkdirAll(dir, 0o755))
		require.NoError(t, os.WriteFile(path, []byte("mine"), 0o644))
		before, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.ErrorContains(t, write[filepath.Base(dir)](dir), path+" exists")
		after, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Len(t, after, len(before), name)
		assert.Equal(t, "mine", readFile(t, path))
		require.NoError(t, os.Remove(path))
	}
	for dir, write := range write {
		for range 2 {
			require.NoError(t, write(filepath.Join(root, dir)))
		}
	}
}
