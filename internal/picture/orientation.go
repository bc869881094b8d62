package picture

import (
	"bytes"
	"encoding/binary"
	"io"
)

// An orientation is Exif's number, 1 to 8, for how a camera was held.
type orientation uint16

const upright orientation = 1

// source returns where the pixel (x, y) of the upright square is stored.
func (o orientation) source(x, y int) (int, int) {
	if o >= 5 {
		x, y = y, x
	}
	if o == 2 || o == 3 || o == 7 || o == 8 {
		x = side - 1 - x
	}
	if o == 3 || o == 4 || o == 6 || o == 7 {
		y = side - 1 - y
	}
	return x, y
}

// readOrientation looks through a JPEG file's segments for its Exif data. A file without a valid one is upright.
func readOrientation(jpeg io.Reader) orientation {
	const app1, startOfScan = 0xffe1, 0xffda
	var header struct{ Marker, Length uint16 }
	if _, err := io.CopyN(io.Discard, jpeg, 2); err != nil {
		return upright
	}
	for binary.Read(jpeg, binary.BigEndian, &header) == nil && header.Marker != startOfScan && header.Length >= 2 {
		segment := make([]byte, header.Length-2)
		if _, err := io.ReadFull(jpeg, segment); err != nil {
			break
		}
		if tiff, ok := bytes.CutPrefix(segment, []byte("Exif\x00\x00")); ok && header.Marker == app1 {
			return exifOrientation(tiff)
		}
	}
	return upright
}

func exifOrientation(tiff []byte) orientation {
	const orientationTag, entryBytes = 0x112, 12
	if len(tiff) < 8 {
		return upright
	}
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	directory := order.Uint32(tiff[4:])
	if directory > uint32(len(tiff)-2) {
		return upright
	}
	entries := tiff[directory+2:]
	for count := order.Uint16(tiff[directory:]); count > 0 && len(entries) >= entryBytes; count-- {
		if value := order.Uint16(entries[8:]); order.Uint16(entries) == orientationTag && value >= 1 && value <= 8 {
			return orientation(value)
		}
		entries = entries[entryBytes:]
	}
	return upright
}
