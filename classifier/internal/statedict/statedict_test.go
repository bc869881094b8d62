package statedict

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var checkpoints = []string{"zip.pt", "protocol4.pt", "legacy.pt", "python2.pt"}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return data
}

func safetensorsFile(header, body string) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header+body...)
}

// zipFile stores each member under the size that is claimed for it, or else its true one.
func zipFile(t *testing.T, members map[string]string, claimed uint64) []byte {
	t.Helper()
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, content := range members {
		size := uint64(len(content))
		member, err := archive.CreateRaw(&zip.FileHeader{Name: name, CompressedSize64: size, UncompressedSize64: max(size, claimed)})
		require.NoError(t, err)
		_, err = member.Write([]byte(content))
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	return data.Bytes()
}

func TestEveryFormatTypeAndLayoutGivesTheSameNumbers(t *testing.T) {
	for _, name := range checkpoints {
		file, err := Read(filepath.Join("testdata", name))
		require.NoError(t, err, name)
		keys := strings.Fields("weight half bfloat double transposed view parameter")
		if name == "python2.pt" {
			keys = keys[:1]
		} else {
			count, err := file.Tensors["state_dict.count"].Count()
			require.NoError(t, err)
			assert.EqualValues(t, 7, count)
		}
		for _, key := range keys {
			tensor, values := file.Tensors["state_dict."+key], make([]float32, 6)
			require.NotNil(t, tensor, "%s %s", name, key)
			require.Equal(t, []int{2, 3}, tensor.Shape)
			require.NoError(t, tensor.ReadFloats(values))
			assert.Equal(t, []float32{1, 2, 3, 4, 5, 6}, values, "%s %s", name, key)
		}
	}
}

func TestWrappedTensorsAreReadFromACheckpointWithoutCRCs(t *testing.T) {
	file, err := Parse(fixture(t, "no-crc.pt"))
	require.NoError(t, err)
	for _, key := range strings.Fields("weight attribute subclass parameter float8") {
		tensor, values := file.Tensors["state_dict."+key], make([]float32, 6)
		require.NotNil(t, tensor, key)
		require.NoError(t, tensor.ReadFloats(values), key)
		assert.Equal(t, []float32{1, 2, 3, 4, 5, 6}, values, key)
	}
	assert.ErrorContains(t, file.Tensors["unsigned"].ReadFloats(make([]float32, 2)), `its type is "uint16"`)
}

func TestEvery8BitFloatHasPyTorchsValue(t *testing.T) {
	for name, types := range map[string]string{"float8.pt": "e4m3fn e5m2 e4m3fnuz e5m2fnuz"} {
		file, err := Parse(fixture(t, name))
		require.NoError(t, err)
		for _, dtype := range strings.Fields(types) {
			got, want := make([]float32, 256), make([]float32, 256)
			require.NoError(t, file.Tensors["float8_"+dtype].ReadFloats(got))
			require.NoError(t, file.Tensors["float8_"+dtype+"_values"].ReadFloats(want))
			assert.Equal(t, fmt.Sprint(want), fmt.Sprint(got), "%s in %s", dtype, name) // as text, NaN equals NaN
		}
	}
}

func TestALongHistoryBesideTheWeightsIsPassedOver(t *testing.T) {
	// As Python pickles 100,000 numpy.float32: scalar(dtype, _codecs.encode(text, "latin1")), with a memo entry for each part.
	const put, start = "r\x09\x00\x00\x00", "cnumpy.core.multiarray\nscalar\nq\x00cnumpy\ndtype\nq\x01c_codecs\nencode\nq\x02"
	const scalar = "h\x00h\x01h\x02X\x04\x00\x00\x00\x00\x00\x10?" + put + "U\x06latin1\x86" + put + "R" + put + "\x86" + put + "R" + put
	const tensor = "ctorch._utils\n_rebuild_tensor_v2\n((U\x07storagectorch\nFloatStorage\nU\x010U\x03cpuK\x01tQK\x00))tR"
	code := start + "}(U\x06losses]" + strings.Repeat("("+strings.Repeat(scalar, 1000)+"e", 100) + "U\x01w" + tensor + "u."
	file, err := Parse(zipFile(t, map[string]string{"a/data.pkl": code, "a/data/0": "\x00\x00\x80?"}, 0))
	require.NoError(t, err)
	require.Len(t, file.Tensors, 1)
	count, err := file.Tensors["w"].Count()
	require.NoError(t, err)
	assert.EqualValues(t, 1, count)
}

func TestHalfPrecisionSafetensors(t *testing.T) {
	file, err := Parse(safetensorsFile(
		`{"h":{"dtype":"F16","shape":[5],"data_offsets":[0,10]},"b":{"dtype":"BF16","shape":[1],"data_offsets":[10,12]}}`,
		"\x00\xc1"+"\x01\x00"+"\xff\x03"+"\xff\x7b"+"\x00\xfc"+"\x20\xc0"))
	require.NoError(t, err)
	values := make([]float32, 6)
	require.NoError(t, file.Tensors["h"].ReadFloats(values[:5]))
	require.NoError(t, file.Tensors["b"].ReadFloats(values[5:]))
	assert.Equal(t, []float32{-2.5, 0x1p-24, 1023 * 0x1p-24, 65504, float32(math.Inf(-1)), -2.5}, values)
}

func TestEveryCutIsRefused(t *testing.T) {
	for _, name := range append(checkpoints, "no-crc.pt") {
		data := fixture(t, name)
		for size := 0; size < len(data); size += 7 {
			_, err := Parse(data[:size])
			require.Error(t, err, "%s cut to %d bytes", name, size)
		}
	}
}

func TestRefusals(t *testing.T) {
	for cause, data := range map[string][]byte{
		"web page":                []byte("<!DOCTYPE html>{"),
		"neither a safetensors":   []byte("\x89HDF\r\n\x1a\n"),
		"limit of 8 MiB":          []byte("\x00\x00\x00\x00\x01\x00\x00\x00{}"),
		"cut short or damaged":    safetensorsFile(`{"a":{"dtype":"F32","shape":[1000000000000],"data_offsets":[0,4000000000000]}}`, ""),
		"limit of 16 dimensions":  safetensorsFile(`{"a":{"dtype":"U8","shape":[`+strings.Repeat("1,", 16)+`1],"data_offsets":[0,1]}}`, "x"),
		"offsets mismatch":        safetensorsFile(`{"a":{"dtype":"F32","shape":[2],"data_offsets":[0,4]}}`, "abcd"),
		"invalid metadata offset": safetensorsFile(`{"a":{"dtype":"F16","shape":[],"data_offsets":[0,2]},"b":{"dtype":"F16","shape":[],"data_offsets":[1,2]}}`, "ab"),
		"such as 8-bit floats":    fixture(t, "float8.safetensors"),
		"failed to JSON-decode":   safetensorsFile(`{"a":{"dtype":"F32","shape":[-1,-1],"data_offsets":[0,4]}}`, "abcd"),
		"incomplete buffer":       safetensorsFile(`{}`, "x"),
		"no data.pkl":             zipFile(t, map[string]string{"a.npy": ""}, 0),
		"limit of 1 GiB":          zipFile(t, map[string]string{"a/data/0": "", "a/data/1": ""}, 600<<20),
		"limit of 64 MiB":         zipFile(t, map[string]string{"a/data.pkl": "N."}, 65<<20),
		"big-endian":              zipFile(t, map[string]string{"a/data.pkl": "N.", "a/byteorder": "big"}, 0),
		"limit of 100000":         []byte("PK\x03\x04" + strings.Repeat("PK\x01\x02", maxTensors+1)),
		"damaged at":              bytes.Replace(fixture(t, "zip.pt"), []byte("bfloat"), []byte("cfloat"), 1),
	} {
		_, err := Parse(data)
		assert.ErrorContains(t, err, cause)
	}
}

func TestOversizedFileIsRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "huge.pt")
	require.NoError(t, os.WriteFile(path, fixture(t, "zip.pt"), 0o666))
	require.NoError(t, os.Truncate(path, maxFileBytes+1))
	_, err := Read(path)
	require.ErrorIs(t, err, errTooLarge)
}

func TestCyclesAndSharedContainersAreVisitedOnce(t *testing.T) {
	doubling := "]q\x00" + strings.Repeat("2\x86", 60) + "q\x01h\x00h\x01a." // a list that holds itself 2^60 times
	file, err := Parse(zipFile(t, map[string]string{"a/data.pkl": doubling}, 0))
	require.NoError(t, err)
	assert.Empty(t, file.Tensors)
}

func TestViewsStayInsideTheirStorage(t *testing.T) {
	six := &storage{dtype: "F32", load: func() ([]byte, error) { return make([]byte, 24), nil }}
	for _, view := range []Tensor{
		{offset: 1, strides: []int{3, 1}},
		{offset: -1, strides: []int{3, 1}},
		{strides: []int{-3, 1}},
		{strides: []int{1, math.MaxInt}},
	} {
		view.Shape, view.storage = []int{2, 3}, six
		assert.ErrorContains(t, view.ReadFloats(make([]float32, 6)), "outside")
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range append(checkpoints, "no-crc.pt", "float8.safetensors") {
		f.Add(fixture(f, name))
	}
	f.Add(safetensorsFile(`{"__metadata__":{"a":"b"},"a":{"dtype":"F16","shape":[1,2],"data_offsets":[0,4]}}`, "abcd"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse(data)
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		for _, tensor := range file.Tensors {
			require.Len(t, tensor.strides, len(tensor.Shape))
			size := 1
			for _, n := range tensor.Shape {
				size = min(size*min(max(n, 0), 100), 100)
			}
			_ = tensor.ReadFloats(make([]float32, size))
			_, _ = tensor.Count()
		}
	})
}
