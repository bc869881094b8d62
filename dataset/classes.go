package dataset

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
)

func renamed(classes []string, options source.Options) []string {
	for i, class := range classes {
		classes[i] = options.Rename(class)
	}
	return classes
}

// commonClasses returns the classes of both splits, under their new names.
func commonClasses(dataName string, splits *source.Splits, options source.Options) ([]string, error) {
	first := cmp.Or(splits.Train, splits.Test).Classes()
	all := first
	if splits.Train != nil && splits.Test != nil {
		all = slices.Concat(first, splits.Test.Classes())
	}
	for _, name := range slices.Sorted(maps.Keys(options.ClassMap)) {
		if imageset.FindClass(all, name) < 0 {
			return nil, fmt.Errorf("--class-map names %q, which is none of its classes: %s", name, classnames.List(first))
		}
	}
	if len(options.ClassMap) == 0 && (len(all) == len(first) || slices.Equal(first, all[len(first):])) {
		return first, nil
	}
	var classes, untrained []string
	seen := map[string]bool{}
	for i, name := range renamed(slices.Clone(all), options) {
		if seen[name] || i >= len(first) && classnames.Find(classes, name) >= 0 {
			continue
		}
		if classes, seen[name] = append(classes, name), true; i >= len(first) {
			untrained = append(untrained, name)
		}
	}
	switch {
	case len(untrained) > 0 && (dataName == imageset.Folder || 2*len(untrained) > len(all)-len(first)):
		return nil, fmt.Errorf("there are no training images of the class %s: if it has another name there, give --class-map TEST=TRAINING", classnames.List(untrained))
	case len(untrained) > 0:
		options.Notef("There are test images but no training images of the class %s.", classnames.List(untrained))
	}
	if !splits.Ordered && !slices.Equal(classes, first) {
		classnames.Sort(classes)
	}
	return classes, nil
}
