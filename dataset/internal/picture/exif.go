package picture

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/bep/imagemeta"
)

// readTags returns the numbers in a file's Exif data, or in a TIFF's directory, by their names. Damaged data gives fewer.
func readTags(data []byte, format imagemeta.ImageFormat) map[string]int {
	tags := map[string]int{}
	_, _ = imagemeta.Decode(imagemeta.Options{
		R: bytes.NewReader(data), ImageFormat: format, Sources: imagemeta.EXIF,
		ShouldHandleTag: func(tag imagemeta.TagInfo) bool { return tag.Namespace == "IFD0" },
		HandleTag: func(tag imagemeta.TagInfo) error {
			if value, err := strconv.Atoi(fmt.Sprint(tag.Value)); err == nil {
				tags[tag.Tag] = value
			}
			return nil
		},
	})
	return tags
}

// An orientation is Exif's number, 1 to 8, for how a camera was held. Any other stands for upright.
type orientation int

const upright orientation = 1

func orientationOf(data []byte, format imagemeta.ImageFormat) orientation {
	return orientation(readTags(data, format)["Orientation"])
}

// source returns where the pixel (x, y) of the upright square is stored.
func (o orientation) source(x, y, side int) (int, int) {
	if o >= 5 && o <= 8 {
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
