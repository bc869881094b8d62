// Package numbers reads a flag that lists numbers, or that names a file of them as @FILE.
package numbers

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/program"
	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxFileBytes = 256 << 20
	// parsingFactor is the memory that parsing takes, over the size of the text.
	parsingFactor = 8
)

// Parse returns the finite numbers of the named flag, or nil if its text is empty.
func Parse(flag, text string) ([]float64, error) {
	fields, err := Fields(flag, text)
	if fields == nil {
		return nil, err
	}
	values := make([]float64, len(fields))
	for i, field := range fields {
		values[i], err = program.ParseValue(field)
		if err != nil || math.IsNaN(values[i]) || math.IsInf(values[i], 0) {
			hint := ""
			if len(fields) == 1 && !strings.HasPrefix(text, "@") {
				hint = " (a file is given as @FILE)"
			}
			return nil, cli.Usagef("%s holds %.40q, which is not a finite number%s", flag, field, hint)
		}
	}
	return values, nil
}

// Fields returns the entries of the named flag, or nil if its text is empty. Commas, semicolons, white space and
// brackets separate them, and # starts a comment. It refuses a list that could be read in two ways.
func Fields(flag, text string) ([]string, error) {
	if text == "" {
		return nil, nil
	}
	text, err := Text(flag, text)
	if err != nil {
		return nil, err
	}
	lines := splitLines(text)
	all := strings.Join(lines, "\n")
	fields := split(all, separators+",")
	if len(fields) == 0 {
		return nil, cli.Usagef("%s holds no number", flag)
	}
	if cell := bracketed.FindString(all); cell != "" && len(fields) > 1 {
		return nil, cli.Usagef("%s: %.40q could be an accountant's negative number: write it with a minus, or without brackets", flag, cell)
	}
	for _, err := range []error{checkCommas(all), checkCells(lines), checkColumn(lines)} {
		if err != nil {
			return nil, cli.Usagef("%s: %w", flag, err)
		}
	}
	for i, field := range fields {
		fields[i] = strings.Trim(field, `"'`)
	}
	return fields, nil
}

// Text returns the flag's text, or that of the file that it names.
func Text(flag, text string) (string, error) {
	path, isFile := strings.CutPrefix(text, "@")
	if !isFile {
		return text, nil
	}
	text, err := readFile(path)
	if err != nil {
		return "", fmt.Errorf("%s: %w", flag, err)
	}
	return text + "\n", nil // an empty file is not an absent flag
}

// Rows returns the number of entries in each row of a list: in each bracket, or without brackets in each line, or between
// semicolons.
func Rows(text string) (counts []int) {
	text, ends := strings.Join(splitLines(text), "\n"), "\n;"
	if strings.ContainsAny(text, "[(") {
		ends = "[]();"
	}
	for _, row := range split(text, ends) {
		if count := len(split(row, separators+",")); count > 0 {
			counts = append(counts, count)
		}
	}
	return counts
}

func readFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var text strings.Builder
	for source := transform.NewReader(file, unicode.BOMOverride(transform.Nop)); ; {
		_, err := io.CopyN(&text, source, 1<<20)
		if text.Len() > maxFileBytes {
			return "", fmt.Errorf("%s is larger than the limit of %d MiB", path, maxFileBytes>>20)
		}
		if err := memory.Check(parsingFactor * int64(text.Len())); err != nil {
			return "", fmt.Errorf("%s is too large: %w", path, err)
		}
		if errors.Is(err, io.EOF) {
			return text.String(), nil
		} else if err != nil {
			return "", err
		}
	}
}

// separators leave out the comma, and the no-break spaces that group a number's digits.
const separators = " \t\n;[]()"

func split(text, separators string) []string {
	fields := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(separators, r) })
	return slices.DeleteFunc(fields, func(field string) bool { return strings.TrimSpace(field) == "" })
}

var plainText = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u2212", "-", "\x1a", "")

// splitLines turns a line that is only a comment into a space, which tells it from an empty line.
func splitLines(text string) []string {
	lines := strings.Split(plainText.Replace(text), "\n")
	for i, line := range lines {
		if before, after, found := strings.Cut(line, "#"); found && !errorCell.MatchString(after) {
			lines[i] = before + " "
		}
	}
	return lines
}

var (
	commaInside = regexp.MustCompile(`^[-+]?(\d+,\d+([eE][-+]?\d+)?|\d{1,3}(\.\d{3})+,\d+|\d{1,3}(,\d{3})+(\.\d+)?)$`)
	quotedComma = regexp.MustCompile(`"[-+]?[\d.]+(,[\d.]+)+([eE][-+]?\d+)?"`)
	spaceInside = regexp.MustCompile(`^[-+]?\d{1,3}( \d{3})+([.,]\d+)?$`)
	errorCell   = regexp.MustCompile(`^([A-Z][A-Z/0]+[!?]|N/[AVD]\b|NV\b)`) // after its #, as in #DIV/0!
	bracketed   = regexp.MustCompile(`\([\d.]+\)`)
	emptyCell   = regexp.MustCompile(`^ *[,;]|[,;\[(] *("" *)?[,;]|\t *\t`)
)

// checkCommas refuses a list whose commas could all be inside of numbers, while something else separates those.
func checkCommas(text string) error {
	if !strings.Contains(text, ",") {
		return nil
	}
	if cell := quotedComma.FindString(text); cell != "" {
		return ambiguous(strings.Trim(cell, `"`))
	}
	suspect, fields := "", split(text, separators)
	for _, field := range fields {
		if commaInside.MatchString(field) {
			suspect = field
		} else if strings.Contains(field, ",") {
			return nil
		}
	}
	if suspect == "" || len(fields) == 1 {
		return nil
	}
	return ambiguous(suspect)
}

func ambiguous(field string) error {
	return fmt.Errorf("%.40q could be two numbers, or one with a decimal comma or grouped digits: "+
		"write a number as 1234.5, and put a space after a comma between two", field)
}

// checkCells refuses an empty cell before a line's last number.
func checkCells(lines []string) error {
	for i, line := range lines {
		line = strings.TrimLeft(strings.TrimRight(line, " \t,;"), "\t")
		if at := emptyCell.FindStringIndex(line); at != nil {
			return fmt.Errorf("line %d has an empty cell after %d numbers", i+1, len(split(line[:at[0]], separators+",")))
		}
	}
	return nil
}

// checkColumn looks at a list with one number a line for what a spreadsheet leaves there: an empty cell is an empty line.
func checkColumn(lines []string) error {
	var filled, empty []int
	var grouped error
	single := false
	for i, line := range lines {
		switch count := len(split(line, separators+",")); {
		case spaceInside.MatchString(strings.TrimSpace(line)):
			grouped = ambiguous(strings.TrimSpace(line))
		case count > 1:
			return nil
		case count == 1:
			filled, single = append(filled, i), true
		case line == "" && len(filled) > 0:
			empty = append(empty, i)
		}
	}
	if !single {
		return nil
	}
	inside, _ := slices.BinarySearch(empty, filled[len(filled)-1])
	if doubleSpaced := len(filled) > 2 && inside == len(filled)-1; inside > 0 && !doubleSpaced {
		return fmt.Errorf("line %d is an empty cell in a column of numbers: fill it in or delete it", empty[0]+1)
	}
	return grouped
}
