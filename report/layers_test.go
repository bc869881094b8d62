package report

import (
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/runfolder"
)

func TestAccuracyByDepthIsTheMeanOfTheLastEvaluations(t *testing.T) {
	losses := []float64{2, 1}
	figures := composed(t, nil,
		fake{name: "local", seed: 1, losses: losses, heads: []float64{60, 70, 80}},
		fake{name: "local", seed: 2, losses: losses, heads: []float64{62, 74, 80}},
		fake{name: "stopped", losses: losses, heads: []float64{30, 40, 50}, unfinished: true},
		fake{name: "global", losses: losses},
	).Sections[0].Figures
	i := slices.IndexFunc(figures, func(f figure) bool { return f.File == "resnet8-on-cifar10-depth-accuracy" })
	require.GreaterOrEqual(t, i, 0)
	series := figures[i].Series
	require.Len(t, series, 2)
	assert.Equal(t, []float64{1, 2, 3}, series[0].X)
	assert.Equal(t, []float64{61, 72, 80}, series[0].Y)
	assert.Equal(t, []float64{30, 40, 50}, series[1].Y)

	out := t.TempDir()
	require.NoError(t, figures[i].write(out))
	texts := svgTexts(t, out, figures[i].File+".svg")
	assert.Subset(t, texts, []string{"Layer", "1", "2", "3", "local"})
	assert.NotContains(t, texts, "1.5")
}

func TestFiltersAreDrawnFromTheSavedModel(t *testing.T) {
	root := writeRuns(t, fake{name: "a", seed: 1, losses: []float64{1}}, fake{name: "a", seed: 2, losses: []float64{1}})
	network, err := architecture.Spec{Name: "resnet8", Width: 2}.NewNetwork(2, 1)
	require.NoError(t, err)
	clear(network.Weights()[:2*27])
	network.Weights()[2], network.Weights()[2*9+3] = 0.2, -0.1 // red at the top right, and less blue at the left
	require.NoError(t, os.WriteFile(filepath.Join(root, "run-0", runfolder.ModelFile), []byte("junk"), 0o644))
	require.NoError(t, (&classifier.Model{Network: network}).Save(filepath.Join(root, "run-1", runfolder.ModelFile)))

	tiles, grey := filterTiles(network), color.NRGBA{128, 128, 128, 255}
	require.Len(t, tiles, 32)
	assert.Equal(t, [3]color.NRGBA{grey, grey, {255, 128, 128, 255}}, tiles[0][0])
	assert.Equal(t, [3]color.NRGBA{{128, 128, 64, 255}, grey, grey}, tiles[0][1])
	assert.Equal(t, grey, tiles[1][0][0])

	out := t.TempDir()
	tables, err := Write(t.Context(), []string{root}, out, Settings{})
	require.NoError(t, err)
	assert.Contains(t, tables, "No filters are drawn from")
	assert.Contains(t, readFile(t, out, markdownFile), "![The first layer's filters](resnet8-on-cifar10-filters.png)")
	assert.Contains(t, svgTexts(t, out, "resnet8-on-cifar10-filters.svg"), "a, seed 2")
	picture, err := png.Decode(strings.NewReader(readFile(t, out, "resnet8-on-cifar10-filters.png")))
	require.NoError(t, err)
	assert.Equal(t, color.RGBA{255, 128, 128, 255}, color.RGBAModel.Convert(picture.At(70, 114)))
}
