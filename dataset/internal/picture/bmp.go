package picture

import (
	"encoding/binary"
	"errors"
	"image"
	"io"
	"math/bits"

	"golang.org/x/image/bmp"
)

// Offsets in a BMP file.
const (
	bmpPixelsStart = 10
	bmpInfoBytes   = 14
	bmpWidth       = 18
	bmpHeight      = 22
	bmpDepth       = 28
	bmpCompression = 30
	bmpMasks       = 54
)

// A directBMP has no palette: a pixel is a little-endian number, from which masks pick red, green, blue and alpha.
// The library reads few of these, and takes an unused byte for alpha.
type directBMP struct {
	width, height int
	pixelBytes    int
	topDown       bool
	masks         [4]uint32
	rows          []byte // each is padded to a multiple of 4 bytes
}

func openBMP(data []byte) (encoded, error) {
	const plain, masked, maskedWithAlpha = 0, 3, 6 // compressions
	const windowsInfoBytes, alphaInfoBytes = 40, 56
	if len(data) < bmpMasks {
		return openBMPWithLibrary(data)
	}
	number := func(at int) uint32 { return binary.LittleEndian.Uint32(data[at:]) }
	depth, compression := int(binary.LittleEndian.Uint16(data[bmpDepth:])), number(bmpCompression)
	if number(bmpInfoBytes) < windowsInfoBytes || depth != 16 && depth != 24 && depth != 32 ||
		compression != plain && compression != masked && compression != maskedWithAlpha {
		return openBMPWithLibrary(data)
	}
	b := directBMP{width: int(int32(number(bmpWidth))), height: int(int32(number(bmpHeight))), pixelBytes: depth / 8}
	if b.height < 0 {
		b.height, b.topDown = -b.height, true
	}
	masks := 3
	switch {
	case compression == plain && depth == 16:
		b.masks, masks = [4]uint32{0x7c00, 0x3e0, 0x1f}, 0
	case compression == plain:
		b.masks, masks = [4]uint32{0xff0000, 0xff00, 0xff}, 0
	case compression == maskedWithAlpha || number(bmpInfoBytes) >= alphaInfoBytes:
		masks = 4
	}
	start := int64(number(bmpPixelsStart))
	if start < int64(bmpMasks+4*masks) || start > int64(len(data)) {
		return encoded{}, errors.New("its pixels start inside its header or past its end")
	}
	for i := range masks {
		b.masks[i] = number(bmpMasks + 4*i)
	}
	if b.masks[0]|b.masks[1]|b.masks[2] == 0 {
		return encoded{}, unsupported("a BMP with empty colour masks")
	}
	b.rows = data[start:]
	return encoded{width: b.width, height: b.height, pixelBytes: 4, turn: upright, decode: b.decode}, nil
}

func (b directBMP) decode() (image.Image, error) {
	stride := 4 * ceilDiv(b.width*b.pixelBytes, 4)
	if len(b.rows) < stride*(b.height-1)+b.width*b.pixelBytes {
		return nil, io.ErrUnexpectedEOF
	}
	full, visible := image.NewNRGBA(image.Rect(0, 0, b.width, b.height)), false
	for y := range b.height {
		row := b.rows[(b.height-1-y)*stride:]
		if b.topDown {
			row = b.rows[y*stride:]
		}
		for x := range b.width {
			var stored [4]byte
			copy(stored[:], row[x*b.pixelBytes:][:b.pixelBytes])
			pixel := full.Pix[full.PixOffset(x, y):]
			for c, mask := range b.masks {
				pixel[c] = underMask(binary.LittleEndian.Uint32(stored[:]), mask)
			}
			visible = visible || pixel[3] != 0
		}
	}
	if !visible { // there is no alpha, or its writer left it at zero
		makeOpaque(full)
	}
	return full, nil
}

// underMask returns 255 * (value & mask) / mask, or 0 for an empty mask.
func underMask(value, mask uint32) byte {
	shift := bits.TrailingZeros32(mask)
	if most := mask >> shift; most != 0 && most != 255 {
		return byte(255 * uint64(value&mask) / uint64(mask))
	}
	return byte(value & mask >> shift)
}

func openBMPWithLibrary(data []byte) (encoded, error) {
	e, err := openWith(data, bmp.DecodeConfig, bmp.Decode)
	if errors.Is(err, bmp.ErrUnsupported) {
		return e, unsupported("a BMP with compression, an OS/2 header or a gap after its palette")
	}
	return e, err
}
