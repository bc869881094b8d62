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
func fromVideo(m *image.YCbCr, alpha []byte, alphaStride int) image.Image {
	upsampleChroma(m, interpolate)
	full := image.NewNRGBA(m.Rect)
	level := func(thousandths int) byte { return byte(min(max((thousandths+500)/1000, 0), 255)) }
	for y := range m.Rect.Dy() {
		for x := range m.Rect.Dx() {
			luma, blue, red := 1164*(int(m.Y[y*m.YStride+x])-16), int(m.Cb[y*m.CStride+x])-128, int(m.Cr[y*m.CStride+x])-128
			pixel := color.NRGBA{level(luma + 1596*red), level(luma - 392*blue - 813*red), level(luma + 2017*blue), 255}
			if alpha != nil {
				pixel.A = alpha[y*alphaStride+x]
			}
			full.SetNRGBA(x, y, pixel)
		}
	}
	return full
}
