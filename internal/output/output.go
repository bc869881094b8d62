// Package output holds the rule for the files that a command writes on request: it replaces its own earlier output, and nothing else.
package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

// headBytes is how much of a file a [Kind] sees.
const headBytes = 1 << 20

// A Kind reports whether zosah wrote a file, given its start.
type Kind func(head []byte) bool

// Wrote reports whether path is a file of this kind.
func (k Kind) Wrote(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, headBytes))
	return err == nil && k(head)
}

// Check returns an error if path is taken by anything but a file of this kind, or an empty one as mktemp leaves it.
func (k Kind) Check(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().IsRegular() && info.Size() == 0 || k.Wrote(path):
		return nil
	}
	return fmt.Errorf("%s exists, and is not as zosah wrote it: move it away, or write elsewhere", path)
}

// Write replaces path with data, whole or not at all, if it passes [Kind.Check].
func (k Kind) Write(path string, data []byte) error {
	if err := k.Check(path); err != nil {
		return err
	}
	return atomicfile.Write(path, data)
}

// Newer reports whether both files exist, and the first was written after the other.
func Newer(path, other string) bool {
	info, err := os.Stat(path)
	otherInfo, otherErr := os.Stat(other)
	return err == nil && otherErr == nil && info.ModTime().After(otherInfo.ModTime())
}
