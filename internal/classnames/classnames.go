// Package classnames sorts the names of classes, and writes them in messages.
package classnames

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Numbers returns the names as integers, or nil if one is not.
func Numbers(names []string) []int {
	numbers := make([]int, len(names))
	for i, name := range names {
		var err error
		if numbers[i], err = strconv.Atoi(name); err != nil {
			return nil
		}
	}
	return numbers
}

// Sort sorts names by their value if all are integers, and else by their bytes.
func Sort(names []string) {
	numeric := Numbers(names) != nil
	slices.SortFunc(names, func(a, b string) int {
		if !numeric {
			return strings.Compare(a, b)
		}
		x, _ := strconv.Atoi(a)
		y, _ := strconv.Atoi(b)
		return cmp.Or(cmp.Compare(x, y), strings.Compare(a, b))
	})
}

// List returns the first few names, quoted, for a message.
func List(names []string) string {
	const most = 12
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

// Find returns the index of the name, or else of one that differs only in letter case, or else of the same integer
// written otherwise, as "00003" for "3". It returns -1 if there is none.
func Find(names []string, name string) int {
	if at := slices.Index(names, name); at >= 0 {
		return at
	}
	number, notNumber := strconv.Atoi(name)
	return slices.IndexFunc(names, func(other string) bool {
		if notNumber != nil {
			return strings.EqualFold(other, name)
		}
		value, err := strconv.Atoi(other)
		return err == nil && value == number
	})
}

// Escaped spells each byte of a name that is not UTF-8 as \xNN. JSON would turn them all into one character, and so merge classes.
func Escaped(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	var text []byte
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		if r == utf8.RuneError && size == 1 {
			text = fmt.Appendf(text, `\x%02x`, name[0])
		} else {
			text = append(text, name[:size]...)
		}
		name = name[size:]
	}
	return string(text)
}
