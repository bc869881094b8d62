// Package atomicfile replaces files so that a reader, even after a crash, finds the old content or the new one.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Write replaces the file at path with the pieces, end to end. After an error the old file is as it was.
func Write(path string, pieces ...[]byte) error {
	dir := filepath.Dir(path)
	partial := filepath.Join(dir, partialPrefix(path)+rand.Text())
	err := writeSynced(partial, pieces)
	if err == nil {
		err = Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial)
		if cause := errors.Unwrap(err); cause != nil { // without the temporary name
			err = cause
		}
		return &fs.PathError{Op: "writing", Path: path, Err: err}
	}
	syncFolder(dir)
	return nil
}

// Clean removes what killed calls of [Write] left beside path. No one else may be writing path.
func Clean(path string) error {
	dir := filepath.Dir(path)
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), partialPrefix(path)) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

func partialPrefix(path string) string { return fmt.Sprintf(".%s.partial-", filepath.Base(path)) }

func writeSynced(path string, pieces [][]byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer file.Close()
	for _, piece := range pieces {
		if _, err := file.Write(piece); err != nil {
			return err
		}
	}
	if err := file.Sync(); err != nil {
		return err
	}
	return file.Close()
}

// syncFolder makes a rename durable where the system can: Windows and some network file systems cannot.
func syncFolder(dir string) {
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}
