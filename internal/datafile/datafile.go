// Package datafile finds and opens the files of data sets, within limits.
package datafile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxSearchDepth   = 5
	maxSearchFolders = 20_000
)

// ErrAbsent is wrapped by a reader that finds none of its files.
var ErrAbsent = errors.New("there are no")

// IsFolder tells whether an entry is a folder, or a link to one.
func IsFolder(path string, entry fs.DirEntry) bool {
	if entry.IsDir() || entry.Type().IsRegular() {
		return entry.IsDir()
	}
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// IsHidden tells whether a name is one that systems and tools leave among the user's files.
func IsHidden(name string) bool {
	return strings.HasPrefix(name, ".") || name == "__MACOSX" || name == "@eaDir"
}

// Search calls visit with the paths of the files in each folder in and under root, nearest first, until it returns false.
func Search(ctx context.Context, root string, visit func(dir string, depth int, files []string) bool) error {
	type folder struct {
		path  string
		depth int
	}
	queue := []folder{{root, 0}}
	for next := 0; next < len(queue) && ctx.Err() == nil; next++ {
		dir := queue[next]
		entries, err := os.ReadDir(dir.path)
		if err != nil && next == 0 {
			return err
		}
		var files []string
		for _, entry := range entries {
			switch name, path := entry.Name(), filepath.Join(dir.path, entry.Name()); {
			case IsHidden(name) && name != ".keras":
			case !IsFolder(path, entry):
				files = append(files, path)
			case dir.depth < maxSearchDepth && len(queue) < maxSearchFolders:
				queue = append(queue, folder{path, dir.depth + 1})
			}
		}
		if !visit(dir.path, dir.depth, files) {
			break
		}
	}
	return ctx.Err()
}

// A File is a regular file, open for reading.
type File struct {
	*os.File
	Size int64
}

// Open opens a regular file. Its error does not name the file.
func Open(path string) (File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return File{}, errors.Unwrap(err)
	}
	if !info.Mode().IsRegular() {
		return File{}, errors.New("it is not a regular file")
	}
	file, err := os.Open(path)
	return File{file, info.Size()}, errors.Unwrap(err)
}

// Blame puts a file's name before an error, which may be nil.
func Blame(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// A BudgetedFile fails once too much of it was read, so that a huge zip directory is never held in memory.
type BudgetedFile struct {
	File io.ReaderAt
	Left int64 // bytes; negative once it has failed
}

// ReadAt reads from the file, within the budget.
func (b *BudgetedFile) ReadAt(p []byte, offset int64) (int, error) {
	if b.Left -= int64(len(p)); b.Left < 0 {
		return 0, errors.New("too much of it was read")
	}
	return b.File.ReadAt(p, offset)
}

// Read returns the content of a regular file of at most limit bytes, if there is memory for so many copies of it. Its error
// does not name the file.
func Read(path string, limit, copies int64) ([]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if file.Size > limit {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB", (limit+1)>>20)
	} else if err := memory.Check(copies * file.Size); err != nil {
		return nil, err
	}
	data := make([]byte, file.Size)
	_, err = io.ReadFull(file, data)
	return data, err
}
