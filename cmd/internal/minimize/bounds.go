package minimize

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/numbers"
	"github.com/zo-sah/zosah/cmd/internal/program"
)

// readBounds returns the entries of --bounds, or nil without the flag, as LOW:HIGH. They may be written so, or as plain
// numbers: in pairs, as for SciPy's minimize, or all lows and then all highs, as for its curve_fit.
func readBounds(text string) ([]string, error) {
	text, err := numbers.Text("--bounds", text)
	if err != nil {
		return nil, err
	}
	fields, err := boundFields(text)
	if err != nil || fields == nil || strings.Contains(strings.Join(fields, ""), ":") {
		return fields, err
	}
	rows := numbers.Rows(text)
	var halves []string // the other reading, in the order of pairs
	count := len(fields) / 2
	switch {
	case len(rows) == 2 && (rows[0] == 1 || rows[1] == 1): // one number serves all coordinates
		count = max(rows[0], rows[1])
		for i := range count {
			halves = append(halves, fields[min(i, rows[0]-1)], fields[rows[0]+min(i, rows[1]-1)])
		}
		return joinPairs(halves), nil
	case len(rows) == 2 && rows[0] != rows[1]:
		return nil, cli.Usagef("--bounds has a list of %d numbers and one of %d: write LOW:HIGH for each coordinate", rows[0], rows[1])
	case len(fields)%2 == 1:
		return nil, cli.Usagef("--bounds needs LOW:HIGH for each coordinate, or one for all, not %d numbers", len(fields))
	case len(rows) > 2 && slices.Min(rows) > 1, len(rows) == 2 && count == 2 && listOfTuples.MatchString(text):
		return joinPairs(fields), nil
	}
	for i := range count {
		halves = append(halves, fields[i], fields[count+i])
	}
	if len(rows) == 2 && count > 2 && (count%2 == 1 || strings.ContainsAny(text, "[(")) {
		return joinPairs(halves), nil
	}
	return chooseReading(joinPairs(fields), joinPairs(halves), tupleOfLists.MatchString(text))
}

var (
	listOfTuples = regexp.MustCompile(`^\s*[\[(]?\s*\([^\[(]`)
	tupleOfLists = regexp.MustCompile(`^\s*\(\s*\[`)
)

// chooseReading returns the reading that makes sense. If both do, it takes the pairs only where their ranges overlap,
// as those of like coordinates do.
func chooseReading(pairs, halves []string, looksLikeHalves bool) ([]string, error) {
	sensible := func(entries []string) (sensible, overlapping bool) {
		lower, upper, err := parseBounds(entries)
		for i := range lower {
			if lower[i] > upper[i] {
				return false, false
			}
		}
		return err == nil && !slices.Equal(lower, upper), err == nil && slices.Max(lower) < slices.Min(upper)
	}
	pairsDo, overlapping := sensible(pairs)
	switch halvesDo, _ := sensible(halves); {
	case !halvesDo || slices.Equal(pairs, halves) || pairsDo && overlapping && !looksLikeHalves:
		return pairs, nil
	case !pairsDo:
		return halves, nil
	}
	return nil, cli.Usagef("--bounds is ambiguous: as pairs it is %.60s, but as the lower and then the upper bounds it is %.60s. "+
		"Write it in one of those ways", strings.Join(pairs, ","), strings.Join(halves, ","))
}

func boundFields(text string) ([]string, error) {
	if strings.ContainsAny(text, "[(") { // as Python writes them, with commas that are not decimal ones
		text = strings.NewReplacer("),", ")", "],", "]", ",", " ").Replace(text)
	}
	if strings.HasPrefix(text, "@") { // a file's content names no further file
		text = " " + text
	}
	return numbers.Fields("--bounds", text)
}

func joinPairs(fields []string) (entries []string) {
	for pair := range slices.Chunk(fields, 2) {
		entries = append(entries, strings.Join(pair, ":"))
	}
	return entries
}

// storedBounds returns the entries of the bounds that a run folder holds. Plain numbers there are pairs.
func storedBounds(text string) ([]string, error) {
	fields, err := boundFields(text)
	if strings.Contains(strings.Join(fields, ""), ":") {
		return fields, err
	}
	return joinPairs(fields), err
}

// parseBounds reads entries LOW:HIGH, in which a side may be empty.
func parseBounds(entries []string) (lower, upper []float64, err error) {
	for _, entry := range entries {
		low, high, found := strings.Cut(entry, ":")
		if !found {
			return nil, nil, cli.Usagef("--bounds holds %.40q, which is not of the form LOW:HIGH", entry)
		}
		sides := [2]float64{math.Inf(-1), math.Inf(1)}
		for i, field := range []string{low, high} {
			if field == "" || field == "None" {
				continue
			}
			if sides[i], err = program.ParseValue(field); err != nil || math.IsNaN(sides[i]) {
				return nil, nil, cli.Usagef("--bounds holds %.40q, which is not a number", field)
			}
		}
		lower, upper = append(lower, sides[0]), append(upper, sides[1])
	}
	return lower, upper, nil
}
