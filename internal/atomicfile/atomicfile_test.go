package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func names(t *testing.T, dir string) []string {
	t.Helper()
	found, err := fs.Glob(os.DirFS(dir), "*")
	require.NoError(t, err)
	return found
}

func TestWriteReplacesAndLeavesNothingElse(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	require.NoError(t, Write(path, []byte("the old content")))
	require.NoError(t, Write(path, []byte("new")))
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "new", string(content))
	require.Equal(t, []string{"file"}, names(t, dir))
}

func TestFailedWriteNamesTheFileAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "folder")
	require.NoError(t, os.Mkdir(path, 0o777))
	err := Write(path, []byte("new"))
	require.ErrorContains(t, err, "writing "+path+":")
	require.NotContains(t, err.Error(), "partial")
	require.Equal(t, []string{"folder"}, names(t, dir))
	require.ErrorIs(t, Write(filepath.Join(dir, "absent", "file"), nil), fs.ErrNotExist)
}

func TestCleanRemovesOnlyThatFilesLeftovers(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a", ".a.partial-X", ".b.partial-X"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o666))
	}
	require.NoError(t, Clean(filepath.Join(dir, "a")))
	require.Equal(t, []string{".b.partial-X", "a"}, names(t, dir))
}
