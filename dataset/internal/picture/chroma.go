package picture

import (
	"image"
	"math"
)

// smoothChroma gives each pixel a Cb and a Cr of its own, as libjpeg and libwebp do. Go's decoders repeat a sample, which leaves
// the edges in a small image tens of levels off. The image must start at the origin.
func smoothChroma(m *image.YCbCr) {
	across, down := 1, 1 // the pixels that a sample stands for
	switch m.SubsampleRatio {
	case image.YCbCrSubsampleRatio420:
		across, down = 2, 2
	case image.YCbCrSubsampleRatio422:
		across = 2
	case image.YCbCrSubsampleRatio440:
		down = 2
	default:
		return
	}
	// In each halved direction a pixel is 3/4 of its own sample and 1/4 of the next nearest.
	width, height := m.Rect.Dx(), m.Rect.Dy()
	columns, rows := (width+across-1)/across, (height+down-1)/down
	blend := make([]uint16, columns+2) // four times a row of samples, between copies of its ends
	for _, plane := range []*[]byte{&m.Cb, &m.Cr} {
		full := make([]byte, width*height)
		for y := range height {
			far := (*plane)[min(max(y/down+(down-1)*(y%2*2-1), 0), rows-1)*m.CStride:][:columns]
			for i, near := range (*plane)[y/down*m.CStride:][:columns] {
				blend[i+1] = 3*uint16(near) + uint16(far[i])
			}
			blend[0], blend[columns+1] = blend[1], blend[columns]
			for x := range full[y*width:][:width] {
				own := x>>(across-1) + 1
				full[y*width+x] = byte((3*blend[own] + blend[own+(across-1)*(x&1*2-1)] + uint16(8-x&1)) >> 4)
			}
		}
		*plane = full
	}
	m.CStride, m.SubsampleRatio = width, image.YCbCrSubsampleRatio444
}

// expandRange takes a lossy WebP's planes, in which luma spans 16 to 235 and chroma 16 to 240, to the 0 to 255 of [image.YCbCr].
func expandRange(m *image.YCbCr) {
	stretch := func(plane []byte, from, to, span float64) {
		var table [256]byte
		for value := range table {
			table[value] = byte(min(max(math.Round((float64(value)-from)*255/span+to), 0), 255))
		}
		for i, value := range plane {
			plane[i] = table[value]
		}
	}
	stretch(m.Y, 16, 0, 219)
	stretch(m.Cb, 128, 128, 224)
	stretch(m.Cr, 128, 128, 224)
}
