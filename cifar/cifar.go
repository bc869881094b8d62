// Package cifar finds and reads CIFAR-10 and CIFAR-100: their binary and Python versions, packed or not.
// It downloads them on request. Most programs call dataset.Open, which uses it.
package cifar

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
)

// Data is a copy of CIFAR-10 or CIFAR-100.
type Data struct {
	// Name is [imageset.CIFAR10] or [imageset.CIFAR100].
	Name string
	// Train or Test is nil if one of its batches is missing.
	Train, Test *imageset.Set
	// Incomplete names the missing batches, if there are any.
	Incomplete error
}

// Read reads the copy of CIFAR at a path: a folder of batches, one batch, an archive, or a folder above those. An empty
// name takes either data set.
func Read(ctx context.Context, path, name string, log io.Writer) (*Data, error) {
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
		return nil, fmt.Errorf("%s: %w batches of CIFAR", path, datafile.ErrAbsent)
	}
	return nil, fmt.Errorf("%s holds no %s: %w %s.bin, no Python version of it and no %s in it or below it",
		path, want.title, datafile.ErrAbsent, want.train[0], want.archive)
}

// Find returns the name of a data set that a folder holds, or "".
func Find(ctx context.Context, dir string) string {
	if candidates, _ := search(ctx, dir, nil); len(candidates) > 0 {
		return candidates[0].name
	}
	return ""
}
