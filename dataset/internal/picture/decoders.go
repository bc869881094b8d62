package picture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"slices"
	"strings"

	"github.com/bep/imagemeta"
	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"
	"golang.org/x/image/webp"
)

// Go's decoders read the pixels. Each function here refuses, by name, the rare forms that its decoder would misread.

func openPNG(data []byte) (encoded, error) {
	const densest = 8 * 1032 // pixels in a byte: one bit each, at deflate's best ratio
	e, err := openWith(data, png.DecodeConfig, png.Decode)
	if err == nil && CheckSize(e.width, e.height) == nil && e.width*e.height/densest > len(data) {
		return e, fmt.Errorf("it claims %dx%d pixels, more than its %d bytes can hold", e.width, e.height, len(data))
	}
	e.pixelBytes, e.turn = 2*max(e.pixelBytes, 4), orientationOf(data, imagemeta.PNG) // if it is transparent and interlaced
	return e, err
}

func openJPEG(data []byte) (encoded, error) {
	const baseline, progressive, huffmanTables, lastFrame, scan, restartInterval, exif = 0xc0, 0xc2, 0xc4, 0xcf, 0xda, 0xdd, 0xe1
	const exifPrefix = "Exif\x00\x00"
	segments := map[byte][]byte{} // those up to the first scan, by marker
	for rest := data[2:]; len(rest) > 4 && segments[scan] == nil; {
		size := 2 + int(binary.BigEndian.Uint16(rest[2:]))
		if rest[0] != 0xff || rest[1] == 0xff || size < 5 || size > len(rest) { // a fill byte, or damage
			size = 1
		} else if rest[1] != exif || segments[exif] == nil && bytes.HasPrefix(rest[4:size], []byte(exifPrefix)) {
			segments[rest[1]] = rest[4:size]
		}
		rest = rest[size:]
	}
	for marker := range segments {
		if marker > progressive && marker <= lastFrame && marker != huffmanTables {
			return encoded{}, unsupported("a lossless or hierarchical JPEG, or one with arithmetic coding")
		}
	}
	frame := slices.Concat(segments[baseline], segments[baseline+1], segments[progressive], make([]byte, 8))
	components, subsampled := int(frame[5]), frame[7] != 0x11
	switch separateScans := segments[progressive] != nil || segments[scan] != nil && int(segments[scan][0]) < components; {
	case frame[0] == 12:
		return encoded{}, unsupported("a JPEG with 12 bits a sample")
	case segments[scan] != nil && segments[huffmanTables] == nil:
		return encoded{}, unsupported("a frame of Motion JPEG, without Huffman tables")
	case separateScans && components > 1 && subsampled && len(bytes.Trim(segments[restartInterval], "\x00")) > 0:
		return encoded{}, unsupported("a progressive JPEG with restart markers and subsampled colours")
	}
	e, err := openWith(data, jpeg.DecodeConfig, jpeg.Decode)
	e.turn = orientationOf(bytes.TrimPrefix(segments[exif], []byte(exifPrefix)), imagemeta.TIFF)
	if e.pixelBytes = 2 * components; segments[progressive] != nil {
		e.pixelBytes += 4 * components // its coefficients
	}
	return e.then(func(full image.Image) error {
		if colour, ok := full.(*image.YCbCr); ok && e.width > 4 { // libjpeg repeats the samples of a narrower one too
			smoothChroma(colour)
		}
		return nil
	}), err
}

func openWebP(data []byte) (encoded, error) {
	const flagsByte, animated, alpha = 20, 0x02, 0x10
	if hasMagic(data, webpMagic+"VP8X?????") {
		if data[flagsByte]&animated != 0 {
			return encoded{}, unsupported("an animated WebP")
		}
		if !bytes.Contains(data, []byte("ALPH")) { // the flag is only a hint, but the decoder then insists on that chunk
			data = slices.Concat(data[:flagsByte], []byte{data[flagsByte] &^ alpha}, data[flagsByte+1:])
		}
	}
	e, err := openWith(data, webp.DecodeConfig, webp.Decode)
	e.pixelBytes, e.turn = 9, orientationOf(data, imagemeta.WebP)
	return e.then(func(full image.Image) error {
		if translucent, ok := full.(*image.NYCbCrA); ok {
			full = &translucent.YCbCr
		}
		if lossy, ok := full.(*image.YCbCr); ok {
			smoothChroma(lossy)
			expandRange(lossy)
		}
		return nil
	}), err
}

func openGIF(data []byte) (encoded, error) {
	e, err := openWith(data, gif.DecodeConfig, func(r io.Reader) (image.Image, error) {
		frame, err := gif.Decode(r)
		if err != nil && strings.Contains(err.Error(), "frame bounds") {
			err = errPartialFrame
		}
		return frame, err
	})
	e.pixelBytes = 2 // the frame, and a copy if it is interlaced
	return e.then(func(frame image.Image) error {
		if frame.Bounds() != image.Rect(0, 0, e.width, e.height) {
			return errPartialFrame
		}
		return nil
	}), err
}

const errPartialFrame = unsupported("a GIF whose first frame is not the size of its canvas")

func openBMP(data []byte) (encoded, error) {
	const compressionByte, masked = 30, 3
	e, err := openWith(data, bmp.DecodeConfig, bmp.Decode)
	if errors.Is(err, bmp.ErrUnsupported) {
		return e, unsupported("a BMP with 16 bits a pixel, unusual colour masks, compression, an OS/2 header or a gap before its pixels")
	}
	return e.then(func(full image.Image) error {
		// The decoder takes a fourth byte for alpha even where no mask says so, or where its writer left them all at zero.
		m, hasAlpha := full.(*image.NRGBA)
		for i := 3; hasAlpha && data[compressionByte] == masked && i < len(m.Pix); i += 4 {
			hasAlpha = m.Pix[i] == 0
		}
		for i := 3; hasAlpha && i < len(m.Pix); i += 4 {
			m.Pix[i] = 0xff
		}
		return nil
	}), err
}

func openTIFF(data []byte) (encoded, error) {
	const group3, group4, lzw, oldJPEG, newJPEG, deflate, oldDeflate = 3, 4, 5, 6, 7, 8, 32946 // compressions
	const blackIsZero, rgb = 1, 2
	tags := readTags(data, imagemeta.TIFF)
	compression, samples, colours := tags["Compression"], tags["SamplesPerPixel"], tags["PhotometricInterpretation"]
	isFax, strip := compression == group3 || compression == group4, data[min(max(tags["StripOffsets"], 0), len(data)):]
	for _, form := range []struct {
		present bool
		name    string
	}{
		{compression == oldJPEG || compression == newJPEG, "JPEG compression"},
		{isFax && tags["T4Options"]+tags["T6Options"] != 0, "two-dimensional Group 3 compression, fill bits or uncompressed runs"},
		{compression == lzw && len(strip) > 1 && strip[0] == 0 && strip[1]&1 == 1, "old-style LZW compression"},
		{tags["PlanarConfiguration"] == 2 && samples > 1, "separate colour planes"},
		{samples > 4, "more than four samples a pixel"},
		{samples == 4 && colours == rgb && tags["ExtraSamples"] == 0, "a fourth sample that is not marked as alpha"},
		{samples > 1 && colours < rgb, "grey and extra samples"},
		{tags["FillOrder"] == 2 && !isFax, "the lowest bit first in each byte (FillOrder 2)"},
		{tags["Predictor"] > 1 && compression != lzw && compression != deflate && compression != oldDeflate, "a predictor that its compression lacks"},
	} {
		if form.present {
			return encoded{}, unsupported("a TIFF with " + form.name)
		}
	}
	e, err := openWith(data, tiff.DecodeConfig, tiff.Decode)
	e.pixelBytes, e.turn = 3*e.pixelBytes, orientation(tags["Orientation"]) // a strip may be the whole image, in a buffer that grows
	return e.then(func(full image.Image) error {
		if grey, ok := full.(*image.Gray); ok && isFax && colours == blackIsZero { // the decoder takes a fax's zeros for white
			for i := range grey.Pix {
				grey.Pix[i] ^= 0xff
			}
		}
		return nil
	}), err
}
