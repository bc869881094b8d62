package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"io"

	"golang.org/x/image/webp"
)

func openWebP(data []byte) (encoded, error) { return openWebPWith(data, decodeWebP) }

func openWebPWith(data []byte, decode func(io.Reader) (image.Image, error)) (encoded, error) {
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
	e, err := openWith(data, webp.DecodeConfig, decode)
	e.pixelBytes, e.turn = 9, exifOrientation(chunks["EXIF"])
	return e, err
}

func decodeWebP(r io.Reader) (image.Image, error) {
	full, err := webp.Decode(r)
	switch lossy := full.(type) {
	case *image.YCbCr:
		return fromVideo(lossy, nil, 0), err
	case *image.NYCbCrA:
		return fromVideo(&lossy.YCbCr, lossy.A, lossy.AStride), err
	}
	return full, err
}

// fromVideo converts by BT.601, in which luma spans 16 to 235 and chroma 16 to 240. [image.YCbCr] means 0 to 255.
// The factors have 14 fractional bits and the sums 6, as in libwebp, whose pixels these are.
func fromVideo(m *image.YCbCr, alpha []byte, alphaStride int) image.Image {
	upsampleChroma(m, likeLibwebp)
	full := image.NewNRGBA(m.Rect)
	level := func(sum int) byte { return byte(min(max(sum>>6, 0), 255)) }
	for y := range m.Rect.Dy() {
		for x := range m.Rect.Dx() {
			luma, cb, cr := 19077*int(m.Y[y*m.YStride+x])>>8, int(m.Cb[y*m.CStride+x]), int(m.Cr[y*m.CStride+x])
			pixel := color.NRGBA{
				R: level(luma + 26149*cr>>8 - 14234),             // 1.164 (Y - 16) + 1.596 (Cr - 128)
				G: level(luma - 6419*cb>>8 - 13320*cr>>8 + 8708), // 1.164 (Y - 16) - 0.392 (Cb - 128) - 0.813 (Cr - 128)
				B: level(luma + 33050*cb>>8 - 17685),             // 1.164 (Y - 16) + 2.017 (Cb - 128)
				A: 255,
			}
			if alpha != nil {
				pixel.A = alpha[y*alphaStride+x]
			}
			full.SetNRGBA(x, y, pixel)
		}
	}
	return full
}
