// Package chart draws PNG and SVG files: curves with bands and a legend beside the axes, and galleries of filters.
package chart

import (
	"image/color"
	"math"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Series is one named curve. Its numbers are finite, and X ascends.
type Series struct {
	Name      string
	Style     int // series of one style look the same in every figure
	X, Y      []float64
	Low, High []float64 // the band around Y, or nil
}

// A Figure is a set of curves over an x axis that starts at zero.
type Figure struct {
	Title, XLabel, YLabel string
	Series                []Series
	Marks                 bool    // mark the points, for curves that were measured at few places
	Abreast               bool    // x only sets the series side by side, and has no ticks
	Ordinal               bool    // x counts from 1, and has ticks at whole numbers only
	LogY                  bool    // what is too small for the axis is drawn at its foot
	Ceiling               float64 // if positive, the y axis goes no higher
}

// Sizes in points.
const (
	axesWidth, axesHeight = 470, 330
	margin                = 10
	legendRow             = 17
	legendSample          = 38
	legendTextWidth       = 330
)

func (f Figure) size() (width, height vg.Length) {
	return axesWidth + f.legendWidth() + 2*margin, max(axesHeight, vg.Length(len(f.Series)+2)*legendRow) + 2*margin
}

func (f Figure) draw(c draw.Canvas) {
	p := plot.New()
	p.Title.TextStyle.Font, p.Title.Padding = sans(13), 8
	p.Title.Text = shorten(f.Title, p.Title.TextStyle, axesWidth)
	p.X.Label.Text, p.X.Label.TextStyle.Font, p.X.Label.Padding = f.XLabel, sans(11), 5
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Tick.Label.Font, axis.Tick.Length, axis.Padding = sans(10), 5, 0
	}
	f.scaleAxes(p)

	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 228}, color.Gray{Y: 228}
	p.Add(grid, curves(f))
	p.Draw(draw.Crop(c, 2*margin, -f.legendWidth(), 0, 0))

	// gonum makes room for a y label at half the axis's greatest value, which squashes a log axis. So it is drawn here.
	label := p.X.Label.TextStyle
	label.Rotation, label.YAlign = math.Pi/2, draw.YTop
	c.FillText(label, vg.Point{X: c.Min.X, Y: c.Center().Y}, f.YLabel)
	f.drawLegend(draw.Crop(c, axesWidth+margin, 0, 0, -2*legendRow))
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func legendText() text.Style {
	return text.Style{Color: color.Black, Font: sans(10), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

func (f Figure) legendWidth() vg.Length {
	style := legendText()
	var widest vg.Length
	for _, s := range f.Series {
		widest = max(widest, style.Width(shorten(s.Name, style, legendTextWidth)))
	}
	return 2*margin + legendSample + widest
}

func (f Figure) drawLegend(c draw.Canvas) {
	style := legendText()
	for i, s := range f.Series {
		y := c.Max.Y - vg.Length(i)*legendRow
		c.StrokeLine2(lineStyle(s.Style), c.Min.X, y, c.Min.X+legendSample, y)
		if f.Marks {
			c.DrawGlyphNoClip(markStyle(s.Style), vg.Point{X: c.Min.X + legendSample/2, Y: y})
		}
		c.FillText(style, vg.Point{X: c.Min.X + legendSample + margin/2, Y: y + 1}, shorten(s.Name, style, legendTextWidth))
	}
}

// shorten cuts the middle out of a text that is too wide: names tend to differ at their ends.
func shorten(s string, style text.Style, width vg.Length) string {
	runes := []rune(s)
	for keep := min(len(runes)/2, 100); keep > 0 && style.Width(s) > width; keep-- {
		s = strings.TrimSpace(string(runes[:keep])) + "…" + strings.TrimSpace(string(runes[len(runes)-keep:]))
	}
	return s
}
