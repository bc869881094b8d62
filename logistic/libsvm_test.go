package logistic

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/zo-sah/zosah/internal/testenv"
)

const (
	sample      = "+1 1:0.5 3:2\n-1 2:-1\n-1\n+1 1:10e-2 2:4 3:1\n"
	sampleBzip2 = "425a68393141592653590d601e4100000559000010400b7e10020020002129a9a0369080680371c4" +
		"1eacc356e4a284512204dbb4b18f8bb9229c284806b00f2080"
	sampleXZ = "fd377a585a000004e6d6b446020021010c0000008f98419ce0002a00275d00158c4022959b09b6817f4e756c14d5619b328a" +
		"4cb7034dbcb0f5e9117b73f7c54ebbd32ae5800000005e97b7cbdce11c920001432bad506e571fb6f37d010000000004595a"
	// greedyXZ starts a file whose dictionary takes 4 GiB.
	greedyXZ = "fd377a585a000004e6d6b4460200210128000000e6a011b3e0002a00275d0015"
)

// sampleRows is the sample with each row multiplied by its sign.
var sampleRows = [][]float64{{0.5, 0, 2}, {0, 1, 0}, {0, 0, 0}, {0.1, 4, 1}}

func signedRows(d *Data) [][]float64 {
	rows := make([][]float64, d.Rows())
	for i := range rows {
		rows[i] = make([]float64, d.Features())
	}
	for j, c := range d.columns {
		for k := range c.size() {
			rows[c.row(k)][j] = c.values[k]
		}
	}
	return rows
}

func mustRead(t testing.TB, text string, options Options) *Data {
	t.Helper()
	data, err := Read(strings.NewReader(text), options)
	require.NoError(t, err)
	return data
}

func gzipped(t testing.TB, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.String()
}

func fromHex(t testing.TB, digits string) string {
	text, err := hex.DecodeString(digits)
	require.NoError(t, err)
	return string(text)
}

func spellings(t testing.TB) map[string]string {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	require.NoError(t, err)
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sample) }
	return map[string]string{
		"plain":            sample,
		"CRLF":             replaced("\n", "\r\n"),
		"CR":               replaced("\n", "\r"),
		"no final newline": strings.TrimSpace(sample),
		"byte-order mark":  "\ufeff" + sample,
		"UTF-16":           utf16,
		"tabs":             replaced(" ", "\t"),
		"more spaces":      replaced(" ", "  ", "\n", " \n "),
		"comments":         "# about\n" + replaced("\n", " # 9:9\n"),
		"blank lines":      replaced("\n", "\n\n \n"),
		"qid":              replaced("+1 ", "+1 qid:7 "),
		"labels 0 and 1":   replaced("+1 ", "1 ", "\n-1", "\n0"),
		"labels 1 and 2":   replaced("+1 ", "2.0 ", "\n-1", "\n1"),
		"index 0":          replaced("1:", "0:", "2:", "1:", "3:", "2:"),
		"any order":        replaced("1:0.5 3:2", "3:2 1:0.5"),
		"gzip":             gzipped(t, "\ufeff"+sample),
		"bzip2":            fromHex(t, sampleBzip2),
		"xz":               fromHex(t, sampleXZ),
	}
}

func TestEverySpellingGivesTheSameData(t *testing.T) {
	for name, text := range spellings(t) {
		t.Run(name, func(t *testing.T) { assert.Equal(t, sampleRows, signedRows(mustRead(t, text, Options{}))) })
	}
}

func TestOptions(t *testing.T) {
	data := mustRead(t, "1 1:1\n2 2:2\n3 1:3\n", Options{Features: 3, Positive: []float64{1, 3}, Constant: true})
	assert.Equal(t, [][]float64{{1, 0, 0, 1}, {0, -2, 0, -1}, {3, 0, 0, 1}}, signedRows(data))
	assert.Equal(t, []float64{-1}, mustRead(t, "0 1:1", Options{}).signs)
	assert.Equal(t, []float64{1}, mustRead(t, "1 1:1", Options{}).signs)
}

func TestBadFilesAreRefused(t *testing.T) {
	packed := gzipped(t, strings.Repeat(sample, 100))
	for _, c := range []struct {
		text, message string
		options       Options
	}{
		{text: "", message: "no rows"},
		{text: "# nothing\n\n", message: "no rows"},
		{text: "1\n-1\n", message: "no row has a feature"},
		{text: "1 1:1\r\n\r\nyes 1:1", message: `line 3: the label "yes"`},
		{text: "1:1 2:1", message: `line 1: the label "1:1"`},
		{text: "1,2 1:1", message: `the label "1,2"`},
		{text: "nan 1:1", message: `the label "nan"`},
		{text: "1 1:1\n1 0.5", message: `line 2: "0.5" is not of the form index:value`},
		{text: "1 1:", message: `value in "1:"`},
		{text: "1 1:0,5", message: `value in "1:0,5"`},
		{text: "1 1:1_0", message: `value in "1:1_0"`},
		{text: "1 1:1e999", message: `value in "1:1e999"`},
		{text: "1 -1:1", message: `index in "-1:1" is not a whole number`},
		{text: "1 1.5:1", message: "not a whole number"},
		{text: "1 2:1 1:1 2:1", message: "the index 2 occurs twice"},
		{text: "1 5000001:1", message: "above the limit of 5000000"},
		{text: "1 99999999999999999999999:1", message: "above the limit"},
		{text: "1 1:1\n2 1:1\n3 1:1", message: "3 different labels, from 1 to 3: the positive labels must be named"},
		{text: "2 1:1", message: "every row has the label 2"},
		{text: sample, options: Options{Positive: []float64{2}}, message: "no row has the positive label 2"},
		{text: sample, options: Options{Features: 2}, message: "line 1: the index 3 is beyond the given 2 features"},
		{text: sample, options: Options{Features: MaxFeatures + 1}, message: "feature count"},
		{text: packed[:len(packed)-12], message: "damaged or cut short"},
		{text: packed[:5], message: "damaged gzip"},
		{text: spellings(t)["bzip2"][:30], message: "damaged or cut short"},
		{text: "\xfd7zXZ\x00", message: "damaged or cut short"},
		{text: fromHex(t, sampleXZ[:len(sampleXZ)-16]), message: "damaged or cut short"},
		{text: fromHex(t, greedyXZ), message: "dictionary is above the limit of 128 MiB"},
		{text: "PK\x03\x04...", message: "unpack it first"},
	} {
		_, err := Read(strings.NewReader(c.text), c.options)
		assert.ErrorContains(t, err, c.message)
	}
}

func TestDataBeyondTheFreeMemoryIsRefused(t *testing.T) {
	for _, text := range []string{strings.Repeat("1\n", 1e5), "1 1:1 5000000:1", strings.Repeat("1 1:1 2:1 3:1 4:1 5:1 6:1 7:1\n", 3000)} {
		_, err := read(strings.NewReader(gzipped(t, text)), Options{}, 1<<20)
		assert.ErrorContains(t, err, "more than the 1 MiB of memory")
	}
}

func TestReadFileNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rows.txt")
	_, err := ReadFile(path, Options{})
	require.ErrorIs(t, err, os.ErrNotExist)
	require.NoError(t, os.WriteFile(path, []byte("1 x"), 0o600))
	_, err = ReadFile(path, Options{})
	require.ErrorContains(t, err, "rows.txt: line 1")
}

func TestThePapersSets(t *testing.T) {
	for name, want := range map[string][2]int{
		"a3a": {3185, 122}, "a5a": {6414, 122}, "w1a": {2477, 300}, "phishing": {11055, 68}, "olivetti.gz": {400, 4096},
	} {
		data, err := ReadFile(testenv.Shared(t, "data/libsvm/"+name), Options{Positive: []float64{1}})
		require.NoError(t, err)
		assert.Equal(t, want, [2]int{data.Rows(), data.Features()}, name)
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range spellings(f) {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		data, err := Read(bytes.NewReader(text), Options{})
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		value, err := NewObjective(data).At(t.Context(), make([]float64, data.Features()))
		require.NoError(t, err)
		require.InDelta(t, math.Ln2, value, 1e-12)
	})
}
