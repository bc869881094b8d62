package chart

import (
	"image/color"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Tile is a picture of 3x3 pixels, by row and column.
type Tile [3][3]color.NRGBA

// A Panel is a named set of tiles.
type Panel struct {
	Name  string
	Tiles []Tile
}

// A Gallery shows panels one under the other.
type Gallery struct {
	Title  string
	Panels []Panel
}

// Sizes in points.
const (
	tilesPerRow  = 16
	tilePixel    = 10
	tilePitch    = 3*tilePixel + 4
	galleryWidth = tilesPerRow*tilePitch - 4
	titleRow     = 22
	nameRow      = 20
)

func (p Panel) height() vg.Length {
	return nameRow + vg.Length((len(p.Tiles)+tilesPerRow-1)/tilesPerRow*tilePitch)
}

func (g Gallery) size() (width, height vg.Length) {
	for _, p := range g.Panels {
		height += p.height()
	}
	return galleryWidth + 2*margin, titleRow + height + 2*margin
}

func (g Gallery) draw(c draw.Canvas) {
	name, title := legendText(), legendText()
	title.Font, title.XAlign, title.YAlign = sans(13), draw.XCenter, draw.YTop
	c.FillText(title, vg.Point{X: c.Center().X, Y: c.Max.Y}, shorten(g.Title, title, galleryWidth))
	top := c.Max.Y - titleRow
	for _, p := range g.Panels {
		c.FillText(name, vg.Point{X: c.Min.X, Y: top - nameRow/2}, shorten(p.Name, name, galleryWidth))
		for i, tile := range p.Tiles {
			tile.draw(c, c.Min.X+vg.Length(i%tilesPerRow*tilePitch), top-nameRow-vg.Length(i/tilesPerRow*tilePitch))
		}
		top -= p.height()
	}
}

// draw lets each pixel reach the tile's lower right corner, under the later ones, so that no seams show between them.
func (t Tile) draw(c draw.Canvas, left, top vg.Length) {
	for row := range t {
		for column, colour := range t[row] {
			c.SetColor(colour)
			c.Fill(vg.Rectangle{
				Min: vg.Point{X: left + vg.Length(column*tilePixel), Y: top - 3*tilePixel},
				Max: vg.Point{X: left + 3*tilePixel, Y: top - vg.Length(row*tilePixel)},
			}.Path())
		}
	}
	c.SetLineStyle(draw.LineStyle{Color: color.Gray{Y: 128}, Width: 0.5}) // a tile may be as white as the page
	c.Stroke(vg.Rectangle{Min: vg.Point{X: left, Y: top - 3*tilePixel}, Max: vg.Point{X: left + 3*tilePixel, Y: top}}.Path())
}
