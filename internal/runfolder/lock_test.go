package runfolder

import (
	"strings"
	"syscall"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRunsGoOnWhereThereAreNoLocks(t *testing.T) {
	defer func(original func(*flock.Flock) (bool, error)) { tryLock = original }(tryLock)
	for _, code := range []syscall.Errno{syscall.ENOSYS, syscall.ENOLCK, syscall.ENOTSUP} {
		tryLock = func(*flock.Flock) (bool, error) { return false, code }
		f := started(t)
		require.NoError(t, f.Close())
		_, err := Create(f.Dir, Config{})
		require.ErrorIs(t, err, ErrTaken)
		resumed, err := Open(f.Dir)
		require.NoError(t, err)
		require.NoError(t, resumed.Close())
		var log strings.Builder
		for _, folder := range []*Folder{f, f, resumed} {
			folder.PrintWarnings(&log)
		}
		assert.Equal(t, 2, strings.Count(log.String(), "cannot be locked ("+code.Error()))
	}
	tryLock = func(*flock.Flock) (bool, error) { return false, syscall.EIO }
	_, err := Create(t.TempDir(), Config{})
	assert.ErrorIs(t, err, syscall.EIO)
}
