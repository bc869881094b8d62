package chart

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Matrix is a square table of counts. A cell's colour shows its share of its row.
type Matrix struct {
	Title, XLabel, YLabel string
	Names                 []string // of the rows, and likewise of the columns
	Counts                [][]int
}

// Sizes in points.
const (
	widestMatrix   = 1400
	largestCell    = 36
	countedCell    = 20 // the smallest that shows its count
	namePitch      = 11 // where cells are smaller, only some rows are named
	matrixNameRoom = 150
	headingRow     = 24
)

func (m Matrix) cell() vg.Length { return min(largestCell, widestMatrix/vg.Length(len(m.Names))) }

// labels returns the names as they are drawn, and the room that they take. They are numbered if the font lacks a letter.
func (m Matrix) labels() (labels []string, room vg.Length) {
	style := legendText()
	face := font.DefaultCache.Lookup(style.Font, style.Font.Size).Face
	numbered := strings.ContainsFunc(strings.Join(m.Names, ""), func(r rune) bool {
		glyph, err := face.GlyphIndex(nil, r)
		return err != nil || glyph == 0
	})
	for i, name := range m.Names {
		if numbered {
			name = fmt.Sprintf("%d: %s", i, name)
		}
		labels = append(labels, shorten(name, style, matrixNameRoom))
		room = max(room, style.Width(labels[i])+margin)
	}
	return labels, room
}

func (m Matrix) size() (width, height vg.Length) {
	_, room := m.labels()
	side := m.cell()*vg.Length(len(m.Names)) + room + headingRow + 2*margin
	return max(side, axesWidth), side + headingRow
}

func (m Matrix) draw(c draw.Canvas) {
	labels, room := m.labels()
	cell := m.cell()
	side := cell * vg.Length(len(labels))
	left, top := c.Center().X+(headingRow+room-side)/2, c.Max.Y-headingRow
	write := func(s string, size vg.Length, x, y vg.Length, align text.XAlignment, turn float64, ink color.Color) {
		style := legendText()
		style.Font, style.XAlign, style.Rotation, style.Color = sans(size), align, turn, ink
		c.FillText(style, vg.Point{X: x, Y: y}, s)
	}
	const upward = math.Pi / 2
	title := legendText()
	title.Font = sans(13)
	write(shorten(m.Title, title, c.Size().X), 13, c.Center().X, top+headingRow*2/3, text.XCenter, 0, color.Black)
	write(m.XLabel, 11, left+side/2, top-side-room-headingRow/2, text.XCenter, 0, color.Black)
	write(m.YLabel, 11, left-room-headingRow/2, top-side/2, text.XCenter, upward, color.Black)
	for row, counts := range m.Counts {
		middle := (vg.Length(row) + 0.5) * cell
		if row%int(math.Ceil(float64(namePitch/cell))) == 0 {
			write(labels[row], 10, left-margin/2, top-middle, text.XRight, 0, color.Black)
			write(labels[row], 10, left+middle, top-side-margin/2, text.XRight, upward, color.Black)
		}
		total := 0
		for _, count := range counts {
			total += count
		}
		for column, count := range counts {
			if count == 0 {
				continue
			}
			paper, ink := shade(float64(count) / float64(total))
			x, y := left+vg.Length(column)*cell, top-vg.Length(row+1)*cell
			c.FillPolygon(paper, square(x, y, cell))
			if digits := strconv.Itoa(count); cell >= countedCell {
				write(digits, min(10, 1.6*cell/vg.Length(len(digits))), x+cell/2, y+cell/2, text.XCenter, 0, ink)
			}
		}
	}
	frame := square(left, top-side, side)
	c.StrokeLines(draw.LineStyle{Color: color.Gray{Y: 128}, Width: 0.5}, slices.Concat(frame, frame[:1]))
}

func square(x, y, side vg.Length) []vg.Point {
	return []vg.Point{{X: x, Y: y}, {X: x + side, Y: y}, {X: x + side, Y: y + side}, {X: x, Y: y + side}}
}

// shade goes from white to dark blue with the square root of a share, so that rare mistakes show.
func shade(share float64) (paper, ink color.Color) {
	depth := math.Sqrt(share)
	level := func(darkest float64) uint8 { return uint8(255 + depth*(darkest-255)) }
	if ink = color.Black; depth > 0.55 {
		ink = color.White
	}
	return color.RGBA{level(8), level(69), level(148), 0xff}, ink
}
