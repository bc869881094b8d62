package chart

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var dashes = [][]vg.Length{nil, {6, 3}, {1.6, 2}, {8, 2.5, 1.6, 2.5}, {12, 4}, {6, 2, 1.6, 2, 1.6, 2}}

var marks = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{}, draw.RingGlyph{}, draw.SquareGlyph{},
}

func lineStyle(style int) draw.LineStyle {
	return draw.LineStyle{Color: colourOf(style), Width: 1.6, Dashes: dashes[style%len(dashes)]}
}

func markStyle(style int) draw.GlyphStyle {
	return draw.GlyphStyle{Color: colourOf(style), Radius: 3, Shape: marks[style%len(marks)]}
}

// mostMarks is how many points of one curve are marked at most.
const mostMarks = 15

// curves plots a figure's series: all bands first, so that none covers a line, and the first line on top.
type curves Figure

func (f curves) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	place := func(xs, ys []float64) []vg.Point {
		points := make([]vg.Point, len(ys))
		for i, y := range ys {
			// A point far above the axes is brought near enough to be clipped without overflow.
			y = min(max(y, p.Y.Min), p.Y.Max+100*(p.Y.Max-p.Y.Min))
			points[i] = vg.Point{X: toX(xs[i]), Y: toY(y)}
		}
		return points
	}
	for _, s := range f.Series {
		low, high := place(s.X, s.Low), place(s.X, s.High)
		slices.Reverse(high)
		outline := append(low, high...)
		colour := colourOf(s.Style)
		if len(s.X) == 1 { // a lone point's band is a bar
			c.StrokeLines(draw.LineStyle{Color: colour, Width: 1}, c.ClipLinesY(outline)...)
			continue
		}
		colour.A = uint8(max(16, 46-3*len(f.Series)))
		c.FillPolygon(colour, c.ClipPolygonY(outline))
	}
	for _, s := range slices.Backward(f.Series) {
		line := place(s.X, s.Y)
		c.StrokeLines(lineStyle(s.Style), c.ClipLinesY(line)...)
		if f.Marks || len(line) == 1 {
			for i := len(line) - 1; i >= 0; i -= (len(line) + mostMarks - 1) / mostMarks {
				c.DrawGlyph(markStyle(s.Style), line[i])
			}
		}
	}
}
