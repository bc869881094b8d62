package picture

import "image"

// A plane is one component of an image, which may have fewer samples than the image has pixels.
type plane struct {
	samples      []byte
	stride       int
	across, down int // pixels that a sample stands for
}

// An upsampler gives a plane a sample for each pixel of an image of the given size.
type upsampler func(p plane, width, height int) []byte

// repeat gives each pixel the sample that covers it.
func repeat(p plane, width, height int) []byte {
	full := make([]byte, width*height)
	for y := range height {
		for x := range width {
			full[y*width+x] = p.samples[y/p.down*p.stride+x/p.across]
		}
	}
	return full
}

// interpolate is linear between the centres of samples of two pixels a side, as libjpeg and libwebp are. In each halved
// direction, pixel = 3/4 of its own sample + 1/4 of the next nearest. An edge is continued by its last sample.
// rounding is the sixteenths that are added before rounding down, in even and in odd columns.
func interpolate(p plane, width, height int, rounding [2]uint16) []byte {
	columns, rows := ceilDiv(width, p.across), ceilDiv(height, p.down)
	full := make([]byte, width*height)
	blend := make([]uint16, columns+2) // four times a row of samples, between copies of its ends
	for y := range height {
		own, other := y/p.down, y/p.down
		if p.down == 2 {
			other = min(max(own+y%2*2-1, 0), rows-1)
		}
		far := p.samples[other*p.stride:][:columns]
		for i, near := range p.samples[own*p.stride:][:columns] {
			blend[i+1] = 3*uint16(near) + uint16(far[i])
		}
		blend[0], blend[columns+1] = blend[1], blend[columns]
		row := full[y*width:][:width]
		for x := range row {
			own, other := x+1, x+1
			if p.across == 2 {
				own = x>>1 + 1
				other = own + x&1*2 - 1
			}
			row[x] = byte((3*blend[own] + blend[other] + rounding[x&1]) >> 4)
		}
	}
	return full
}

// likeLibjpeg interpolates where libjpeg does: not samples of over two pixels a side, nor rows of under three samples.
func likeLibjpeg(p plane, width, height int) []byte {
	if p.across > 2 || p.down > 2 || p.across == 2 && width <= 4 {
		return repeat(p, width, height)
	}
	return interpolate(p, width, height, [2]uint16{8, 7})
}

func likeLibwebp(p plane, width, height int) []byte {
	return interpolate(p, width, height, [2]uint16{8, 8})
}

// chromaSamples has the pixels across and down that a sample of Cb or Cr stands for.
var chromaSamples = map[image.YCbCrSubsampleRatio][2]int{
	image.YCbCrSubsampleRatio422: {2, 1},
	image.YCbCrSubsampleRatio420: {2, 2},
	image.YCbCrSubsampleRatio440: {1, 2},
	image.YCbCrSubsampleRatio411: {4, 1},
	image.YCbCrSubsampleRatio410: {4, 2},
}

// upsampleChroma gives each pixel a Cb and a Cr of its own. The image must start at the origin.
func upsampleChroma(m *image.YCbCr, upsample upsampler) {
	sample, subsampled := chromaSamples[m.SubsampleRatio]
	if !subsampled {
		return
	}
	width, height := m.Rect.Dx(), m.Rect.Dy()
	m.Cb = upsample(plane{m.Cb, m.CStride, sample[0], sample[1]}, width, height)
	m.Cr = upsample(plane{m.Cr, m.CStride, sample[0], sample[1]}, width, height)
	m.CStride, m.SubsampleRatio = width, image.YCbCrSubsampleRatio444
}
