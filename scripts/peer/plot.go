package main

import (
	"bytes"
	"fmt"
	"image/color"
	"image/png"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

// plot draws accuracy against time, with a curve for each side and seed.
func (r *results) plot(path string) error {
	c, p := r.Conditions, plot.New()
	p.Title.Text, p.Title.Padding = fmt.Sprintf("%s on one core of %s, a curve for each seed", c.Dataset, c.Processor), 8
	p.X.Label.Text, p.Y.Label.Text = "minutes of training", c.measure()+", %"
	for _, style := range []*font.Font{
		&p.Title.TextStyle.Font, &p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font,
		&p.Legend.TextStyle.Font,
	} {
		style.Variant = "Sans"
	}
	p.Legend.Padding, p.Legend.XOffs, p.Legend.YOffs = 4, -8, 8
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 228}, color.Gray{Y: 228}
	p.Add(grid)

	zosah, backprop := r.ends()
	for _, side := range []struct {
		label string
		ends  []point
		curve func(heat) []point
		color color.Color
		shape draw.GlyphDrawer
	}{
		{"zosah, no gradients", zosah, func(h heat) []point { return h.Zosah }, color.RGBA{0, 114, 178, 255}, draw.CircleGlyph{}},
		{"PyTorch " + c.PyTorch + ", backpropagation", backprop, func(h heat) []point { return h.Backprop }, color.RGBA{213, 94, 0, 255}, draw.BoxGlyph{}},
	} {
		for i, h := range r.Heats {
			var xys plotter.XYs
			for _, at := range side.curve(h) {
				xys = append(xys, plotter.XY{X: at.Seconds / 60, Y: at.Accuracy})
			}
			line, marks, err := plotter.NewLinePoints(xys)
			if err != nil {
				return err
			}
			line.Color, line.Width, marks.Color, marks.Shape, marks.Radius = side.color, 1.2, side.color, side.shape, 2
			p.Add(line, marks)
			if i == 0 {
				p.Legend.Add(fmt.Sprintf("%s: %.1f%%", side.label, mean(side.ends).Accuracy), line, marks)
			}
		}
	}
	const tick = 5 // percent
	p.X.Min, p.X.Max = 0, 1.02*p.X.Max
	p.Y.Min, p.Y.Max = tick*math.Floor(p.Y.Min/tick), tick*math.Floor(p.Y.Max/tick+1)
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	return savePNG(p, path)
}

// roundTicks returns at most a dozen ticks, at multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	least := (high - low) / 11
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	for i := math.Ceil(low / step); i*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: fmt.Sprintf("%.6g", i*step)})
	}
	return ticks
}

func savePNG(p *plot.Plot, path string) error {
	const margin = 10 // points
	canvas := vgimg.NewWith(vgimg.UseWH(7*vg.Inch, 4*vg.Inch), vgimg.UseDPI(130))
	p.Draw(draw.Crop(draw.New(canvas), margin, -margin, margin, -margin))
	var file bytes.Buffer
	if err := png.Encode(&file, canvas.Image()); err != nil {
		return err
	}
	return atomicfile.Write(path, file.Bytes())
}
