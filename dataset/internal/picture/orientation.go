package picture

import "bytes"

// An orientation is Exif's number, 1 to 8, for how a camera was held.
type orientation uint16

const upright orientation = 1

// source returns where the pixel (x, y) of the upright square is stored.
func (o orientation) source(x, y, side int) (int, int) {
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

const exifPrefix = "Exif\x00\x00"

// exifOrientation reads Exif data, or a TIFF file, which has the same form. Without a valid value it gives upright.
func exifOrientation(exif []byte) orientation {
	if value := readDirectory(bytes.TrimPrefix(exif, []byte(exifPrefix))).value(orientationTag); value >= 1 && value <= 8 {
		return orientation(value)
	}
	return upright
}
