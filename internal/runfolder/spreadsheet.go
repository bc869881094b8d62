package runfolder

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Reading metrics.csv, as we write it and as spreadsheets, editors, pandas and R save it again.

func readMetrics(path string, ended bool) ([]Row, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := parseMetrics(text, ended)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rows, nil
}

// parseMetrics returns the rows before the first error too. A last line of ours without a newline may be cut, by a kill
// or because its writer is still at it. It counts only if it has every field, and the last of them cannot be the start
// of a number: it is empty, or the caller knows that the writer ended the line.
func parseMetrics(content []byte, ended bool) ([]Row, error) {
	text, separator, err := plainText(content)
	if err != nil {
		return nil, err
	}
	if ours := separator == ',' && bytes.Equal(text, content); ours {
		lines, last := cutAfterLast(text, '\n')
		header, _, _ := bytes.Cut(lines, []byte("\n"))
		commas := func(line []byte) int { return bytes.Count(line, []byte(",")) }
		if commas(last) < commas(header) || len(lines) == 0 || !ended && !bytes.HasSuffix(last, []byte(",")) {
			text = lines
		}
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
	header, err := reader.Read()
	if errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	parser, err := newRowParser(header)
	if err != nil {
		return nil, err
	}
	var rows []Row
	for width := len(header); ; {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return rows, err
		}
		if allEmpty(fields) {
			continue
		}
		row, err := parser.parse(fields)
		if len(fields) > width && !allEmpty(fields[width:]) {
			err = errFieldCount
		}
		if err != nil {
			line, _ := reader.FieldPos(0)
			return rows, fmt.Errorf("line %d: %w", line, err)
		}
		rows = append(rows, row)
	}
}

func cutAfterLast(text []byte, c byte) (before, after []byte) {
	i := bytes.LastIndexByte(text, c) + 1
	return text[:i], text[i:]
}

// plainText returns a table as UTF-8 with "\n" after its lines, and the separator that its header uses.
func plainText(content []byte) (text []byte, separator rune, err error) {
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content); err != nil {
		return nil, 0, err
	}
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	if bytes.HasPrefix(text, []byte("sep=")) { // Excel's hint. An empty line keeps the others' numbers.
		text = text[max(0, bytes.IndexByte(text, '\n')):]
	}
	header, _, _ := bytes.Cut(bytes.TrimLeft(text, "\n"), []byte("\n"))
	count := func(r rune) int { return bytes.Count(header, []byte{byte(r)}) }
	return text, slices.MaxFunc([]rune{',', ';', '\t'}, func(a, b rune) int { return count(a) - count(b) }), nil
}

// isEmpty is true of R's missing value too.
func isEmpty(field string) bool {
	field = strings.TrimSpace(field)
	return field == "" || field == "NA"
}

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
