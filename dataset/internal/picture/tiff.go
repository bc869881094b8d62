package picture

import (
	"encoding/binary"
	"image"
	"io"

	"golang.org/x/image/tiff"
)

func openTIFF(data []byte) (encoded, error) {
	const compressionTag, photometricTag, samplesTag, planarTag = 0x103, 0x106, 0x115, 0x11c
	compression := tiffTag(data, compressionTag)
	if compression == 6 || compression == 7 {
		return encoded{}, unsupported("a TIFF with JPEG compression")
	}
	if tiffTag(data, planarTag) == 2 && tiffTag(data, samplesTag) > 1 { // the decoder would take them for interleaved
		return encoded{}, unsupported("a TIFF with separate colour planes")
	}
	decode := tiff.Decode
	if (compression == 3 || compression == 4) && tiffTag(data, photometricTag) == 1 { // a fax in which zero is black
		decode = decodeInverted
	}
	e, err := openWith(data, tiff.DecodeConfig, decode)
	e.pixelBytes *= 3 // a strip may be the whole image, in a buffer that grows
	e.turn = exifOrientation(data)
	return e, err
}

// decodeInverted undoes the decoder's taking a fax's zeros for white, whatever the file says.
func decodeInverted(r io.Reader) (image.Image, error) {
	full, err := tiff.Decode(r)
	if grey, ok := full.(*image.Gray); ok {
		for i := range grey.Pix {
			grey.Pix[i] ^= 0xff
		}
	}
	return full, err
}

// tiffTag returns the value of an integer tag in the first directory, or 0.
func tiffTag(data []byte, tag uint16) uint32 {
	const entryBytes, longType = 12, 4
	if len(data) < 8 {
		return 0
	}
	var order binary.ByteOrder = binary.BigEndian
	if data[0] == 'I' {
		order = binary.LittleEndian
	}
	directory := order.Uint32(data[4:])
	if directory > uint32(len(data)-2) {
		return 0
	}
	entries := data[directory+2:]
	for count := order.Uint16(data[directory:]); count > 0 && len(entries) >= entryBytes; count-- {
		if order.Uint16(entries) == tag {
			if order.Uint16(entries[2:]) == longType {
				return order.Uint32(entries[8:])
			}
			return uint32(order.Uint16(entries[8:]))
		}
		entries = entries[entryBytes:]
	}
	return 0
}
