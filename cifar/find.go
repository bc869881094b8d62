package cifar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	maxSearchDepth   = 5
	maxSearchFolders = 20_000
)

// ErrAmbiguous is wrapped by [Open] when it must be told which of two data sets at a path to read.
var ErrAmbiguous = errors.New("both CIFAR-10 and CIFAR-100: choose with --dataset cifar10 or cifar100")

// archiveName matches the official names, a browser's numbered copies, and the names that Keras gives.
var archiveName = regexp.MustCompile(`(?i)^cifar[-_]?(100|10)([-_](bin|py|batches).*)?(\.tar\.gz|\.tgz|\.tar|\.zip|\.gz|_archive)$`)

// A source is a copy of CIFAR that was found but not yet read.
type source struct {
	*variant
	path string
	rank int
	read func(context.Context, io.Writer) (*Dataset, error)
}

// The ranks of sources, best first.
const (
	wholeBatches = iota
	packed
	someBatches
)

func sourcesAt(p place, expected bool) []source {
	var sources []source
	for _, b := range p.batches(expected) {
		s := source{b.variant, p.path, wholeBatches, b.read}
		if len(b.missing()) > 0 {
			s.rank = someBatches
		}
		sources = append(sources, s)
	}
	return sources
}

// search returns the copies of CIFAR in and under a folder, nearest first. It looks no further if the folder itself
// holds the batches of the wanted variant, which is any if want is nil.
func search(ctx context.Context, root string, want *variant) ([]source, error) {
	type folder struct {
		path  string
		depth int
	}
	var sources []source
	queue := []folder{{root, 0}}
	for next := 0; next < len(queue); next++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		dir := queue[next]
		entries, err := os.ReadDir(dir.path)
		if err != nil && next == 0 {
			return nil, err
		}
		here := place{dir.path, map[string]func() ([]byte, error){}}
		for _, entry := range entries {
			name, path := entry.Name(), filepath.Join(dir.path, entry.Name())
			if isFolder(path, entry) {
				if dir.depth < maxSearchDepth && len(queue) < maxSearchFolders && (!isHidden(name) || name == ".keras") {
					queue = append(queue, folder{path, dir.depth + 1})
				}
			} else if isCIFARFile(name) {
				here.files[strings.ToLower(name)] = func() ([]byte, error) { return readBatchFile(path) }
			} else if match := archiveName.FindStringSubmatch(name); match != nil {
				sources = append(sources, archiveSource(path, variants["cifar"+match[1]]))
			}
		}
		found := sourcesAt(here, next == 0)
		whole := func(s source) bool { return s.rank == wholeBatches && (want == nil || s.variant == want) }
		if slices.ContainsFunc(found, whole) && (next == 0 || want != nil) {
			return found, nil
		}
		sources = append(sources, found...)
	}
	return sources, nil
}

func isFolder(path string, entry fs.DirEntry) bool {
	if entry.IsDir() || entry.Type().IsRegular() {
		return entry.IsDir()
	}
	info, err := os.Stat(path) // a link
	return err == nil && info.IsDir()
}

// isHidden tells whether a name is one that systems and tools leave among the user's files.
func isHidden(name string) bool {
	return strings.HasPrefix(name, ".") || name == "__MACOSX" || name == "@eaDir"
}

func archiveSource(path string, v *variant) source {
	return source{v, path, packed, func(ctx context.Context, log io.Writer) (*Dataset, error) {
		return openArchive(ctx, path, v, log)
	}}
}

func openArchive(ctx context.Context, path string, want *variant, log io.Writer) (*Dataset, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is neither a folder nor a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	places, err := readArchive(ctx, path, io.NewSectionReader(file, 0, info.Size()))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var sources []source
	for _, p := range places {
		sources = append(sources, sourcesAt(p, true)...)
	}
	if len(sources) == 0 {
		return nil, fmt.Errorf("%s holds no batches of CIFAR's binary or Python version (an archive of images must be unpacked first)", path)
	}
	return readBest(ctx, path, sources, want, log)
}

// readBest reads the best of the sources, of which there is at least one. Without a wanted variant they must agree.
func readBest(ctx context.Context, path string, sources []source, want *variant, log io.Writer) (*Dataset, error) {
	slices.SortStableFunc(sources, func(a, b source) int { return a.rank - b.rank })
	best := sources[0]
	if want == nil {
		if slices.ContainsFunc(sources, func(s source) bool { return s.variant != best.variant && s.rank != someBatches }) {
			return nil, fmt.Errorf("%s holds %w", path, ErrAmbiguous)
		}
		return best.read(ctx, log)
	}
	for _, s := range sources {
		if s.variant == want {
			return s.read(ctx, log)
		}
	}
	return nil, fmt.Errorf("%s holds %s, not %s: use --dataset %s", best.path, best.title, want.title, best.name)
}
