package picture

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// variants returns the files in a folder of the archive that testdata/make_variants.py wrote.
func variants(t *testing.T, folder string) map[string][]byte {
	archive, err := zip.OpenReader("testdata/variants.zip")
	require.NoError(t, err)
	defer archive.Close()
	names, err := fs.Glob(archive, folder+"/*")
	require.NoError(t, err)
	require.NotEmpty(t, names)
	files := map[string][]byte{}
	for _, name := range names {
		files[path.Base(name)], err = fs.ReadFile(archive, name)
		require.NoError(t, err)
	}
	return files
}

// rareForms are the files that Pillow reads and we refuse, with the words that name their form.
var rareForms = map[string]string{
	"canvas.gif": "canvas", "transparent.gif": "canvas", "overhang.gif": "canvas",
	"555.bmp": "16 bits", "565.bmp": "16 bits", "top-down-with-gap.bmp": "gap",
	"rgbx.bmp": "masks", "v5-no-alpha-mask.bmp": "masks", "masks-after-header.bmp": "masks",
	"fill-grey.tif": "FillOrder", "fill-bilevel.tif": "FillOrder", "fill-deflate.tif": "FillOrder", "fill-strips.tif": "FillOrder",
	"rgbx.tif": "fourth sample", "unnamed-alpha.tif": "fourth sample", "one-depth.tif": "samples",
	"predictor-raw.tif": "predictor", "predictor-packbits.tif": "predictor",
	"restarts.jpg": "restart markers",
}

func TestPixelsAreThoseThatPillowShows(t *testing.T) {
	files := variants(t, "read")
	for name, data := range files {
		want := files[name+".rgb"]
		if want == nil {
			continue
		}
		got, err := decodeBytes(t, data)
		if form, rare := rareForms[name]; rare {
			assert.Regexp(t, form+".*convert it to PNG", err, name)
			continue
		}
		if !assert.NoError(t, err, name) {
			continue
		}
		worst, total := 0, 0
		for i := range want {
			miss := max(int(got[i])-int(want[i]), int(want[i])-int(got[i]))
			worst, total = max(worst, miss), total+miss
		}
		allowed := 1
		if path.Ext(name) == ".jpg" || path.Ext(name) == ".webp" { // decoders round the transform and the colours differently
			allowed = 4
		}
		assert.LessOrEqual(t, worst, allowed, name)
		assert.Less(t, float64(total)/float64(len(want)), 0.6, name)
	}
}

func TestUnusualTIFFsAreCalledUnsupported(t *testing.T) {
	for cause, data := range variants(t, "unsupported") {
		_, err := decodeBytes(t, data)
		assert.Regexp(t, `(?i)(unsupported|unusual TIFF) \(.*`+strings.TrimSuffix(cause, "s")+".*convert it to PNG", err)
	}
}

func TestACutFileIsRefusedOrReadWhole(t *testing.T) {
	files := variants(t, "read")
	for name, data := range files {
		for length := 0; files[name+".rgb"] != nil && length < len(data); length += 1 + min(length, len(data)-length)/16 {
			if pixels, err := decodeBytes(t, data[:length:length]); err == nil {
				require.True(t, bytes.Equal(decoded(t, data), pixels), "%d bytes of %s", length, name)
			}
		}
	}
}

func TestOtherPixelsNeedANewVersion(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("scaling rounds as recorded only on amd64")
	}
	files, digest := variants(t, "read"), sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		pixels, _ := decodeBytes(t, files[name])
		digest.Write(pixels)
	}
	assert.Equal(t, "1 8cb02698d652cdd8", fmt.Sprintf("%d %.8x", Version, digest.Sum(nil)))
}
