package picture

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/sniff"
)

// An encoded image is one whose header was read, but not yet its pixels.
type encoded struct {
	width, height int
	pixelBytes    int // that decoding holds for each pixel, at most
	turn          orientation
	decode        func() (image.Image, error)
}

// then returns e with a step that checks or corrects its pixels once they are decoded.
func (e encoded) then(step func(image.Image) error) encoded {
	decode := e.decode
	e.decode = func() (image.Image, error) {
		full, err := decode()
		if err != nil {
			return nil, err
		}
		return full, step(full)
	}
	return e
}

// A format is told by its first bytes, in which ? stands for any.
type format struct {
	magic string
	open  func(data []byte) (encoded, error)
}

const webpMagic = "RIFF????WEBP"

var formats = []format{
	{"\x89PNG\r\n\x1a\n", openPNG},
	{"\xff\xd8", openJPEG},
	{"GIF8?a", openGIF},
	{"BM????\x00\x00\x00\x00", openBMP},
	{webpMagic, openWebP},
	{"II*\x00", openTIFF},
	{"MM\x00*", openTIFF},
	{"II+\x00", refuse("BigTIFF")},
	{"MM\x00+", refuse("BigTIFF")},
	{"????ftypavi", refuse("AVIF")},
	{"????ftyphe", refuse("HEIC")},
	{"????ftypmif1", refuse("HEIF")},
	{"????jP  ", refuse("JPEG 2000")},
	{"????JXL ", refuse("JPEG XL")},
	{"\xff\x0a", refuse("JPEG XL")},
	{"8BPS", refuse("Photoshop's format")},
	{"P7\n", refuse("PAM")},
	{strings.Repeat("?", 128) + "DICM", refuse("DICOM")},
}

// HasExtension tells whether a file's name ends as that of an image that can be read.
func HasExtension(name string) bool {
	return endsIn(name, ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".bmp", ".webp", ".tif", ".tiff", ".ppm", ".pgm", ".pbm", ".pnm")
}

// HasUnsupportedExtension tells whether a file's name ends as that of an image that cannot be read.
func HasUnsupportedExtension(name string) bool {
	return endsIn(name, ".heic", ".heif", ".avif", ".jxl", ".jp2", ".psd", ".dcm", ".pam", ".tga", ".exr", ".dng", ".cr2", ".cr3", ".nef", ".arw")
}

func endsIn(name string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(name)))
}

func open(data []byte) (encoded, error) {
	for _, format := range formats {
		if hasMagic(data, format.magic) {
			return format.open(data)
		}
	}
	if isNetpbm(data) {
		return openNetpbm(data)
	}
	return encoded{}, unknownFormat{sniff.Explain(data, errors.New("it is not a PNG, JPEG, GIF, BMP, WebP, TIFF or PPM image"))}
}

func hasMagic(data []byte, magic string) bool {
	for i := range len(magic) {
		if i >= len(data) || magic[i] != '?' && magic[i] != data[i] {
			return false
		}
	}
	return true
}

func refuse(format string) func([]byte) (encoded, error) {
	return func([]byte) (encoded, error) { return encoded{}, unsupported(format) }
}

// openWith reads the header with a library's decoder.
func openWith(data []byte, configure func(io.Reader) (image.Config, error), decode func(io.Reader) (image.Image, error)) (encoded, error) {
	config, err := configure(bytes.NewReader(data))
	e := encoded{width: config.Width, height: config.Height, pixelBytes: 4, turn: upright}
	e.decode = func() (image.Image, error) { return decode(bytes.NewReader(data)) }
	if _, paletted := config.ColorModel.(color.Palette); paletted {
		e.pixelBytes = 1
		return e, err
	}
	switch config.ColorModel {
	case color.GrayModel:
		e.pixelBytes = 1
	case color.RGBA64Model, color.NRGBA64Model, color.Gray16Model: // the last, if it has a transparent shade
		e.pixelBytes = 8
	}
	return e, err
}
