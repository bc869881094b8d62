package atomicfile

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestRenameWaitsForAReaderOnWindows(t *testing.T) {
	folder := t.TempDir()
	file := filepath.Join(folder, "file")
	for name, c := range map[string]struct {
		system, to    string
		code          syscall.Errno
		heldFor, wait time.Duration
		succeeds      bool
	}{
		"the target is held": {"windows", file, 5, 2 * time.Second, 2 * time.Second, true},
		"the source is held": {"windows", file, 32, 9 * time.Second, 9 * time.Second, true},
		"held for good":      {"windows", file, 32, time.Hour, patience, false},
		"no such file":       {"windows", file, 2, time.Hour, 0, false},
		"a folder":           {"windows", folder, 5, time.Hour, 0, false},
		"EIO":                {"linux", file, 5, time.Hour, 0, false},
	} {
		var clock time.Duration
		rename := func(from, to string) error {
			if clock >= c.heldFor {
				return nil
			}
			return &os.LinkError{Op: "rename", Old: from, New: to, Err: c.code}
		}
		err := renamer{rename, func(pause time.Duration) { clock += pause }, c.system}.run("from", c.to)
		if c.succeeds {
			assert.NoError(t, err, name)
		} else {
			assert.ErrorIs(t, err, c.code, name)
		}
		assert.InDelta(t, c.wait, clock, float64(longestPause), name)
	}
}
