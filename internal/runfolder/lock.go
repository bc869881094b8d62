package runfolder

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
)

// tryLock is replaced by tests, which have no file system without locks.
var tryLock = (*flock.Flock).TryLock

// lock takes the operating system's lock, which ends with the process however that ends. Lustre and some NFS mounts
// have no locks, and there the run goes on without one.
func lock(dir string) (*Folder, error) {
	f := &Folder{Dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	switch locked, err := tryLock(f.lock); {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK): // the first is ENOSYS or ENOTSUP
		f.warnf("%s cannot be locked (%v). Going on without a lock: start no second run in that folder.", dir, err)
	case err != nil:
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	case !locked:
		return nil, fmt.Errorf("%s is in use by another run", dir)
	}
	return f, nil
}

func (f *Folder) warnf(format string, args ...any) {
	f.warnings = append(f.warnings, fmt.Sprintf(format, args...))
}

// PrintWarnings tells log, once, what the user should know about the folder. Call it after [Create] or [Folder.Rewind].
func (f *Folder) PrintWarnings(log io.Writer) {
	for _, warning := range f.warnings {
		fmt.Fprintln(log, "Warning:", warning)
	}
	f.warnings = nil
}
