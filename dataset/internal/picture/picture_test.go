package picture

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/color"
	"image/color/palette"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"
)

const side = 32

var encoders = map[string]func(io.Writer, image.Image) error{
	"png":  png.Encode,
	"bmp":  bmp.Encode,
	"jpeg": func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, &jpeg.Options{Quality: 100}) },
	"tiff": func(w io.Writer, m image.Image) error { return tiff.Encode(w, m, nil) },
	"gif":  func(w io.Writer, m image.Image) error { return gif.Encode(w, m, nil) },
}

func encode(t testing.TB, format string, m image.Image) []byte {
	t.Helper()
	var data bytes.Buffer
	require.NoError(t, encoders[format](&data, m))
	return data.Bytes()
}

func decodeBytes(t *testing.T, data []byte) ([]byte, error) {
	return Options{Side: side}.Decode(t.Context(), data)
}

func painted(m draw.Image, paint func(x, y int) color.Color) image.Image {
	for y := range m.Bounds().Dy() {
		for x := range m.Bounds().Dx() {
			m.Set(x, y, paint(x, y))
		}
	}
	return m
}

func filled(m draw.Image, c color.Color) image.Image {
	return painted(m, func(int, int) color.Color { return c })
}

func TestImageOfTheRightSizeIsKeptExactly(t *testing.T) {
	pixels, err := decodeBytes(t, encode(t, "png", painted(image.NewRGBA(image.Rect(0, 0, side, side)),
		func(x, y int) color.Color { return color.RGBA{uint8(x), uint8(8 * y), uint8(x * y), 255} })))
	require.NoError(t, err)
	for i := range side * side {
		x, y := i%side, i/side
		require.Equal(t, []byte{byte(x), byte(8 * y), byte(x * y)}, []byte{pixels[i], pixels[1024+i], pixels[2048+i]})
	}
}

func TestSizesAndColourModels(t *testing.T) {
	wide, tiny, orange := image.Rect(0, 0, 301, 57), image.Rect(0, 0, 1, 1), color.RGBA{255, 102, 0, 255}
	stripes := painted(image.NewGray(image.Rect(0, 0, 640, 64)), func(x, _ int) color.Color { return color.Gray{uint8(x % 2 * 200)} })
	for name, c := range map[string]struct {
		data []byte
		want [3]byte
	}{
		"one pixel":    {encode(t, "png", filled(image.NewRGBA(tiny), orange)), [3]byte{255, 102, 0}},
		"16 bits":      {encode(t, "png", filled(image.NewRGBA64(wide), orange)), [3]byte{255, 102, 0}},
		"grey":         {encode(t, "png", filled(image.NewGray16(wide), color.Gray{70})), [3]byte{70, 70, 70}},
		"transparent":  {encode(t, "png", image.NewNRGBA(wide)), [3]byte{255, 255, 255}},
		"translucent":  {encode(t, "png", filled(image.NewNRGBA(wide), color.NRGBA{255, 0, 0, 128})), [3]byte{255, 127, 127}},
		"fine stripes": {encode(t, "png", stripes), [3]byte{100, 100, 100}},
		"jpeg":         {encode(t, "jpeg", filled(image.NewRGBA(wide), orange)), [3]byte{255, 102, 0}},
		"grey jpeg":    {encode(t, "jpeg", filled(image.NewGray(wide), color.Gray{70})), [3]byte{70, 70, 70}},
		"gif":          {encode(t, "gif", filled(image.NewPaletted(wide, palette.WebSafe), orange)), [3]byte{255, 102, 0}},
		"tiff":         {encode(t, "tiff", filled(image.NewRGBA(wide), orange)), [3]byte{255, 102, 0}},
		"ppm":          {[]byte("P6\n# by hand\n1 1\n255\n\xff\x66\x00"), [3]byte{255, 102, 0}},
		"ppm, Windows": {[]byte("P6\r\n1 1\r\n255\r\n\xff\x66\x00"), [3]byte{255, 102, 0}},
		"ppm, spaces":  {[]byte("P6 1 1 255\r\n  "), [3]byte{10, 32, 32}},
		"ppm, text":    {[]byte("\ufeffP3\r\n1 1\r\n5\r\n5 2 # blue:\r\n0"), [3]byte{255, 102, 0}},
		"pgm, 16 bits": {[]byte("P5 1 1 1000 \x01\x90"), [3]byte{102, 102, 102}},
		"pbm":          {[]byte("P4 3 2 \xe0\xe0"), [3]byte{0, 0, 0}},
		"pbm, text":    {[]byte("P1 3 1 000"), [3]byte{255, 255, 255}},
		"bmp":          {encode(t, "bmp", filled(image.NewRGBA(wide), orange)), [3]byte{255, 102, 0}},
	} {
		pixels, err := decodeBytes(t, c.data)
		require.NoError(t, err, name)
		for i, p := range pixels {
			require.InDelta(t, c.want[i/1024], p, 2, name)
		}
	}
}

// withOrientation returns a JPEG whose stored top left quarter is red and top right quarter green.
func withOrientation(t testing.TB, value byte) []byte {
	data := encode(t, "jpeg", painted(image.NewRGBA(image.Rect(0, 0, 96, 64)), func(x, y int) color.Color {
		return [2][2]color.RGBA{{{R: 255, A: 255}, {G: 255, A: 255}}, {{A: 255}, {A: 255}}}[y/32][x/48]
	}))
	exif := "\xff\xe1\x00\x22Exif\x00\x00II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00"
	return slices.Concat(data[:2], []byte(exif), []byte{value, 0, 0, 0, 0, 0, 0, 0}, data[2:])
}

func TestPhotosAreTurnedUpright(t *testing.T) {
	const topLeft, topRight, bottomLeft, bottomRight = 0, 31, 992, 1023
	for value, corners := range map[byte][2]int{
		1: {topLeft, topRight}, 2: {topRight, topLeft}, 3: {bottomRight, bottomLeft}, 4: {bottomLeft, bottomRight},
		5: {topLeft, bottomLeft}, 6: {topRight, bottomRight}, 7: {bottomRight, topRight}, 8: {bottomLeft, topLeft},
		9: {topLeft, topRight},
	} {
		pixels, err := decodeBytes(t, withOrientation(t, value))
		require.NoError(t, err)
		assert.Greater(t, pixels[corners[0]], byte(240), "red, orientation %d", value)
		assert.Greater(t, pixels[1024+corners[1]], byte(240), "green, orientation %d", value)
	}
}

func TestUnreadableImageIsNamed(t *testing.T) {
	good := encode(t, "png", image.NewGray(image.Rect(0, 0, 40, 40)))
	claiming := func(width, height uint32) []byte {
		data := slices.Clone(good)
		binary.BigEndian.PutUint32(data[16:], width)
		binary.BigEndian.PutUint32(data[20:], height)
		binary.BigEndian.PutUint32(data[29:], crc32.ChecksumIEEE(data[12:29]))
		return data
	}
	dir := t.TempDir()
	paths := []string{filepath.Join(dir, "good.png"), filepath.Join(dir, "bad.png"), filepath.Join(dir, "absent.png")}
	require.NoError(t, os.WriteFile(paths[0], good, 0o666))
	for cause, data := range map[string][]byte{
		"the file is empty":          nil,
		"it is a web page":           []byte("<html>"),
		"it is not a PNG":            {0, 1, 2},
		"the image is cut short":     good[:len(good)-20],
		"it has 30000x30000 pixels,": claiming(30_000, 30_000),
		"the image is cut short or damaged (it claims 11000x11000 pixels": claiming(11_000, 11_000),
		"the image is cut short or damaged (unexpected EOF":               []byte("P6 11000 1100 255 abc"),
		"the image is cut short or damaged (it has the value 9":           []byte("P2 1 1 5 9"),
		"it has 1x1000000 pixels,":                                        claiming(1, 1_000_000),
	} {
		require.NoError(t, os.WriteFile(paths[1], data, 0o666))
		_, failures, err := Each(t.Context(), len(paths), func(i int) ([]byte, error) { return Options{Side: side}.Read(t.Context(), paths[i]) })
		require.NoError(t, err)
		assert.ErrorContains(t, failures, paths[1]+": "+cause)
		assert.ErrorContains(t, failures, paths[2])
	}
}
