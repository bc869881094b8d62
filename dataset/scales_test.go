package dataset

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOneScaleServesTheWholeDataSet(t *testing.T) {
	y := npyOfStrings("a", "b", "a")
	arrays := func(element string, train, test any) tree {
		return tree{"a.npz": npz(t, tree{"x_train": npy(element, train, 3, 1, 1), "y_train": y, "x_test": npy(element, test, 3, 1, 1), "y_test": y})}
	}
	floats := func(values ...float32) tree { return arrays("<f4", values[:3], values[3:]) }
	// words writes the values as arrays, PNG, PGM, Parquet and a table of pixels.
	words := func(values ...uint16) []tree {
		pngs, pgms, tables, shards := tree{}, tree{}, tree{}, tree{}
		for i, split := range []string{"train", "test"} {
			var files []string
			for j, value := range values[3*i:][:3] {
				name := fmt.Sprintf("%s/%c/%d", split, "aba"[j], j)
				pngs[name+".png"], pgms[name+".pgm"] = deepGrey(t, value), fmt.Appendf(nil, "P2 1 1 65535 %d", value)
				files = append(files, string(deepGrey(t, value)))
				tables[split+".csv"] = fmt.Appendf(tables[split+".csv"], "%c%s\n", "aba"[j], strings.Repeat(fmt.Sprint(",", value), 16))
			}
			shards[split+".parquet"] = parquetOf(t, []string{"image", "label"}, [][]string{files, {"a", "b", "a"}})
		}
		return []tree{arrays("<u2", values[:3], values[3:]), pngs, pgms, tables, shards}
	}
	levels := func(note string, l ...int) outcome {
		return outcome{train: fmt.Sprintf("a:%d b:%d a:%d", l[0], l[1], l[2]), test: fmt.Sprintf("a:%d b:%d a:%d", l[3], l[4], l[5]), note: note}
	}
	const flag = "--pixel-range=BLACK,WHITE"
	for name, c := range map[string]struct {
		forms []tree
		Options
		outcome
	}{
		"ten bits":          {forms: words(0, 512, 1023, 100, 200, 250), outcome: levels("1023 as white", 0, 128, 255, 25, 50, 62)},
		"its test alone":    {words(0, 512, 1023, 100, 200, 250), Options{Only: Test}, outcome{test: "a:25 b:50 a:62"}},
		"twelve bits":       {forms: words(0, 2048, 4095, 1000, 2000, 3000), outcome: levels("4095 as white", 0, 128, 255, 62, 125, 187)},
		"eight in sixteen":  {forms: words(0, 128, 253, 100, 200, 250), outcome: levels("", 0, 128, 253, 100, 200, 250)},
		"sixteen bits":      {forms: words(0, 128*257, 65535, 100*257, 200*257, 257), outcome: levels("65535 as white", 0, 128, 255, 100, 200, 1)},
		"a hot pixel":       {forms: words(0, 512, 65535, 100, 200, 250), outcome: outcome{err: flag}},
		"settled":           {words(0, 512, 65535, 100, 200, 250), Options{PixelRange: []float64{0, 1023}}, levels("", 0, 128, 255, 25, 50, 62)},
		"overshoot":         {forms: []tree{floats(-0.08, 0.5, 1, 0.2, 0.4, 1.1)}, outcome: levels("1 as white", 0, 128, 255, 51, 102, 255)},
		"overshoot of 255":  {forms: []tree{floats(-20, 128, 280.5, 1, 100, 200)}, outcome: levels("255 as white", 0, 128, 255, 1, 100, 200)},
		"a bright pixel":    {forms: []tree{floats(0.1, 0.5, 1, 0.2, 0.4, 3)}, outcome: outcome{err: "nearly black"}},
		"two scales":        {forms: []tree{floats(0, 128, 255, 0.2, 0.4, 1)}, outcome: outcome{err: "x_test would be nearly black"}},
		"normalised":        {forms: []tree{floats(-1, 0, 1, -0.5, 0.5, 1)}, outcome: outcome{err: flag}},
		"from -1 to 1":      {[]tree{floats(-1, 0, 1, -0.5, 0.5, 1)}, Options{PixelRange: []float64{-1, 1}}, levels("", 0, 128, 255, 64, 191, 255)},
		"not a number":      {forms: []tree{floats(0, float32(math.NaN()), 1, 0, 0, 1)}, outcome: outcome{err: "image 2 has a pixel that is NaN"}},
		"bytes of 0 and 1":  {forms: []tree{arrays("|u1", []byte{0, 1, 1}, []byte{1, 0, 1})}, outcome: levels("1 as white", 0, 255, 255, 255, 0, 255)},
		"dark bytes":        {forms: []tree{arrays("|u1", []byte{0, 8, 16}, []byte{4, 8, 12})}, outcome: levels("nearly black", 0, 8, 16, 4, 8, 12)},
		"a senseless range": {[]tree{floats(0, 0, 0, 0, 0, 0)}, Options{PixelRange: []float64{1, 1}}, outcome{err: "a greater white"}},
	} {
		for i, files := range c.forms {
			c.check(t, fmt.Sprint(name, ", form ", i), files, c.Options)
		}
	}
}

func TestFilesWithoutLabelsShareAScale(t *testing.T) {
	root := tree{"a.png": deepGrey(t, 200), "b.png": deepGrey(t, 1023)}.write(t)
	var done atomic.Int32
	images, err := ReadImages(t.Context(), []string{filepath.Join(root, "a.png"), filepath.Join(root, "b.png")}, Options{}, func() { done.Add(1) })
	require.NoError(t, err)
	assert.Equal(t, []byte{50, 255}, []byte{images[0][0], images[1][0]})
	assert.EqualValues(t, 2, done.Load())
}
