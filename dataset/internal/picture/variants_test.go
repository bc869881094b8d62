package picture

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path"
	"runtime"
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

func TestPixelsAreThoseThatPillowShows(t *testing.T) {
	files := variants(t, "read")
	for name, data := range files {
		want := files[name+".rgb"]
		if want == nil {
			continue
		}
		got, err := decodeBytes(t, data)
		if !assert.NoError(t, err, name) {
			continue
		}
		worst, total := 0, 0
		for i := range want {
			miss := max(int(got[i])-int(want[i]), int(want[i])-int(got[i]))
			worst, total = max(worst, miss), total+miss
		}
		allowed := 1
		if path.Ext(name) == ".jpg" { // the standard lets decoders round the transform differently
			allowed = 4
		}
		assert.LessOrEqual(t, worst, allowed, name)
		assert.Less(t, float64(total)/float64(len(want)), 0.6, name)
	}
}

func TestUnusualTIFFsAreCalledUnsupported(t *testing.T) {
	for cause, data := range variants(t, "unsupported") {
		_, err := decodeBytes(t, data)
		assert.Regexp(t, `^it is unsupported \(.*`+cause, err)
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

func TestLegacyPixelsAreTheReleases(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("scaling rounds as recorded only on amd64")
	}
	archive, err := zip.OpenReader("testdata/variants.zip")
	require.NoError(t, err)
	defer archive.Close()
	digest := sha256.New()
	for _, file := range archive.File {
		data, err := fs.ReadFile(archive, file.Name)
		require.NoError(t, err)
		pixels, _ := Options{Side: side, Legacy: true}.Decode(t.Context(), data) // a run may have skipped what the release could not read
		fmt.Fprintf(digest, "%s %d\n", file.Name, pixels)
	}
	const ofRelease80408f4 = "c67dc602adbe66a4119ab33ac55934708a66ced96e987a31c6df8b07984eb0cb"
	assert.Equal(t, ofRelease80408f4, fmt.Sprintf("%x", digest.Sum(nil)))
}
