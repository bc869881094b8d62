package main

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// plot draws the final accuracy against the budget: a line through each side's means, and a mark for each seed.
func (r *results) plot(path string) error {
	c, p := r.Conditions, plot.New()
	p.Title.Text, p.Title.Padding = fmt.Sprintf("Whole runs on %s, one core each: the mean and each seed", c.Dataset), 8
	p.X.Label.Text, p.Y.Label.Text = "time for the run", "final "+c.measure()+", %"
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

	for _, side := range []struct {
		name, label string
		color       color.Color
		shape       draw.GlyphDrawer
	}{
		{sidePyTorch, "PyTorch, backpropagation with plain SGD", color.RGBA{213, 94, 0, 255}, draw.SquareGlyph{}},
		{sideZosah, "zosah, no gradients", color.RGBA{0, 114, 178, 255}, draw.RingGlyph{}},
	} {
		means, seeds := r.points(side.name)
		if len(means) == 0 {
			continue
		}
		line := &plotter.Line{XYs: means, LineStyle: draw.LineStyle{Color: side.color, Width: 1.5}}
		marks := &plotter.Scatter{XYs: seeds, GlyphStyle: draw.GlyphStyle{Color: side.color, Shape: side.shape, Radius: 2.5}}
		p.Add(line, marks)
		p.Legend.Add(side.label, line, marks)
	}
	var budgets plot.ConstantTicks
	for _, s := range r.allSeries() {
		budgets = append(budgets, plot.Tick{Value: s[0].Budget.Seconds(), Label: shortDuration(s[0].Budget)})
	}
	const margin, tick = 1.15, 2 // a factor on the time, and percent
	p.X.Min, p.X.Max, p.X.Scale = p.X.Min/margin, p.X.Max*margin, plot.LogScale{}
	p.Y.Min, p.Y.Max = tick*math.Ceil(p.Y.Min/tick-1), tick*math.Floor(p.Y.Max/tick+1)
	p.X.Tick.Marker = slices.Compact(budgets)
	return p.Save(9*vg.Inch, 5*vg.Inch, path)
}

// points returns a side's accuracies against the budget's seconds.
func (r *results) points(side string) (means, seeds plotter.XYs) {
	for _, s := range r.allSeries() {
		if s[0].Side != side {
			continue
		}
		means = append(means, plotter.XY{X: s[0].Budget.Seconds(), Y: s.mean().Accuracy})
		for _, one := range s {
			seeds = append(seeds, plotter.XY{X: one.Budget.Seconds(), Y: one.Accuracy})
		}
	}
	return means, seeds
}
