package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"image/png"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot"
)

func labels(ticks []plot.Tick) (texts []string) {
	for _, tick := range ticks {
		if tick.Label != "" {
			texts = append(texts, tick.Label)
		}
	}
	return texts
}

func TestTicks(t *testing.T) {
	assert.Equal(t, []string{"-0.1", "0.0", "0.1", "0.2", "0.3", "0.4"}, labels(linearTicks(-0.12, 0.45)))
	assert.Equal(t, []string{"0.0", "0.2", "0.4", "0.6", "0.8", "1.0"}, labels(linearTicks(-0.04, 1.04)))
	assert.Equal(t, []string{"0", "500k", "1M", "1.5M", "2M"}, labels(countTicks(0, 2.1e6)))
	assert.Equal(t, []string{"0.2", "0.5", "1", "2"}, labels(logTicks(0.15, 3)))
	assert.Equal(t, []string{"1e-10", "1e-8", "1e-6", "1e-4", "1e-2", "1e0"}, labels(logTicks(3e-11, 30)))
}

func TestFortyTwoStylesDiffer(t *testing.T) {
	seen := map[string]bool{}
	for style := range 42 {
		seen[fmt.Sprint(lineStyle(style))] = true
	}
	assert.Len(t, seen, 42)
}

func TestTheLegendIsClearOfTheLines(t *testing.T) {
	// A line through the upper right corner, where the legend is nearest, and one that leaves through the ceiling.
	picture, err := PNG(Figure{Ceiling: 1, Series: []Series{
		{Name: "corner", X: []float64{0, 1}, Y: []float64{0, 1}},
		{Name: "away", Style: 1, X: []float64{0, 1}, Y: []float64{0, 1e200}},
	}})
	require.NoError(t, err)
	image, err := png.Decode(bytes.NewReader(picture))
	require.NoError(t, err)

	blueIn := func(x int) bool {
		for y := range image.Bounds().Dy() {
			if color.NRGBAModel.Convert(image.At(x, y)) == colourOf(0) {
				return true
			}
		}
		return false
	}
	const pixels = pngDPI / 72
	assert.True(t, blueIn(pixels*axesWidth/2), "the line")
	assert.False(t, blueIn(pixels*(axesWidth+margin+margin/2)), "the gap")
	assert.True(t, blueIn(pixels*(axesWidth+2*margin+legendSample/2)), "the legend")
}

func TestNoTwoStylesShareAColour(t *testing.T) {
	seen := map[color.Color]bool{}
	for style := range 2000 {
		seen[lineStyle(style).Color] = true
	}
	assert.Len(t, seen, 2000)
	for a := range 24 {
		for b := range a {
			assert.Greater(t, distance(colourOf(a), colourOf(b)), 100*100, "the styles %d and %d", a, b)
		}
	}
}
