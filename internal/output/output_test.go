package output

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyAnEarlierOutputOrAnEmptyFileIsReplaced(t *testing.T) {
	kind, path := Kind(func(head []byte) bool { return bytes.HasPrefix(head, []byte("ours")) }), filepath.Join(t.TempDir(), "file")
	require.NoError(t, kind.Write(path, []byte("ours, first")))
	for before, after := range map[string]string{"ours, first": "ours, second", "": "ours, second", "theirs": "theirs"} {
		require.NoError(t, os.WriteFile(path, []byte(before), 0o644))
		err := kind.Write(path, []byte("ours, second"))
		assert.Equal(t, before == after, err != nil, before)
		got, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, after, string(got))
	}
	assert.ErrorContains(t, kind.Check(filepath.Dir(path)), "is not as zosah wrote it")
}
