// Package delimited reads tables of text as people and spreadsheets save them.
package delimited

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/zo-sah/zosah/internal/datafile"
)

// Separators are those that a table may have, the likeliest first.
const Separators = ",;\t| "

const maxLineBytes = 1 << 20

// A Row is the trimmed cells of a line.
type Row struct {
	Line  int
	Cells []string
}

// Cell returns a cell, or "" if the row is too short for it.
func (r Row) Cell(column int) string {
	if column < len(r.Cells) {
		return r.Cells[column]
	}
	return ""
}

// Filled returns the number of cells that are not empty.
func (r Row) Filled() (count int) {
	for _, cell := range r.Cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// Read is [Decode] for a file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	data, err := datafile.Read(path, limit, 4)
	if err != nil {
		return nil, err
	}
	return Decode(data)
}

// Decode returns UTF-8 whose lines end in \n, from UTF-8, or UTF-16 with a byte order mark. Any other encoding is ambiguous.
func Decode(data []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	text = bytes.TrimRight(text, "\x00\x1a") // DOS's end of a file
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.Contains(text, []byte(end)) {
			text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
		}
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8, so its letters are ambiguous: save it as UTF-8 (in Excel, as CSV UTF-8)", number)
		} else if len(line) > maxLineBytes {
			return nil, fmt.Errorf("it has a line longer than the limit of %d MiB", maxLineBytes>>20)
		}
	}
	return text, err
}

// Rows yields the rows that are not empty.
func Rows(text []byte, separator rune) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		reader := csv.NewReader(bytes.NewReader(text))
		reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
		for {
			cells, err := reader.Read()
			if err != nil { // with lazy quotes, only the end
				return
			}
			for i, cell := range cells {
				cells[i] = trim(cell)
			}
			line, _ := reader.FieldPos(0)
			if r := (Row{line, cells}); r.Filled() > 0 && !yield(r) {
				return
			}
		}
	}
}

func trim(cell string) string {
	if cell == "" || cell[0] < utf8.RuneSelf && cell[len(cell)-1] < utf8.RuneSelf {
		cell = strings.TrimSpace(cell)
	} else {
		cell = strings.TrimFunc(cell, func(r rune) bool { return r == '\ufeff' || r == '\u200b' || strings.TrimSpace(string(r)) == "" })
	}
	if len(cell) > 3 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) { // keeps zeros in a spreadsheet
		return cell[2 : len(cell)-1]
	}
	return cell
}

// First returns the first rows, at most count of them.
func First(rows iter.Seq[Row], count int) (first []Row) {
	for r := range rows {
		if first = append(first, r); len(first) == count {
			break
		}
	}
	return first
}

// WholeNumber returns "3" for "3.0" and "3,00", and any other text as it is.
func WholeNumber(text string) string {
	at := strings.IndexAny(text, ".,")
	if at > 0 && at < len(text)-1 && len(text)-at != 4 && // "1,000" may be a thousand
		strings.Trim(text[:at], "-0123456789") == "" && strings.Trim(text[at+1:], "0") == "" {
		return text[:at]
	}
	return text
}
