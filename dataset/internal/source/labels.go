package source

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/progress"
)

// MaxClasses is the most classes that labels may name.
const MaxClasses = 1 << 15

// minusOne stands for no label, unless [Options.hasClassMinusOne].
const minusOne = "-1"

// IsLabel tells whether a label is surely a class's name.
func IsLabel(label string) bool { return label != "" && label != minusOne }

// NameClasses replaces numeric labels with the class names that they index. Names that repeat get their label added,
// as "crane (517)".
func (l *Labelling) NameClasses(names []string) error {
	l.Classes = slices.Clone(names)
	seen := map[string]bool{}
	for label, name := range names {
		if seen[name] || name == "" {
			l.Classes[label] = fmt.Sprintf("%s (%d)", name, label)
		}
		seen[name] = true
	}
	for i, label := range l.Labels {
		switch number, err := strconv.Atoi(label); {
		case !IsLabel(label):
			l.Labels[i] = ""
		case err != nil || number < 0 || number >= len(names):
			return fmt.Errorf("image %d has the label %.40s, outside the range 0 to %d of its class names", i+1, label, len(names)-1)
		default:
			l.Labels[i] = l.Classes[number]
		}
	}
	return nil
}

// hasClassMinusOne tells whether -1 is a class: one that is named or renamed, the opposite of a lone 1, or one of
// several negative ones.
func (o Options) hasClassMinusOne(pieces []*piece) bool {
	labels := map[string]bool{}
	for _, p := range pieces {
		if slices.Contains(p.Classes, minusOne) {
			return true
		}
		for _, row := range p.rows {
			labels[p.Labels[row]] = true
		}
	}
	delete(labels, "")
	delete(labels, minusOne)
	for label := range labels {
		if number, _ := strconv.Atoi(label); number < 0 || number == 1 && len(labels) == 1 {
			return true
		}
	}
	return o.Rename(minusOne) != minusOne
}

// missingNumber matches what programs and spreadsheets write where a number is missing.
var missingNumber = regexp.MustCompile(`^(?i:nan|n/?a|<na>|null|none|\?|#[A-Z/0]+[!?]?)$`)

// blankMissing empties such labels if all the others are integers.
func blankMissing(p *piece) {
	labels := distinct(p.Labels)
	for label := range labels {
		if _, err := strconv.Atoi(label); err == nil || label == "" {
			delete(labels, label)
		} else if !missingNumber.MatchString(label) {
			return
		}
	}
	for row, label := range p.Labels {
		if labels[label] && p.Classes == nil {
			p.Labels[row] = ""
		}
	}
}

// warnOfStrays names the labels that one image has where most have many, as a slip of the keyboard gives.
func (o Options) warnOfStrays(pieces []*piece) {
	counts, rows := map[string]int{}, 0
	for _, p := range pieces {
		for i := 0; p.Classes == nil && i < len(p.rows); i++ {
			counts[o.Rename(p.Labels[p.rows[i]])]++
			rows++
		}
	}
	strays := slices.DeleteFunc(slices.Sorted(maps.Keys(counts)), func(label string) bool { return counts[label] > 1 })
	if len(strays) > 0 && 10*len(strays) <= rows {
		o.Notef("Warning: only one image has the label %s. If that is a slip, --class-map renames it.", classnames.List(strays))
	}
}

// dropUnlabelled leaves out the rows without a class, and says so.
func (o Options) dropUnlabelled(splits []*split) {
	for _, p := range piecesOf(splits) {
		blankMissing(p)
	}
	isClass := o.hasClassMinusOne(piecesOf(splits))
	for _, s := range splits {
		before, source, advice := s.len(), s.source(), ""
		for _, p := range s.pieces {
			p.rows = slices.DeleteFunc(p.rows, func(row int) bool {
				if p.Labels[row] == minusOne && !isClass {
					advice = " If -1 is a class, name it with --class-map=-1=NAME."
					return true
				}
				return p.Labels[row] == ""
			})
		}
		if s.len() < before {
			o.Notef("Leaving out %s without a label, in %s.%s", progress.Plural(before-s.len(), "image"), source, advice)
		}
	}
}

// classesOf returns the classes that the pieces list, or else their labels, sorted.
func classesOf(pieces []*piece, ordered bool) ([]string, error) {
	classes := pieces[0].Classes
	if at := slices.IndexFunc(pieces, func(p *piece) bool { return !slices.Equal(p.Classes, classes) }); at >= 0 {
		if classes = nil; ordered {
			return nil, fmt.Errorf("the class names of %s differ from those of %s", pieces[at].Source, pieces[0].Source)
		}
	}
	if classes == nil {
		seen := map[string]bool{}
		for _, p := range pieces {
			for _, row := range p.rows {
				if label := p.Labels[row]; !seen[label] {
					classes, seen[label] = append(classes, strings.Clone(label)), true
				}
			}
		}
		classnames.Sort(classes)
	}
	if len(classes) > MaxClasses {
		return nil, fmt.Errorf("%s has %d classes, more than the limit of %d", pieces[0].Source, len(classes), MaxClasses)
	}
	return classes, nil
}
