package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/gif"
	"slices"
)

// Offsets in a GIF's header.
const gifWidth, gifHeight, gifFlags, gifHeaderBytes = 6, 8, 10, 13

// openGIF gives the first frame in its place on the canvas.
func openGIF(data []byte) (encoded, error) {
	data = withRoomForFrame(data)
	e, err := openWith(data, gif.DecodeConfig, gif.Decode)
	e.pixelBytes = 3 // the frame, a copy if it is interlaced, and the canvas
	canvas, decodeFrame := image.Rect(0, 0, e.width, e.height), e.decode
	e.decode = func() (image.Image, error) {
		full, err := decodeFrame()
		if frame, ok := full.(*image.Paletted); ok && frame.Rect != canvas {
			return onCanvas(frame, canvas), err
		}
		return full, err
	}
	return e, err
}

// onCanvas surrounds a frame as Pillow does: with its transparent colour, or else with its first.
func onCanvas(frame *image.Paletted, canvas image.Rectangle) image.Image {
	transparent := slices.IndexFunc(frame.Palette, func(c color.Color) bool { return c == color.RGBA{} })
	pixels := bytes.Repeat([]byte{byte(max(transparent, 0))}, canvas.Dx()*canvas.Dy())
	full := &image.Paletted{Pix: pixels, Stride: canvas.Dx(), Rect: canvas, Palette: frame.Palette}
	for y := frame.Rect.Min.Y; y < frame.Rect.Max.Y && !frame.Rect.Empty(); y++ {
		copy(full.Pix[full.PixOffset(frame.Rect.Min.X, y):], frame.Pix[frame.PixOffset(frame.Rect.Min.X, y):][:frame.Rect.Dx()])
	}
	return full
}

// withRoomForFrame enlarges a canvas that the first frame overhangs, which the decoder would refuse.
func withRoomForFrame(data []byte) []byte {
	const hasPalette, extension, frameStart, frameHeaderBytes = 0x80, '!', ',', 9
	if len(data) < gifHeaderBytes {
		return data
	}
	at := gifHeaderBytes
	if data[gifFlags]&hasPalette != 0 {
		at += 3 * 2 << (data[gifFlags] & 7)
	}
	for at < len(data) && data[at] == extension { // a label, and then blocks that start with their length, up to an empty one
		for at += 2; at < len(data) && data[at] != 0; {
			at += 1 + int(data[at])
		}
		at++
	}
	if at+frameHeaderBytes > len(data) || data[at] != frameStart {
		return data
	}
	number := func(at int) int { return int(binary.LittleEndian.Uint16(data[at:])) }
	right, bottom := number(at+1)+number(at+5), number(at+3)+number(at+7)
	if right <= number(gifWidth) && bottom <= number(gifHeight) {
		return data
	}
	roomy := bytes.Clone(data)
	binary.LittleEndian.PutUint16(roomy[gifWidth:], uint16(min(max(right, number(gifWidth)), 0xffff)))
	binary.LittleEndian.PutUint16(roomy[gifHeight:], uint16(min(max(bottom, number(gifHeight)), 0xffff)))
	return roomy
}
