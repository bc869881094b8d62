package folder

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
)

const (
	maxClassDepth = 8
	maxTreeDepth  = maxClassDepth + 8 // leaves room for the folders above a class
	maxEntries    = 2 * source.MaxImages
)

// A node is a folder, with all that is not hidden in and under it.
type node struct {
	name, path string
	images     []string // in and under it, by name
	direct     int      // how many of the images are directly in it
	others     []string // the files directly in it that are not images
	folders    []*node
	depth      int   // of the deepest folder under it
	err        error // the first from listing it or a folder under it
}

// A walker lists folders. It follows links, but not back into one of the folders above.
type walker struct {
	ctx     context.Context
	above   []os.FileInfo
	entries int
}

func readTree(ctx context.Context, root string) (*node, error) {
	w := &walker{ctx: ctx}
	n := w.walk(root)
	if absolute, err := filepath.Abs(root); err == nil {
		n.name = filepath.Base(absolute)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case w.entries > maxEntries:
		return nil, fmt.Errorf("%s has more than the limit of %d files and folders", root, maxEntries)
	case len(n.images) == 0 && len(n.folders) == 0 && n.err != nil:
		return nil, n.err
	}
	return n, nil
}

func (w *walker) walk(dir string) *node {
	n := &node{name: filepath.Base(dir), path: dir}
	info, err := os.Stat(dir)
	circular := err == nil && slices.ContainsFunc(w.above, func(parent os.FileInfo) bool { return os.SameFile(parent, info) })
	if n.err = err; err != nil || circular || len(w.above) > maxTreeDepth || w.entries > maxEntries || w.ctx.Err() != nil {
		return n
	}
	w.above = append(w.above, info)
	defer func() { w.above = w.above[:len(w.above)-1] }()
	var entries []os.DirEntry
	entries, n.err = os.ReadDir(dir)
	w.entries += len(entries)
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); {
		case datafile.IsHidden(entry.Name()):
		case datafile.IsFolder(path, entry):
			child := w.walk(path)
			n.folders, n.images, n.depth = append(n.folders, child), append(n.images, child.images...), max(n.depth, child.depth+1)
			if n.err == nil {
				n.err = child.err
			}
		case picture.HasExtension(entry.Name()):
			n.images = append(n.images, path)
			n.direct++
		default:
			n.others = append(n.others, path)
		}
	}
	return n
}

// withImages returns the folders directly in n that hold images.
func (n *node) withImages() []*node {
	return slices.DeleteFunc(slices.Clone(n.folders), func(child *node) bool { return len(child.images) == 0 })
}

// nested tells whether some of n's images are in folders under it.
func (n *node) nested() bool { return len(n.images) > n.direct }

// allOthers returns the files in and under n that are not images.
func (n *node) allOthers() []string {
	others := slices.Clone(n.others)
	for _, child := range n.folders {
		others = append(others, child.allOthers()...)
	}
	return others
}

// Images returns the paths of all image files in and under a folder, also of those whose format is unsupported.
func Images(ctx context.Context, dir string) ([]string, error) {
	n, err := readTree(ctx, dir)
	if err != nil {
		return nil, err
	}
	paths := append(n.images, slices.DeleteFunc(n.allOthers(), func(path string) bool { return !picture.HasUnsupportedExtension(path) })...)
	if len(paths) == 0 && n.err == nil {
		return nil, fmt.Errorf("%s holds no image files", dir)
	}
	return paths, n.err
}
