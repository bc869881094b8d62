package runfolder

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/delimited"
)

// Reading metrics.csv, as we write it and as spreadsheets, editors, pandas and R save it again.

// parseMetrics returns the rows before the first error too. A last line of ours without a newline may be cut, by a kill
// or because its writer is still at it. It counts only if it has every field, and the last of them cannot be the start
// of a number: it is empty, or the caller knows that the writer ended the line.
func parseMetrics(content []byte, ended bool) (rows []Row, err error) {
	text, err := delimited.Decode(content)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(text, []byte("sep=")) { // Excel's hint. An empty line keeps the others' numbers.
		text = text[max(0, bytes.IndexByte(text, '\n')):]
	}
	header, _, _ := bytes.Cut(bytes.TrimLeft(text, "\n"), []byte("\n"))
	separator := slices.MaxFunc([]byte(",;\t"), func(a, b byte) int { return bytes.Count(header, []byte{a}) - bytes.Count(header, []byte{b}) })
	if end := bytes.LastIndexByte(text, '\n') + 1; separator == ',' && bytes.Equal(text, content) {
		if last := text[end:]; end == 0 || bytes.Count(last, []byte(",")) < bytes.Count(header, []byte(",")) || !ended && !bytes.HasSuffix(last, []byte(",")) {
			text = text[:end]
		}
	}
	var parser *rowParser
	for line := range delimited.Rows(text, rune(separator)) {
		var row Row
		if parser == nil {
			parser, err = newRowParser(line.Cells)
		} else if !allEmpty(line.Cells) {
			if row, err = parser.parse(line.Cells); err == nil {
				rows = append(rows, row)
			}
		}
		if err != nil {
			return rows, fmt.Errorf("line %d: %w", line.Line, err)
		}
	}
	return rows, nil
}

// isEmpty is true of R's missing value too.
func isEmpty(field string) bool { return field == "" || field == "NA" }

func allEmpty(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool { return !isEmpty(field) })
}

// A numberParser reads one file's numbers, with decimal points or decimal commas. In a file that has both, one of them
// groups thousands.
type numberParser struct{ points, commas bool }

func (p *numberParser) decimal(text string) (float64, error) {
	value, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil {
		return 0, errors.New("is not a number")
	}
	p.points, p.commas = p.points || strings.Contains(text, "."), p.commas || strings.Contains(text, ",")
	if p.points && p.commas {
		return 0, errors.New("is ambiguous, as the file has numbers with points and numbers with commas: save it without thousands separators")
	}
	return value, nil
}

// whole also takes "12.0", and a spreadsheet's "1.2E+11".
func (p *numberParser) whole(text string) (float64, error) {
	value, err := p.decimal(text)
	if err != nil {
		return 0, err
	}
	grouped := strings.HasSuffix(text, ".000") || strings.HasSuffix(text, ",000")
	if grouped || value != math.Trunc(value) || math.Abs(value) > 1<<62 {
		return 0, errors.New("is not a whole number without thousands separators")
	}
	return value, nil
}
