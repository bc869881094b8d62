package source

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/classnames"
)

// A Labelling is what a source says of each of its rows.
type Labelling struct {
	// Labels are the names of the rows' classes; see [IsLabel].
	Labels []string
	// Classes are the classes in their order, or nil if the source gives none.
	Classes []string
	// Column is the name of the labels' column, if they have one. Guessed says that its name is no usual one.
	Column  string
	Guessed bool
	// Splits, unless it is nil, has the name of each row's split, from SplitColumn.
	Splits      []string
	SplitColumn string
}

// IsDoubtful tells whether the labels are those of a column that has a name, but no usual one.
func (l Labelling) IsDoubtful() bool {
	return l.Guessed && classnames.Numbers([]string{l.Column}) == nil
}

// Fits tells whether held-out labels go with the training labels. A doubtful column of another name than theirs is
// likelier some other property of the images.
func (l Labelling) Fits(train Labelling) bool { return !l.IsDoubtful() || l.Column == train.Column }

// A Table is columns of text with a row for each image.
type Table struct {
	// Names has "" for a column that cannot hold labels. Without a header, the names count from "1".
	Names    []string
	Headless bool
	// Images is the column that names the images, in a table without a header.
	Images int
	Column func(at int) ([]string, error)
}

// The usual names of a column of labels, best first, as [columnKey] writes them. Two of the vague ones may well be
// different properties.
var (
	labelColumns = strings.Fields("label finelabel labels class classname classid classlabel")
	vagueColumns = strings.Fields("category target breed species y")
)

func columnKey(name string) string {
	return strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(name))
}

// findColumns returns the columns that have one of the names, in the order of those.
func findColumns(columns []string, names ...string) (found []int) {
	keys := make([]string, len(columns))
	for i, column := range columns {
		keys[i] = columnKey(column)
	}
	for _, name := range names {
		if at := slices.Index(keys, columnKey(name)); at >= 0 && keys[at] != "" {
			found = append(found, at)
		}
	}
	return found
}

// NamesLabels tells whether one of the columns has a usual name for labels.
func NamesLabels(columns []string) bool {
	return findColumns(columns, slices.Concat(labelColumns, vagueColumns)...) != nil
}

// Label finds a table's splits and labels. The labels are the first of: the column that the options name, one with a
// usual name, one-hot columns, one with a vague name, and the only one left. Its result has the splits even if it fails.
func (o Options) Label(t Table) (l Labelling, err error) {
	named := findColumns(t.Names, labelColumns...)
	if o.LabelColumn != "" {
		named = findColumns(t.Names, o.LabelColumn)
	}
	var others []int
	for at, name := range t.Names {
		if name != "" && !slices.Contains(named, at) {
			others = append(others, at)
		}
	}
	if at, values := o.findSplits(t, others); values != nil {
		l.Splits, l.SplitColumn = values, t.Names[at]
		others = slices.DeleteFunc(others, func(other int) bool { return other == at })
	}
	if named == nil && o.LabelColumn == "" {
		others = t.withoutRowNumbers(others)
		if l.Labels, err = t.oneHot(others); l.Labels != nil || err != nil {
			return l, err
		}
		named, l.Guessed = o.guessLabels(t, others)
	}
	if named != nil {
		l.Column = t.Names[named[0]]
		// A guessed column in which no value repeats holds names or measurements.
		const enoughRows = 20
		if l.Labels, err = t.Column(named[0]); err != nil || !l.Guessed || len(l.Labels) < enoughRows || len(distinct(l.Labels)) < len(l.Labels) {
			return l, err
		}
	}
	l.Labels, l.Column, l.Guessed = nil, "", false
	if len(others) == 0 {
		return l, ErrNoLabels
	}
	var names []string
	for _, at := range others {
		names = append(names, t.Names[at])
	}
	return l, fmt.Errorf("%w for certain: choose one of %s with --label-column", ErrNoLabels, classnames.List(names))
}

// guessLabels returns the column of labels, if any, where none has a usual name.
func (o Options) guessLabels(t Table, others []int) (found []int, guessed bool) {
	vague := findColumns(t.Names, vagueColumns...)
	switch {
	case len(vague) > 1 && columnKey(t.Names[vague[1]]) != "y": // y is also a coordinate
		return nil, false
	case vague != nil:
		return vague, false
	case len(others) == 1:
		return others, true
	}
	if at := slices.IndexFunc(others, func(at int) bool { return at > t.Images }); t.Headless && at >= 0 { // as Tiny ImageNet's, in which a box follows
		return others[at:], true
	}
	return nil, false
}

func distinct(values []string) map[string]bool {
	set := map[string]bool{}
	for _, value := range values {
		set[value] = true
	}
	return set
}

// findSplits returns the column that is named for splits, or else one whose values are.
func (o Options) findSplits(t Table, columns []int) (at int, values []string) {
	isNamed := func(at int) bool {
		name := t.Names[at]
		return HasWord(name, "split", "partition") || HasWord(name, "is") && RoleOf(name) != Unnamed // as is_valid
	}
	for _, byName := range []bool{true, false} {
		for _, at := range columns {
			if isNamed(at) != byName {
				continue
			}
			if values, err := t.Column(at); err == nil && len(values) > 0 && (byName || o.namesSplits(values)) {
				return at, values
			}
		}
	}
	return 0, nil
}

// namesSplits tells whether the values are all names of splits, or few with a training and a held-out one among them.
func (o Options) namesSplits(values []string) bool {
	const most = 8
	set := distinct(values)
	if delete(set, ""); len(set) == 0 || len(set) > most {
		return false
	}
	all, train, heldOut := true, false, false
	for name := range set {
		all = all && (ExactRole(name) != Unnamed || o.AsksFor(name))
		train, heldOut = train || ExactRole(name) == Train, heldOut || RoleOf(name).HeldOut() || o.AsksFor(name)
	}
	return all || train && heldOut
}

// CountsUp tells whether the values are row numbers: four or more integers, each one above the last.
func CountsUp(values []string) bool {
	numbers := classnames.Numbers(values)
	for i, number := range numbers {
		if number != numbers[0]+i {
			return false
		}
	}
	return len(numbers) >= 4
}

// withoutRowNumbers drops the first column of row numbers, if there is another column.
func (t Table) withoutRowNumbers(columns []int) []int {
	at := slices.IndexFunc(columns, func(at int) bool {
		values, _ := t.Column(at)
		return CountsUp(values)
	})
	if at < 0 || len(columns) == 1 {
		return columns
	}
	return slices.Delete(columns, at, at+1)
}

func isBit(value string) (set, ok bool) {
	value = strings.ToLower(value)
	return value == "1" || value == "true", slices.Contains([]string{"0", "1", "false", "true"}, value)
}

// oneHot returns the name of the column that has each row's 1. It returns nil unless the columns, or all but a few of
// many, hold only 0 and 1, and most rows a single 1.
func (t Table) oneHot(columns []int) (labels []string, err error) {
	var ones []int // by row
	used := 0
	for _, at := range columns {
		values, _ := t.Column(at)
		if values == nil || slices.ContainsFunc(values, func(value string) bool { _, ok := isBit(value); return !ok }) {
			continue
		}
		if used == 0 {
			labels, ones = make([]string, len(values)), make([]int, len(values))
		}
		name := t.Names[at]
		if t.Headless {
			name = strconv.Itoa(used)
		} else if name == "Unlabeled" { // Roboflow's
			name = ""
		}
		for row, value := range values {
			if set, _ := isBit(value); set {
				if ones[row]++; ones[row] > 1 {
					err = cmp.Or(err, fmt.Errorf("row %d has several classes, %q and %q, but an image can have only one", row+1, labels[row], name))
				}
				labels[row] = name
			}
		}
		used++
	}
	singles := len(slices.DeleteFunc(ones, func(n int) bool { return n != 1 }))
	if used < 2 || 4*used < 3*len(columns) || 2*singles <= len(labels) {
		return nil, nil
	}
	return labels, err
}
