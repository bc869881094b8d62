package picture

import (
	"image"
	"image/gif"
	"io"
	"math"

	"golang.org/x/image/webp"
)

// legacyFormats are the formats that release 80408f4 decoded to other pixels, with its faults.
var legacyFormats = []format{
	{"\xff\xd8", func(data []byte) (encoded, error) { return openJPEGWith(data, repeat) }},
	{"GIF8?a", func(data []byte) (encoded, error) { return openWith(data, gif.DecodeConfig, gif.Decode) }},
	{bmpMagic, openBMPWithLibrary},
	{webpMagic, func(data []byte) (encoded, error) { return openWebPWith(data, decodeLegacyWebP) }},
	{"II*\x00", openTIFFWithLibrary},
	{"MM\x00*", openTIFFWithLibrary},
}

// openLegacy is for [Options.Legacy].
func openLegacy(data []byte) (encoded, error) {
	for _, format := range legacyFormats {
		if hasMagic(data, format.magic) {
			return format.open(data)
		}
	}
	return open(data)
}

func decodeLegacyWebP(r io.Reader) (image.Image, error) {
	full, err := webp.Decode(r)
	switch lossy := full.(type) {
	case *image.YCbCr:
		widenRange(lossy)
	case *image.NYCbCrA:
		widenRange(&lossy.YCbCr)
	}
	return full, err
}

// widenRange turns video's ranges (luma 16 to 235, chroma 16 to 240) into the full ones that [image.YCbCr] means.
func widenRange(m *image.YCbCr) {
	widen := func(plane []byte, from, span, to float64) {
		var table [256]byte
		for value := range table {
			table[value] = byte(min(max(math.Round((float64(value)-from)*255/span+to), 0), 255))
		}
		for i, value := range plane {
			plane[i] = table[value]
		}
	}
	widen(m.Y, 16, 219, 0)
	widen(m.Cb, 128, 224, 128)
	widen(m.Cr, 128, 224, 128)
}
