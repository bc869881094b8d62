package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"io"
	"math"

	"golang.org/x/image/webp"
)

func openWebP(data []byte) (encoded, error) {
	const headerBytes, flagsByte, alphaFlag = 12, 20, 0x10
	chunks := map[string][]byte{}
	for rest := data[headerBytes:]; len(rest) >= 8; {
		size := min(int64(binary.LittleEndian.Uint32(rest[4:])), int64(len(rest)-8))
		if name := string(rest[:4]); name == "VP8X" || name == "ANMF" || name == "ALPH" || name == "EXIF" {
			chunks[name] = rest[8:][:size]
		}
		rest = rest[min(8+size+size%2, int64(len(rest))):]
	}
	if chunks["ANMF"] != nil {
		return encoded{}, unsupported("an animated WebP")
	}
	// The flag is only a hint, but the decoder then insists on the chunk.
	if len(chunks["VP8X"]) > 0 && chunks["ALPH"] == nil && data[flagsByte]&alphaFlag != 0 {
		data = bytes.Clone(data)
		data[flagsByte] &^= alphaFlag
	}
	e, err := openWith(data, webp.DecodeConfig, decodeWebP)
	e.pixelBytes, e.turn = 8, exifOrientation(chunks["EXIF"])
	return e, err
}

func decodeWebP(r io.Reader) (image.Image, error) {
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
