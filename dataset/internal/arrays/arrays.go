// Package arrays reads data sets that are an array of images and an array of labels for each split: NumPy's .npz and
// .npy files, and MNIST's IDX files.
package arrays

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
)

// The names of the data sets.
const (
	NPZ = "npz"
	IDX = "idx"
)

// A content is what an array holds, by its name.
type content int

const (
	unknown content = iota
	pixels
	labels
	classNames
)

func contentOf(name string) content {
	switch {
	case source.HasWord(name, "coarse", "filenames", "file", "paths"):
		return unknown
	case source.HasWord(name, "names", "classes"):
		return classNames
	case source.HasWord(name, "y", "label", "labels", "target", "targets"):
		return labels
	case source.HasWord(name, "x", "image", "images", "img", "imgs", "data"):
		return pixels
	}
	return unknown
}

// A catalogue is arrays by their split and content.
type catalogue map[slot]stored

type slot struct {
	source.Role
	content
}

func newCatalogue(path string, found []stored) (catalogue, error) {
	c := catalogue{}
	var names []string
	for _, s := range found {
		names = append(names, s.words)
		at := slot{cmp.Or(source.RoleOf(s.words), source.RoleOf(s.outer)), contentOf(s.words)}
		if s.words == "arr_0" && !slices.ContainsFunc(found, func(other stored) bool { return other.outer == s.outer && other.words != s.words }) {
			at.content = contentOf(s.outer) // a file's only array, saved without a name
		}
		if at.content == classNames {
			at.Role = source.Unnamed
		}
		if other, taken := c[at]; taken && at.content != classNames {
			return nil, fmt.Errorf("%s and %s are for the same split: give --data one data set's file or folder", other.name, s.name)
		}
		if at.content != unknown {
			c[at] = s
		}
	}
	for at := range c {
		if at.content == pixels {
			return c, nil
		}
	}
	return nil, fmt.Errorf("%s has no arrays named as x_train and y_train, or as images and labels: it has %s", path, classnames.List(names))
}

// read reads the training images, and the best split to test on that has labels.
func read(ctx context.Context, name, path string, found []stored, options source.Options) (*source.Splits, error) {
	c, err := newCatalogue(path, found)
	if err != nil {
		return nil, err
	}
	var classes []string
	if s, named := c[slot{content: classNames}]; named {
		if classes, err = s.classNames(); err != nil {
			options.Notef("Ignoring the class names in %s: %v.", s.name, err)
		}
	}
	splits := &source.Splits{Name: name, Ordered: classes != nil}
	for _, role := range []source.Role{source.Train, source.Unnamed, source.Test, source.Validation} {
		set := &splits.Train
		if slices.Contains(source.HeldOut, role) {
			set = &splits.Test
		}
		images, present := c[slot{role, pixels}]
		switch {
		case !present:
		case *set != nil:
			options.Notef("Ignoring %s, which is another split.", images.name)
		default:
			if *set, err = c.readSplit(ctx, role, classes, options); err != nil {
				return nil, err
			}
			if *set == nil && set == &splits.Train {
				return nil, fmt.Errorf("%s has no array of labels beside it", images.name)
			}
			if *set == nil {
				options.Notef("%s has no labels, so it is not the test set.", images.name)
			}
		}
	}
	if splits.Train == nil && splits.Test == nil {
		return nil, fmt.Errorf("%s has images, but no labels for them", path)
	}
	return splits, nil
}

// readSplit returns nil if the split has no labels.
func (c catalogue) readSplit(ctx context.Context, role source.Role, classes []string, options source.Options) (*imageset.Set, error) {
	x, y := c[slot{role, pixels}], c[slot{role, labels}]
	if y.open == nil {
		return nil, nil
	}
	ofImages, err := x.header()
	if err == nil {
		err = options.CheckCount(int64(ofImages.shape[0]))
	}
	if err != nil {
		return nil, datafile.Blame(x.name, err)
	}
	ofLabels, err := y.header()
	if err != nil {
		return nil, datafile.Blame(y.name, err)
	}
	if len(ofLabels.shape) == 2 && ofLabels.shape[0] == 1 && ofImages.shape[0] > 1 { // a row
		ofLabels.shape = ofLabels.shape[1:]
	}
	if len(ofLabels.shape) > 2 || ofLabels.shape[0] != ofImages.shape[0] {
		return nil, fmt.Errorf("%s has the shape %v, but %s has %d images", y.name, ofLabels.shape, x.name, ofImages.shape[0])
	}
	var examples source.Examples
	if examples.Labels, err = y.labels(ofLabels); err != nil || source.AreUnlabelled(examples.Labels) {
		return nil, datafile.Blame(y.name, err)
	}
	if classes != nil && !ofLabels.isText() {
		if examples.Labels, err = source.Named(examples.Labels, classes); err != nil {
			return nil, datafile.Blame(y.name, err)
		}
	}
	if examples.Images, err = x.images(ctx, ofImages, options); err != nil {
		return nil, datafile.Blame(x.name, err)
	}
	set, err := examples.Set(classes)
	return set, datafile.Blame(y.name, err)
}

func (s stored) labels(a array) (labels []string, err error) {
	seen := map[string]string{} // so that equal labels share their memory
	err = s.eachRow(a, func(i int, row []byte) error {
		label, err := a.label(row)
		if err != nil {
			return fmt.Errorf("image %d %w", i+1, err)
		}
		if seen[label] = cmp.Or(seen[label], label); len(seen) > source.MaxClasses {
			return fmt.Errorf("it has more than the limit of %d classes", source.MaxClasses)
		}
		labels = append(labels, seen[label])
		return nil
	})
	return labels, err
}

func (s stored) classNames() ([]string, error) {
	a, err := s.header()
	if err != nil {
		return nil, err
	}
	if !a.isText() || a.shape[0] > source.MaxClasses {
		return nil, fmt.Errorf("it is not a list of at most %d strings", source.MaxClasses)
	}
	names, err := s.labels(a)
	if err != nil {
		return nil, err
	}
	return source.Distinct(names), nil
}

// nearest returns the files of a kind in and under a folder that lie the fewest levels down.
func nearest(ctx context.Context, root string, isKind func(path string) bool) (paths []string, err error) {
	level := 0
	err = datafile.Search(ctx, root, func(_ string, depth int, files []string) bool {
		if len(paths) > 0 && depth > level {
			return false
		}
		paths, level = append(paths, slices.DeleteFunc(files, func(path string) bool { return !isKind(path) })...), depth
		return true
	})
	return paths, err
}

// folderOfSplit returns the name of a file's folder if that is a split's, and else "".
func folderOfSplit(path string) string {
	if name := filepath.Base(filepath.Dir(path)); source.ExactRole(name) != source.Unnamed {
		return name
	}
	return ""
}
