package picture

import (
	"cmp"
	"encoding/binary"
	"image"
	"math"
)

// A netpbm16 is a 16-bit image whose samples are always rounded to 8 bits before it is resized, as all Netpbm's are.
type netpbm16 struct{ *image.RGBA64 }

// scaled reports the range of a 16-bit image, and stretches Black to White over the whole range, in place.
func (o Options) scaled(full image.Image) image.Image {
	var pixels []byte
	hasAlpha := true
	switch m := full.(type) {
	case *image.Gray16:
		pixels, hasAlpha = m.Pix, false
	case *image.RGBA64:
		pixels = m.Pix
	case *image.NRGBA64:
		pixels = m.Pix
	case netpbm16:
		pixels, full, o.White = m.Pix, m.RGBA64, cmp.Or(o.White, math.MaxUint16)
	default:
		return full
	}
	least, most := uint16(math.MaxUint16), uint16(0)
	for i := 0; i < len(pixels); i += 2 {
		if hasAlpha && i%8 == 6 {
			continue
		}
		sample := binary.BigEndian.Uint16(pixels[i:])
		least, most = min(least, sample), max(most, sample)
		if o.White != 0 {
			level := byte(min(max((float64(sample)-o.Black)*255/(o.White-o.Black)+0.5, 0), 255))
			pixels[i], pixels[i+1] = level, level
		}
	}
	if o.OnRange != nil {
		o.OnRange(float64(least), float64(most))
	}
	return full
}
