// Package classnames sorts the names of classes, and writes them in messages.
package classnames

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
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
