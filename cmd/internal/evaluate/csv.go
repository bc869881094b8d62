package evaluate

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/zo-sah/zosah/internal/output"
	"github.com/zo-sah/zosah/internal/shell"
)

// predictionsCSV has a row for each image: its path, and its likeliest classes with their probabilities.
func predictionsCSV(predictions []prediction) []byte {
	file := []byte("path,class,probability")
	for rank := 2; rank <= len(predictions[0].Classes); rank++ {
		file = fmt.Appendf(file, ",class_%d,probability_%d", rank, rank)
	}
	for _, p := range predictions {
		file = fmt.Appendf(file, "\n%s", textCell(p.Path))
		for _, g := range p.Classes {
			file = fmt.Appendf(file, ",%s,%.6f", textCell(g.Class), g.Probability)
		}
	}
	if bytes.ContainsFunc(file, func(r rune) bool { return r > unicode.MaxASCII }) {
		file = append([]byte("\ufeff"), file...) // without this mark Excel does not read UTF-8
	}
	return append(file, '\n')
}

// isPredictions recognises what predictionsCSV wrote by its header and its first row. A spreadsheet saves them otherwise.
var isPredictions = output.Kind(regexp.MustCompile(
	`^\x{feff}?path,class,probability(,class_\d+,probability_\d+)*\n"([^"]|"")*"(,"([^"]|"")*",\d\.\d{6})+\n`).Match)

// numeric is what may stand around the digits of a number, an amount, a date or a time.
const numeric = `(?:[\d\s.,:/%()+\p{Sc}-]|\d[et]|[ap]m|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|` +
	`aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)*`

var (
	// reinterpreted matches what a spreadsheet would take for a formula, an error, a truth value, a number or a date. A
	// name that starts with the apostrophe gets one too, so that a reader can always remove the first.
	reinterpreted = regexp.MustCompile(`(?i)^\s*(?:[-=+@#'＝＋－＠]|(?:true|false)\s*$|` + numeric + `\d` + numeric + `$)`)
	// shownAlike matches the whole numbers that a spreadsheet shows and saves as they were written.
	shownAlike = regexp.MustCompile(`^(?:0|[1-9]\d{0,10})$`)
)

// textCell quotes a name, with an apostrophe first where a spreadsheet would otherwise run it or change it.
func textCell(name string) string {
	if name = shell.Printable(name); reinterpreted.MatchString(name) && !shownAlike.MatchString(name) {
		name = "'" + name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}
