package folder

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/delimited"
	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxTableBytes = 128 << 20
	sampleRows    = 200 // that show the separator and the column of files
)

// A table is text with a column that names images.
type table struct {
	separator rune     // 0 in JSON
	files     int      // the column
	header    []string // nil if it has none
	firstLine int      // of the rows under the header
	rows      []delimited.Row
}

func isJSON(path string) bool {
	return slices.Contains([]string{".jsonl", ".ndjson"}, strings.ToLower(filepath.Ext(path)))
}

// readTable returns nil if no column names an image.
func readTable(path string, index fileIndex) (*table, error) {
	text, err := delimited.Read(path, maxTableBytes)
	if err != nil {
		return nil, err
	}
	return parseTable(text, isJSON(path), index)
}

// parseTable finds the separator and the column that name the most images.
func parseTable(text []byte, isJSON bool, index fileIndex) (best *table, err error) {
	readings := map[rune]iter.Seq[delimited.Row]{}
	separators := delimited.Separators
	for _, separator := range separators {
		readings[separator] = delimited.Rows(text, separator)
	}
	if isJSON {
		rows, err := delimited.JSONLines(text)
		if err != nil {
			return nil, err
		}
		separators, readings[0] = "\x00", slices.Values(rows)
	}
	most := 0.0
	for _, separator := range separators {
		sample := delimited.First(readings[separator], sampleRows)
		for column, images := range imagesByColumn(sample, index) {
			if images == 0 {
				continue
			}
			t := &table{separator: separator, files: column}
			t.findHeader(sample, index)
			if score := t.score(sample, images); score > most {
				best, most = t, score
			}
		}
	}
	if best == nil {
		return nil, nil
	}
	const cellBytes = 32 // with its share of a row
	if err := memory.Check(cellBytes * int64(bytes.Count(text, []byte(string(best.separator)))+2*bytes.Count(text, []byte("\n")))); err != nil {
		return nil, err
	}
	for r := range readings[best.separator] {
		if r.Line >= best.firstLine && !slices.Equal(r.Cells, best.header) && (!strings.HasPrefix(r.Cell(0), "#") || r.Filled() > 1) {
			best.rows = append(best.rows, r)
		}
	}
	return best, nil
}

// imagesByColumn counts the different images that each column names. A line that is one cell must be a path and no more.
func imagesByColumn(rows []delimited.Row, index fileIndex) (counts []int) {
	type naming struct {
		column int
		image  string
	}
	seen := map[naming]bool{}
	for _, r := range rows {
		for column, cell := range r.Cells {
			found := index.find(cell, "")
			if len(found) == 0 || len(r.Cells) == 1 && !endsWith(found[0], cell) || seen[naming{column, found[0]}] {
				continue
			}
			seen[naming{column, found[0]}] = true
			counts = append(counts, make([]int, max(column+1-len(counts), 0))...)
			counts[column]++
		}
	}
	return counts
}

// score says how likely the table's column of files is the right one. Row numbers and numeric labels name images too,
// if those are numbered: the header decides, then an extension, and then the count of images.
func (t *table) score(sample []delimited.Row, images int) float64 {
	sample = slices.DeleteFunc(slices.Clone(sample), func(r delimited.Row) bool { return r.Line < t.firstLine })
	var cells []string
	width := 0
	for _, r := range sample {
		cells, width = append(cells, r.Cell(t.files)), max(width, r.Filled())
	}
	score := float64(images)
	switch {
	case width == 1: // a path with spaces is not several cells
		score += 0.5
	case width > 2 && source.CountsUp(cells):
		score *= 0.75
	}
	if slices.ContainsFunc(cells, picture.HasExtension) {
		score += sampleRows / 2
	}
	return score + sampleRows*headerScore(delimited.Row{Cells: t.header}.Cell(t.files))
}

func headerScore(name string) float64 {
	switch {
	case source.HasWord(name, "label", "labels", "class", "category", "target"):
		return 0
	case source.HasWord(name, "file", "filename", "filepath", "filepaths", "path", "image", "img", "imageid"):
		return 3
	case source.HasWord(name, "id", "name"):
		return 2
	}
	return 1
}

// findHeader takes the row above the first that names an image. Rows that name missing images may lie between them,
// and titles above.
func (t *table) findHeader(rows []delimited.Row, index fileIndex) {
	first := slices.IndexFunc(rows, func(r delimited.Row) bool { return len(index.find(r.Cell(t.files), "")) > 0 })
	above, width := rows[:first], rows[first].Filled()
	looksLikeFile := func(r delimited.Row) bool {
		return picture.HasExtension(r.Cell(t.files)) || strings.ContainsAny(r.Cell(t.files), `/\0123456789`)
	}
	at := slices.IndexFunc(above, func(r delimited.Row) bool {
		return r.Line == 0 || r.Filled() > 1 && source.NamesLabels(r.Cells) ||
			r.Filled() >= width && headerScore(r.Cell(t.files)) > 1 && !looksLikeFile(r)
	})
	if at < 0 {
		at = slices.IndexFunc(above, func(r delimited.Row) bool { return r.Filled() >= max(width-1, min(width, 2)) })
		next := t.files + 1
		if at >= 0 && (picture.HasExtension(above[at].Cell(t.files)) || slices.ContainsFunc(rows[first:], func(r delimited.Row) bool {
			return r.Cell(next) == above[at].Cell(next) && r.Cell(next) != ""
		})) {
			t.firstLine = above[at].Line // it has a file or a label, and so is no header
			return
		}
	}
	t.firstLine = rows[first].Line
	if at >= 0 {
		t.header, t.firstLine = above[at].Cells, above[at].Line+1
	}
}

// columns returns the table for the choice of its labels.
func (t *table) columns() source.Table {
	columns := source.Table{Names: slices.Clone(t.header), Headless: t.header == nil, Images: t.files}
	if columns.Headless {
		columns.Names = make([]string, t.files+1)
		for _, r := range t.rows[:min(len(t.rows), sampleRows)] {
			for at, cell := range r.Cells {
				if cell != "" {
					columns.Names = append(columns.Names, make([]string, max(at+1-len(columns.Names), 0))...)
					columns.Names[at] = strconv.Itoa(at + 1)
				}
			}
		}
	}
	if t.files < len(columns.Names) {
		columns.Names[t.files] = ""
	}
	columns.Column = func(at int) ([]string, error) {
		values := make([]string, len(t.rows))
		for i, r := range t.rows {
			values[i] = delimited.WholeNumber(r.Cell(at))
		}
		return values, nil
	}
	return columns
}

// check refuses a row whose label is not what its writer meant.
func (t *table) check(r delimited.Row, label string) error {
	switch {
	case t.header != nil && len(r.Cells) > len(t.header) && (delimited.Row{Cells: r.Cells[len(t.header):]}).Filled() > 0:
		return fmt.Errorf("line %d has more cells than the header: put a label with %q in quotes", r.Line, t.separator)
	case t.separator == 0 && label != "" && strings.ContainsRune("[{", rune(label[0])) && json.Valid([]byte(label)):
		return fmt.Errorf("line %d has the label %.40s, but an image can have only one class", r.Line, label)
	case t.separator != 0 && strings.Contains(label, "\n"):
		return fmt.Errorf("line %d has a quote that does not close on it", r.Line)
	}
	return nil
}
