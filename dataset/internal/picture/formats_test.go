package picture

import (
	"bytes"
	"image"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// sample returns a file that testdata/make_pictures.py wrote.
func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return data
}

func decoded(t *testing.T, data []byte) []byte {
	t.Helper()
	pixels, err := decodeBytes(t, data)
	require.NoError(t, err)
	return pixels
}

// corners returns the colours at the top left, top right, bottom left and bottom right.
func corners(pixels []byte) (colours []byte) {
	for _, at := range []int{0, 31, 992, 1023} {
		colours = append(colours, pixels[at], pixels[1024+at], pixels[2048+at])
	}
	return colours
}

func TestLossyWebPHasTheFullRange(t *testing.T) {
	hinted := bytes.Replace(sample(t, "lossy-alpha.webp"), []byte("ALPH"), []byte("none"), 1)
	for _, data := range [][]byte{sample(t, "lossy.webp"), sample(t, "lossy-alpha.webp"), hinted} {
		assert.InDeltaSlice(t, []byte{255, 0, 0, 0, 255, 0, 0, 0, 0, 255, 255, 255}, corners(decoded(t, data)), 3)
	}
}

func TestEveryFormatIsTurnedUpright(t *testing.T) {
	for _, name := range []string{"turned.png", "turned.webp", "turned.tiff"} {
		assert.Equal(t, []byte{0, 0, 0, 255, 0, 0, 255, 255, 255, 0, 255, 0}, corners(decoded(t, sample(t, name))), name)
	}
	plain := withOrientation(t, 6)
	assert.Equal(t, decoded(t, plain), decoded(t, slices.Concat(plain[:2], []byte{0xff, 0xff, 0xff}, plain[2:])), "fill bytes")
}

func TestFaxKeepsBlackAndWhite(t *testing.T) {
	assert.Equal(t, []byte{0, 0, 0, 255, 255, 255, 0, 0, 0, 255, 255, 255}, corners(decoded(t, sample(t, "fax.tiff"))))
}

func TestValidFilesAreNotCalledDamaged(t *testing.T) {
	edited := func(format, old, with string) []byte {
		return bytes.Replace(encode(t, format, image.NewRGBA(image.Rect(0, 0, 8, 8))), []byte(old), []byte(with), 1)
	}
	const frame, compression = "\xff\xc0\x00\x11\x08", "\x03\x01\x03\x00\x01\x00\x00\x00"
	for cause, data := range map[string][]byte{
		"an animated WebP": sample(t, "animated.webp"),
		"a lossless or hierarchical JPEG, or one with arithmetic coding": edited("jpeg", frame, "\xff\xc9\x00\x11\x08"),
		"a lossless":                              edited("jpeg", frame, "\xff\xc3\x00\x11\x08"),
		"a JPEG with 12 bits":                     edited("jpeg", frame, "\xff\xc1\x00\x11\x0c"),
		"this JPEG's luma/chroma":                 edited("jpeg", "\x03\x01\x22", "\x03\x01\x31"),
		"a TIFF with JPEG compression":            edited("tiff", compression+"\x01", compression+"\x07"),
		"a TIFF with separate colour planes":      edited("tiff", "\x28\x01\x03\x00", "\x1c\x01\x03\x00"),
		"a BMP with":                              edited("bmp", "\x01\x00\x20\x00\x00", "\x01\x00\x08\x00\x01"),
		"a progressive JPEG with restart markers": sample(t, "progressive-restarts.jpg"),
		"a frame of Motion JPEG":                  edited("jpeg", "\xff\xc4", "\xff\xfe"),
		"HEIC":                                    []byte("\x00\x00\x00\x18ftypheic"),
	} {
		_, err := decodeBytes(t, data)
		assert.ErrorContains(t, err, "it is unsupported ("+cause)
	}
}

func FuzzDecode(f *testing.F) {
	for format := range encoders {
		f.Add(encode(f, format, image.NewGray(image.Rect(0, 0, 3, 2))))
	}
	for _, name := range []string{"progressive-restarts.jpg", "turned.png", "turned.webp", "turned.tiff", "lossy-alpha.webp"} {
		f.Add(sample(f, name))
	}
	for _, text := range []string{"P1 2 1 01", "P2 1 1 #\n9 3", "P4 1 1 a", "P6 1 1 999\r\n\x01a\x01b\x01c"} {
		f.Add([]byte(text))
	}
	f.Add(withOrientation(f, 6))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := open(data); err != nil || e.width > 256 || e.height > 256 { // large images only slow the search
			return
		}
		if pixels, err := decodeBytes(t, data); err == nil {
			require.Len(t, pixels, 3*side*side)
		}
	})
}
