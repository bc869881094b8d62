package folder

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxTableBytes = 128 << 20
	maxLineBytes  = 1 << 20
	sampleRows    = 200 // that show the separator and the column of files
)

// A table is delimited text with a column that names images.
type table struct {
	text      []byte
	separator rune
	files     int      // the column
	header    []string // nil if it has none
	firstLine int      // of the rows under the header
}

// A row is the trimmed cells of a line.
type row struct {
	line  int
	cells []string
}

func (r row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

func (r row) filled() (count int) {
	for _, cell := range r.cells {
		if cell != "" {
			count++
		}
	}
	return count
}

func readText(path string) ([]byte, error) {
	file, err := datafile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if file.Size > maxTableBytes {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB for a table", maxTableBytes>>20)
	}
	if err := memory.Check(6 * file.Size); err != nil {
		return nil, err
	}
	data := make([]byte, file.Size)
	if _, err := io.ReadFull(file, data); err != nil {
		return nil, err
	}
	return decodeText(data)
}

// decodeText returns UTF-8 whose lines end in \n, from UTF-8, UTF-16 or Windows-1252.
func decodeText(data []byte) ([]byte, error) {
	fallback := unicode.UTF8.NewDecoder()
	switch {
	case len(data) >= 2 && data[0] != 0 && data[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) >= 2 && data[0] == 0 && data[1] != 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case !utf8.Valid(data):
		fallback = charmap.Windows1252.NewDecoder()
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(fallback), data)
	text = bytes.TrimRight(text, "\x00\x1a") // DOS's end of a file
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.Contains(text, []byte(end)) {
			text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
		}
	}
	for line := range bytes.Lines(text) {
		if len(line) > maxLineBytes {
			return nil, fmt.Errorf("it has a line longer than the limit of %d MiB", maxLineBytes>>20)
		}
	}
	return text, err
}

// rows yields the rows that are not empty.
func (t *table) rows(yield func(row) bool) {
	reader := csv.NewReader(bytes.NewReader(t.text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = t.separator, -1, true, t.separator != '\t'
	for {
		cells, err := reader.Read()
		if err != nil { // with lazy quotes, only the end
			return
		}
		for i, cell := range cells {
			cell = strings.TrimSpace(strings.Trim(cell, "\ufeff\u200b"))
			if len(cell) > 3 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) { // keeps zeros in a spreadsheet
				cell = cell[2 : len(cell)-1]
			}
			cells[i] = cell
		}
		line, _ := reader.FieldPos(0)
		if r := (row{line, cells}); r.filled() > 0 && !yield(r) {
			return
		}
	}
}

func (t *table) sample() (rows []row) {
	for r := range t.rows {
		if rows = append(rows, r); len(rows) == sampleRows {
			break
		}
	}
	return rows
}

// parseTable finds the separator and the column that name the most images. It returns nil if none names any.
func parseTable(text []byte, index *fileIndex) *table {
	var best *table
	most := 0
	for _, separator := range ",;\t| " {
		t := &table{text: text, separator: separator}
		rows := t.sample()
		named := map[int]map[string]bool{} // the stems, by column
		for _, r := range rows {
			for column, cell := range r.cells {
				if found := index.find(cell, ""); len(found) > 0 && len(r.cells) > 1 {
					if named[column] == nil {
						named[column] = map[string]bool{}
					}
					named[column][found[0]] = true
				}
			}
		}
		for column := 0; len(named) > 0; column++ {
			images := len(named[column])
			if delete(named, column); images == 0 {
				continue
			}
			candidate := &table{text: text, separator: separator, files: column}
			candidate.findHeader(rows, index)
			// Row numbers and numeric labels name images too, if those are numbered: the header decides.
			if score := images + candidate.headerScore(); score > most {
				best, most = candidate, score
			}
		}
	}
	return best
}

func (t *table) headerScore() int {
	name := row{cells: t.header}.cell(t.files)
	switch {
	case source.HasWord(name, "label", "labels", "class", "category", "target"):
		return 0
	case source.HasWord(name, "file", "filename", "filepath", "filepaths", "path", "image", "img", "imageid"):
		return 3 * sampleRows
	case source.HasWord(name, "id", "name"):
		return 2 * sampleRows
	}
	return sampleRows
}

// findHeader takes the row above the first that names an image. Rows that name missing images may lie between them,
// and titles above.
func (t *table) findHeader(rows []row, index *fileIndex) {
	first := slices.IndexFunc(rows, func(r row) bool { return len(index.find(r.cell(t.files), "")) > 0 })
	above := rows[:first]
	at := slices.IndexFunc(above, func(r row) bool { return r.filled() > 1 && source.Options{}.FindLabels(r.cells) >= 0 })
	if at < 0 {
		at = slices.IndexFunc(above, func(r row) bool { return r.filled() > 1 && r.filled() >= rows[first].filled()-1 })
		if at >= 0 && slices.ContainsFunc(rows[first:], func(r row) bool { return r.cell(t.files+1) == above[at].cell(t.files+1) && r.cell(t.files+1) != "" }) {
			t.firstLine = above[at].line // it has a label, and so is no header
			return
		}
	}
	t.firstLine = rows[first].line
	if at >= 0 {
		t.header, t.firstLine = above[at].cells, above[at].line+1
	}
}

var errNoLabels = errors.New("it has no column of labels")

// labelColumn returns the column that the options or a usual name point to, or else the only other one.
func (t *table) labelColumn(options source.Options) (int, error) {
	if at := options.FindLabels(t.header); at >= 0 && at != t.files {
		return at, nil
	}
	if t.header == nil && options.LabelColumn == "" { // as Tiny ImageNet's, in which a box follows
		return t.files + 1, nil
	}
	var others []string
	for column, name := range t.header {
		if column != t.files && name != "" {
			others = append(others, name)
		}
	}
	switch {
	case len(others) == 0:
		return 0, errNoLabels
	case len(others) == 1 && options.LabelColumn == "":
		return slices.Index(t.header, others[0]), nil
	}
	return 0, fmt.Errorf("%w: choose one of %s with --label-column", errNoLabels, classnames.List(others))
}
