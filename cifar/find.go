package cifar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/datafile"
)

// ErrAmbiguous is wrapped by [Read] when it must be told which of two data sets at a path to read.
var ErrAmbiguous = errors.New("both CIFAR-10 and CIFAR-100: choose with --dataset cifar10 or cifar100")

// archiveName matches the official names, a browser's numbered copies, and the names that Keras gives.
var archiveName = regexp.MustCompile(`(?i)^cifar[-_]?(100|10)([-_](bin|py|batches).*)?(\.tar\.gz|\.tgz|\.tar|\.zip|\.gz|_archive)$`)

// A candidate is a copy of CIFAR that was found but not yet read.
type candidate struct {
	*variant
	path string
	rank int
	read func(context.Context, io.Writer) (*Data, error)
}

// The ranks of candidates, best first.
const (
	wholeBatches = iota
	packed
	someBatches
)

func candidatesAt(p place, expected bool) []candidate {
	var candidates []candidate
	for _, b := range p.batches(expected) {
		s := candidate{b.variant, p.path, wholeBatches, b.read}
		if len(b.missing()) > 0 {
			s.rank = someBatches
		}
		candidates = append(candidates, s)
	}
	return candidates
}

// search returns the copies of CIFAR in and under a folder, nearest first. It looks no further if the folder itself
// holds the batches of the wanted variant, which is any if want is nil.
func search(ctx context.Context, root string, want *variant) ([]candidate, error) {
	var candidates []candidate
	err := datafile.Search(ctx, root, func(dir string, depth int, files []string) bool {
		here := place{dir, map[string]func() ([]byte, error){}}
		for _, path := range files {
			if name := filepath.Base(path); IsBatch(name) {
				here.files[strings.ToLower(name)] = func() ([]byte, error) { return datafile.Read(path, maxBatchBytes, 1) }
			} else if match := archiveName.FindStringSubmatch(name); match != nil {
				candidates = append(candidates, archiveCandidate(path, variants["cifar"+match[1]]))
			}
		}
		found := candidatesAt(here, depth == 0)
		whole := func(s candidate) bool { return s.rank == wholeBatches && (want == nil || s.variant == want) }
		if slices.ContainsFunc(found, whole) && (depth == 0 || want != nil) {
			candidates = found
			return false
		}
		candidates = append(candidates, found...)
		return true
	})
	return candidates, err
}

func archiveCandidate(path string, v *variant) candidate {
	return candidate{v, path, packed, func(ctx context.Context, log io.Writer) (*Data, error) {
		return openArchive(ctx, path, v, log)
	}}
}

func openArchive(ctx context.Context, path string, want *variant, log io.Writer) (*Data, error) {
	file, err := datafile.Open(path)
	if err != nil {
		return nil, datafile.Blame(path, err)
	}
	defer file.Close()
	places, err := readArchive(ctx, path, io.NewSectionReader(file, 0, file.Size))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var candidates []candidate
	for _, p := range places {
		candidates = append(candidates, candidatesAt(p, true)...)
	}
	if len(candidates) == 0 {
		return nil, fmt.Errorf("%s holds no batches of CIFAR's binary or Python version (an archive of images must be unpacked first)", path)
	}
	return readBest(ctx, path, candidates, want, log)
}

// readBest reads the best of the candidates, of which there is at least one. Without a wanted variant they must agree.
func readBest(ctx context.Context, path string, candidates []candidate, want *variant, log io.Writer) (*Data, error) {
	slices.SortStableFunc(candidates, func(a, b candidate) int { return a.rank - b.rank })
	best := candidates[0]
	if want == nil {
		if slices.ContainsFunc(candidates, func(s candidate) bool { return s.variant != best.variant && s.rank != someBatches }) {
			return nil, fmt.Errorf("%s holds %w", path, ErrAmbiguous)
		}
		return best.read(ctx, log)
	}
	for _, s := range candidates {
		if s.variant == want {
			return s.read(ctx, log)
		}
	}
	return nil, fmt.Errorf("%s holds %s, not %s: use --dataset %s", best.path, best.title, want.title, best.name)
}
