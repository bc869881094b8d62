package cifar

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/picture"
)

const (
	maxImages     = 2_000_000
	maxClassDepth = 8
)

// The names that the two splits' folders may have, best first.
var (
	trainFolders = []string{"train", "training"}
	testFolders  = []string{"test", "testing", "val", "valid", "validation"}
)

var errNoImages = errors.New("there are no images as CLASS/* or train/CLASS/*")

// A class is a folder of images.
type class struct {
	name, path string
	images     []string
}

// A listing is the image files of a folder, by class.
type listing struct {
	train, test []class  // test is nil where the folder has no test images of its own
	ignored     []string // files that are not images, and folders without any
	images      int
}

// subfolder returns the folder in dir that has the first of the names, in any letter case, or "".
func subfolder(dir string, names []string) string {
	entries, _ := os.ReadDir(dir)
	for _, name := range names {
		for _, entry := range entries {
			if path := filepath.Join(dir, entry.Name()); strings.EqualFold(entry.Name(), name) && isFolder(path, entry) {
				return path
			}
		}
	}
	return ""
}

func listImages(ctx context.Context, root string) (*listing, error) {
	l := &listing{}
	var err error
	trainFolder := subfolder(root, trainFolders)
	if trainFolder != "" {
		if l.train, err = l.classes(ctx, trainFolder); err != nil {
			return nil, err
		}
	}
	if len(l.train) == 0 { // "train" may be a class, like "truck"
		if trainFolder != "" && subfolder(root, testFolders) != "" {
			return nil, fmt.Errorf("%s: %w", trainFolder, errNoImages)
		}
		return listClasses(ctx, root)
	}
	for _, name := range testFolders {
		if folder := subfolder(root, []string{name}); folder != "" && l.test == nil {
			if l.test, err = l.classes(ctx, folder); err != nil {
				return nil, err
			}
		}
	}
	return l, nil
}

// listClasses lists one folder of classes. A folder whose images are all in one subfolder, as an unpacked archive's
// are, stands for that subfolder.
func listClasses(ctx context.Context, root string) (l *listing, err error) {
	l = &listing{}
	if l.train, err = l.classes(ctx, root); err != nil {
		return nil, err
	}
	if len(l.train) == 0 {
		return nil, fmt.Errorf("%s: %w", root, errNoImages)
	}
	if len(l.train) == 1 {
		if inner, err := listImages(ctx, l.train[0].path); !errors.Is(err, errNoImages) {
			return inner, err
		}
	}
	if train, test := splitLike(l.train, "train"), splitLike(l.train, "test", "val"); train != "" && test != "" {
		return nil, fmt.Errorf("%s: %q and %q look like splits, not classes: name them train and test", root, train, test)
	}
	return l, nil
}

// splitLike returns the name of a class that has one of the words in it and only subfolders of images, or "".
func splitLike(classes []class, words ...string) string {
	for _, c := range classes {
		named := slices.ContainsFunc(words, func(word string) bool { return strings.Contains(strings.ToLower(c.name), word) })
		if named && !slices.ContainsFunc(c.images, func(image string) bool { return filepath.Dir(image) == c.path }) {
			return c.name
		}
	}
	return ""
}

// classes returns the subfolders of dir that hold images, by name.
func (l *listing) classes(ctx context.Context, dir string) ([]class, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var classes []class
	for _, entry := range entries {
		c := class{name: entry.Name(), path: filepath.Join(dir, entry.Name())}
		if isHidden(c.name) {
			continue
		}
		if isFolder(c.path, entry) {
			if err := l.walk(ctx, c.path, nil, &c.images); err != nil {
				return nil, err
			}
		}
		if len(c.images) > 0 {
			classes = append(classes, c)
		} else {
			l.ignored = append(l.ignored, c.path)
		}
	}
	return classes, nil
}

// walk appends the images in and under dir. It follows links, but not back into one of the folders above.
func (l *listing) walk(ctx context.Context, dir string, above []os.FileInfo, images *[]string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	if ctx.Err() != nil || slices.ContainsFunc(above, func(parent os.FileInfo) bool { return os.SameFile(parent, info) }) {
		return ctx.Err()
	}
	if len(above) > maxClassDepth {
		return fmt.Errorf("%s lies deeper in its class than the limit of %d folders", dir, maxClassDepth)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); {
		case isHidden(entry.Name()):
		case isFolder(path, entry):
			if err := l.walk(ctx, path, append(above, info), images); err != nil {
				return err
			}
		case !picture.HasExtension(entry.Name()):
			l.ignored = append(l.ignored, path)
		case l.images == maxImages:
			return fmt.Errorf("%s takes the folder past the limit of %d images", dir, maxImages)
		default:
			*images = append(*images, path)
			l.images++
		}
	}
	return nil
}
