// Package cifarfiles finds and reads CIFAR-10 and CIFAR-100: their binary and Python versions, packed or not.
package cifarfiles

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/zo-sah/zosah/internal/dataset/source"
)

// Read reads the copy of CIFAR at a path: a folder of batches, one batch, an archive, or a folder above those. An empty
// name takes either data set.
func Read(ctx context.Context, path, name string, log io.Writer) (*source.Splits, error) {
	want := variants[name]
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		if !IsBatch(info.Name()) {
			return openArchive(ctx, path, want, log)
		}
		path = filepath.Dir(path) // one batch stands for its folder
	}
	candidates, err := search(ctx, path, want)
	switch {
	case err != nil:
		return nil, err
	case len(candidates) > 0:
		return readBest(ctx, path, candidates, want, log)
	case want == nil:
		return nil, fmt.Errorf("%s: %w batches of CIFAR", path, source.ErrAbsent)
	}
	return nil, fmt.Errorf("%s holds no %s: %w %s.bin, no Python version of it and no %s in it or below it",
		path, want.title, source.ErrAbsent, want.train[0], want.archive)
}

// Find returns the name of a data set that a folder holds, or "".
func Find(ctx context.Context, dir string) string {
	if candidates, _ := search(ctx, dir, nil); len(candidates) > 0 {
		return candidates[0].name
	}
	return ""
}
