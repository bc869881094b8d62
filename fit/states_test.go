package fit

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
)

func TestPruningDeletesOldStatesAndNoFileOfTheUsers(t *testing.T) {
	x := []float64{1}
	s := snapshots{pointStore{&x}, &runfolder.Folder{Dir: t.TempDir()}}
	want := []string{s.path("state-20240101.bin"), s.path("state-dict.bin")}
	for _, path := range want {
		require.NoError(t, os.WriteFile(path, []byte("mine"), 0o644))
	}
	_, err := s.mark(t.Context())
	require.NoError(t, err)
	x[0] = 2
	kept, err := s.mark(t.Context())
	require.NoError(t, err)
	s.prune(kept, nil)
	left, err := filepath.Glob(s.path("*"))
	require.NoError(t, err)
	assert.ElementsMatch(t, append(want, s.path(kept.File)), left)
}
