package unpickle

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var refused = map[string]struct{ pickle, cause string }{
	"empty":            {"", "cut short"},
	"no stop":          {"]K\x01a", "cut short"},
	"huge bytes":       {"\x8e\x00\x00\x00\x00\x00\x01\x00\x00.", "cut short"},
	"huge str":         {"X\xff\xff\xff\xff.", "cut short"},
	"huge bytearray":   {"\x96\xff\xff\xff\xff\xff\xff\xff\xff.", "cut short"},
	"huge frame":       {"\x95\x00\x00\x00\x00\x00\x01\x00\x00", "cut short"},
	"huge number":      {"\x8b\xff\xff\xff\x7f.", "opcode"},
	"long number":      {"L" + strings.Repeat("9", 100) + "\n.", "limit of 64 bytes"},
	"long LONG1":       {"\x8a\x50" + strings.Repeat("9", 80) + ".", "limit of 64 bytes"},
	"deep":             {strings.Repeat("(", 300), "limit of 256"},
	"endless":          {strings.Repeat("N", maxInstructions) + ".", "limit of 5000000 instructions"},
	"last opcode":      {"\xff", "opcode"},
	"odd dict":         {"(K\x01d.", "damaged"},
	"empty stack":      {".", "damaged"},
	"call of a string": {"X\x00\x00\x10\x00" + strings.Repeat("\x00", 1<<20) + ")R.", "object: a string"},
	"bad escape":       {"S'\\q'\n.", "damaged"},
	"foreign ID":       {"K\x05Q.", "persistent ID"},
}

func TestRefusalsAreShortAndTakeLittleMemory(t *testing.T) {
	for name, c := range refused {
		data := []byte(c.pickle)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(data)
		runtime.ReadMemStats(&after)
		require.ErrorContains(t, err, c.cause, name)
		assert.Less(t, len(err.Error()), 200, name)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(8<<20), name)
	}
}

func TestCallsAreOnlyRecorded(t *testing.T) {
	for _, pickle := range []string{
		"cos\nmkdir\n(S'made'\ntR.",
		"(S'made'\nios\nmkdir\n.",
		"\x80\x04\x8c\x02os\x8c\x05mkdir\x93\x8c\x04made\x85\x81.",
	} {
		t.Chdir(t.TempDir())
		result, err := Load([]byte(pickle))
		require.NoError(t, err)
		assert.Equal(t, &Object{Class: "os.mkdir", Args: []any{"made"}}, result.Value)
		assert.NoDirExists(t, "made")
	}
}

func TestStrings(t *testing.T) {
	long := strings.Repeat("x", 200)
	for pickle, want := range map[string]string{
		`S'a\n\x00\xff\\\'"'` + "\n.": "a\n\x00\xff\\'\"",
		"Vcaf\xe9 \\u732b\\x\n.":      `café 猫\x`,
		"U\xc8" + long + ".":          long,
		"c_codecs\nencode\nX\x02\x00\x00\x00\xc3\xbfU\x06latin1\x86R.": "\xff",
	} {
		result, err := Load([]byte(pickle + "rest"))
		require.NoError(t, err)
		data, ok := Bytes(result.Value)
		assert.True(t, ok)
		assert.Equal(t, want, string(data))
		assert.Equal(t, "rest", string(result.Rest))
	}
}

func FuzzLoad(f *testing.F) {
	for _, c := range refused {
		f.Add([]byte(c.pickle[:min(len(c.pickle), 400)]))
	}
	f.Add([]byte("ccollections\nOrderedDict\n]](U\x04data]\x8a\x00aea\x85R."))
	f.Add([]byte("cnumpy.core.multiarray\n_reconstruct\n)R(K\x01K\x02\x85cnumpy\ndtype\nU\x02i1\x85R\x89U\x02\x01\xfftb."))
	f.Fuzz(func(t *testing.T, data []byte) {
		result, err := Load(data)
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		require.Less(t, len(result.Rest), len(data))
		for _, value := range []any{result.Value, Get(result.Value, "data")} {
			ints, _ := Ints(value)
			require.LessOrEqual(t, len(ints), len(data))
		}
	})
}
