package source

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
)

// MaxClasses is the most classes that labels may name.
const MaxClasses = 1 << 15

// Unlabelled is the label that stands for none.
const Unlabelled = "-1"

// Examples are images, each with the name of its class. An image that could not be read is nil.
type Examples struct {
	Images [][]byte
	Labels []string
}

// AreUnlabelled tells whether the labels only stand in for ones that are kept secret, as a contest's do.
func AreUnlabelled(labels []string) bool {
	return !slices.ContainsFunc(labels, func(label string) bool { return label != Unlabelled })
}

// Set returns the readable images under the given classes. Without any, the classes are the labels, sorted.
func (e Examples) Set(classes []string) (*imageset.Set, error) {
	if classes == nil {
		classes = slices.Compact(slices.Sorted(slices.Values(e.Labels)))
		classnames.Sort(classes)
	}
	if len(classes) > MaxClasses {
		return nil, fmt.Errorf("it has %d classes, more than the limit of %d", len(classes), MaxClasses)
	}
	index := make(map[string]int, len(classes))
	for label, name := range slices.Backward(classes) {
		index[name] = label
	}
	var images [][]byte
	var labels []int
	for i, image := range e.Images {
		label, known := index[e.Labels[i]]
		if !known {
			return nil, fmt.Errorf("image %d has the label %.40q, which is none of its %d classes", i+1, e.Labels[i], len(classes))
		}
		if image != nil {
			images, labels = append(images, image), append(labels, label)
		}
	}
	return imageset.NewSet(images, labels, classes)
}

// Named returns the class names that numeric labels index.
func Named(labels, classes []string) ([]string, error) {
	named := make([]string, len(labels))
	for i, label := range labels {
		number, err := strconv.Atoi(label)
		if err != nil || number < 0 || number >= len(classes) {
			return nil, fmt.Errorf("image %d has the label %.40s, outside the range 0 to %d of its class names", i+1, label, len(classes)-1)
		}
		named[i] = classes[number]
	}
	return named, nil
}

// Distinct returns class names in which those that repeat have their label added, as "crane (517)".
func Distinct(classes []string) []string {
	distinct, seen := slices.Clone(classes), map[string]bool{}
	for label, name := range classes {
		if seen[name] {
			distinct[label] = fmt.Sprintf("%s (%d)", name, label)
		}
		seen[name] = true
	}
	return distinct
}

// labelColumns are the usual names of a column of labels, best first, as [columnKey] writes them.
var labelColumns = strings.Fields("label finelabel labels class classname classid classlabel category target breed species y")

func columnKey(name string) string {
	return strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(name))
}

// FindLabels returns the index of the column of labels: the one asked for, or else one with a usual name, or else -1.
func (o Options) FindLabels(columns []string) int {
	wanted := labelColumns
	if o.LabelColumn != "" {
		wanted = []string{columnKey(o.LabelColumn)}
	}
	for _, name := range wanted {
		if at := slices.IndexFunc(columns, func(column string) bool { return columnKey(column) == name }); at >= 0 {
			return at
		}
	}
	return -1
}
