package arrays

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
)

// A content is what an array holds, by its name.
type content int

const (
	unknown content = iota
	pixels
	labels
	classNames
	splitNames // of each image
	splitRows  // the indices of a split's images
)

func contentOf(name string) content {
	ofLabels := source.HasWord(name, "y", "label", "labels", "target", "targets")
	switch {
	case source.HasWord(name, "coarse", "filenames", "file", "paths"):
		return unknown
	case source.HasWord(name, "names", "classnames", "classes"):
		if ofLabels || source.HasWord(name, "class", "classnames", "classes", "category") || strings.EqualFold(name, "names") {
			return classNames
		}
		return unknown // as image_names
	case source.HasWord(name, "idx", "index", "indices", "mask") && source.RoleOf(name) != source.Unnamed:
		return splitRows
	case ofLabels:
		return labels
	case source.HasWord(name, "id", "ids"):
		return unknown
	case source.HasWord(name, "x", "image", "images", "img", "imgs", "data"):
		return pixels
	case source.HasWord(name, "split", "splits", "partition", "usage"):
		return splitNames
	}
	return unknown
}

// A catalogue is arrays by their content.
type catalogue map[content][]stored

func newCatalogue(root string, found []stored, options source.Options) (catalogue, error) {
	var names []string
	var known []stored
	var places []source.Place
	for _, s := range found {
		if names = append(names, s.words); s.words == "arr_0" && !slices.ContainsFunc(found, func(other stored) bool { return other.path == s.path && other.words != s.words }) {
			s.words = withoutExtension(filepath.Base(s.path)) // a file's only array, saved without a name
		}
		if contentOf(s.words) == unknown {
			continue
		}
		place := source.Place{Dir: filepath.Dir(s.path), Split: source.SplitName(s.words)}
		if ofFile := source.SplitName(withoutExtension(filepath.Base(s.path))); !options.IsSplit(place.Split) && options.IsSplit(ofFile) {
			place.Split = ofFile
		}
		known, places = append(known, s), append(places, place)
	}
	options.Locate(root, places)
	c := catalogue{}
	for i, s := range known {
		kind := contentOf(s.words)
		s.split = places[i].Split
		if at := slices.IndexFunc(c[kind], func(other stored) bool { return other.split == s.split }); at >= 0 && kind != classNames && kind != splitRows {
			return nil, fmt.Errorf("%s and %s are for the same split: give --data one data set's file or folder", c[kind][at].name, s.name)
		}
		c[kind] = append(c[kind], s)
	}
	if len(c[pixels]) == 0 {
		return nil, fmt.Errorf("%s has no arrays named as x_train and y_train, or as images and labels: it has %s", root, classnames.List(names))
	}
	return c, nil
}

// beside returns the array that goes with some images: that of their split, or else the only one of their role.
func (c catalogue) beside(x stored, kind content) (stored, bool) {
	alike := slices.DeleteFunc(slices.Clone(c[kind]), func(s stored) bool { return source.RoleOf(s.split) != source.RoleOf(x.split) })
	if at := slices.IndexFunc(alike, func(s stored) bool { return s.split == x.split }); at >= 0 {
		return alike[at], true
	}
	if len(alike) == 1 {
		return alike[0], true
	}
	return stored{}, false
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
