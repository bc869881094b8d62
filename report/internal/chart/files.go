package chart

import (
	"bytes"
	"image/color"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

const pngDPI = 144

// A Drawing is a [Figure], a [Gallery] or a [Matrix].
type Drawing interface {
	size() (width, height vg.Length)
	draw(draw.Canvas)
}

// PNG returns the drawing as a PNG file.
func PNG(d Drawing) ([]byte, error) {
	canvas := vgimg.NewWith(vgimg.UseWH(d.size()), vgimg.UseDPI(pngDPI))
	d.draw(blankPage(canvas))
	var file bytes.Buffer
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(&file)
	return file.Bytes(), err
}

// SVG returns the drawing as an SVG file.
func SVG(d Drawing) ([]byte, error) {
	canvas := vgsvg.New(d.size())
	d.draw(blankPage(canvas))
	var file bytes.Buffer
	_, err := canvas.WriteTo(&file)
	// Arial and Helvetica have Liberation Sans's widths, so the layout holds where that font is absent.
	const family = `style="font-family:Liberation Sans`
	return bytes.ReplaceAll(file.Bytes(), []byte(family), []byte(family+",Arial,Helvetica,sans-serif")), err
}

// blankPage paints the canvas white, and returns what lies within its margins.
func blankPage(canvas vg.CanvasSizer) draw.Canvas {
	c := draw.New(canvas)
	c.SetColor(color.White)
	c.Fill(c.Path())
	return draw.Crop(c, margin, -margin, margin, -margin)
}
