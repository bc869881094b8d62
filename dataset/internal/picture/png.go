package picture

import (
	"encoding/binary"
	"fmt"
	"image/png"
)

const pngMagic = "\x89PNG\r\n\x1a\n"

func openPNG(data []byte) (encoded, error) {
	const (
		chunkFrame    = 12       // length, name and checksum
		interlaceByte = 28       // in the file
		densest       = 8 * 1032 // pixels in a byte: one bit each, at deflate's best ratio
	)
	e, err := openWith(data, png.DecodeConfig, png.Decode)
	if err != nil {
		return e, err
	}
	if CheckSize(e.width, e.height) == nil && e.width*e.height/densest > len(data) {
		return e, fmt.Errorf("it claims %dx%d pixels, more than its %d bytes can hold", e.width, e.height, len(data))
	}
	for rest := data[len(pngMagic):]; len(rest) >= chunkFrame; {
		size := int64(binary.BigEndian.Uint32(rest))
		if size > int64(len(rest)-chunkFrame) {
			break
		}
		switch string(rest[4:8]) {
		case "eXIf":
			e.turn = exifOrientation(rest[8:][:size])
		case "tRNS":
			e.pixelBytes = max(e.pixelBytes, 4)
		}
		rest = rest[chunkFrame+size:]
	}
	if data[interlaceByte] != 0 {
		e.pixelBytes *= 2
	}
	return e, nil
}
