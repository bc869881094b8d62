package arrays

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/delimited"
	"github.com/zo-sah/zosah/internal/shell"
)

const (
	maxTableBytes = 1 << 30
	leastPixels   = 16
	headRows      = 20 // that show the separator and the header
)

var errNoPixels = errors.New("it is a table without pixels: if it names image files, give --data the folder that holds both it and them")

// HoldsCSV tells whether a file is named as tables are.
func HoldsCSV(path string) bool { return hasExtension(path, ".csv") || hasExtension(path, ".tsv") }

// A pixelTable is text with an image in each row: a column for each pixel, or one cell with spaces between them.
type pixelTable struct {
	separator rune
	firstLine int      // of the rows under the header
	names     []string // of all columns; numbers, without a header
	headless  bool
	pixels    []int // the columns
	count     int   // of an image's pixels
}

// ListCSV lists a table of pixels, or those in or under a folder.
func ListCSV(ctx context.Context, root string, options source.Options) (*source.Listing, error) {
	paths := []string{root}
	if info, err := os.Stat(root); err == nil && info.IsDir() {
		if paths, err = nearest(ctx, root, func(path string) bool { return HoldsCSV(path) && HoldsPixels(path) }); err != nil {
			return nil, err
		}
		if len(paths) == 0 {
			return nil, fmt.Errorf("%s: %w tables with a column for each pixel", root, datafile.ErrAbsent)
		}
	}
	places := make([]source.Place, len(paths))
	for i, path := range paths {
		places[i] = source.Place{Dir: filepath.Dir(path), Split: source.SplitName(withoutExtension(filepath.Base(path)))}
	}
	options.Locate(root, places)
	listing := &source.Listing{Name: CSV}
	for i, path := range paths {
		part := &source.Part{Split: places[i].Split, Source: path, Storage: source.Numbers}
		part.Err, listing.Parts = datafile.Blame(path, fillFromTable(ctx, part, options)), append(listing.Parts, part)
	}
	return listing, ctx.Err()
}

// HoldsPixels tells whether a file starts as a table of pixels does.
func HoldsPixels(path string) bool {
	file, err := datafile.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 1<<20))
	if text, err := delimited.Decode(head); err == nil {
		_, err = readHead(text)
		return err == nil
	}
	return false
}

func parsePixel(cell string) (float64, error) {
	if len(cell) == 1 && cell[0]-'0' <= 9 { // most of a digit's pixels
		return float64(cell[0] - '0'), nil
	}
	return strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 32)
}

func countNumbers(cells []string) (count int) {
	for _, cell := range cells {
		if _, err := parsePixel(cell); err == nil {
			count++
		}
	}
	return count
}

// isNumberedHeader tells whether a row's numbers count from 0 or 1, as the names that pandas gives columns do.
func isNumberedHeader(r delimited.Row) bool {
	numbers := slices.DeleteFunc(slices.Clone(r.Cells), func(cell string) bool { return countNumbers([]string{cell}) == 0 })
	return source.CountsUp(numbers) && (numbers[0] == "0" || numbers[0] == "1")
}

// readHead finds the separator, the first row of pixels, and the header above it.
func readHead(text []byte) (*pixelTable, error) {
	var best *pixelTable
	for _, separator := range ";\t|, " { // a comma may also be a decimal point, and a space stand between pixels
		rows := delimited.First(delimited.Rows(text, separator), headRows)
		for i, r := range rows {
			t := &pixelTable{separator: separator, firstLine: r.Line}
			packed := slices.IndexFunc(r.Cells, func(cell string) bool { return len(r.Cells) > 1 && countNumbers(strings.Fields(cell)) >= leastPixels })
			if packed < 0 && (countNumbers(r.Cells) < leastPixels || isNumberedHeader(r)) {
				continue
			}
			if t.headless = i == 0 || 2*rows[i-1].Filled() <= r.Filled(); !t.headless {
				t.names = rows[i-1].Cells
			}
			t.findPixels(r, packed)
			if best == nil || t.count > best.count {
				best = t
			}
			break
		}
	}
	if best == nil || best.count < leastPixels {
		return nil, errNoPixels
	}
	return best, nil
}

// findPixels takes the packed column, if it is not negative, or else the numeric ones whose names differ only in digits.
func (t *pixelTable) findPixels(first delimited.Row, packed int) {
	for at := 0; t.headless && at < len(first.Cells); at++ {
		t.names = append(t.names, strconv.Itoa(at+1))
	}
	if packed >= 0 {
		t.pixels, t.count = []int{packed}, len(strings.Fields(first.Cells[packed]))
		return
	}
	byStem := map[string][]int{}
	for at, name := range t.names {
		if _, err := parsePixel(first.Cell(at)); err == nil && name != "" {
			stem := strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "")
			if byStem[stem] = append(byStem[stem], at); len(byStem[stem]) > len(t.pixels) {
				t.pixels = byStem[stem]
			}
		}
	}
	place := func(at int) []int { // sorted columns have pixel10 before pixel2
		return classnames.Numbers(strings.FieldsFunc(t.names[at], func(r rune) bool { return !unicode.IsDigit(r) }))
	}
	slices.SortStableFunc(t.pixels, func(a, b int) int { return slices.Compare(place(a), place(b)) })
	t.count = len(t.pixels)
}

// labelOf returns a cell as a class's name. numpy.savetxt writes 3 as 3.000000000000000000e+00.
func labelOf(cell string) string {
	if number, err := strconv.ParseFloat(cell, 64); err == nil && strings.Contains(cell, "e+") {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return strings.Clone(delimited.WholeNumber(cell))
}

func (t *pixelTable) rows(text []byte) iter.Seq[delimited.Row] {
	return func(yield func(delimited.Row) bool) {
		for r := range delimited.Rows(text, t.separator) {
			if r.Line >= t.firstLine && !slices.Equal(r.Cells, t.names) && (r.Filled() > 1 || !strings.HasPrefix(r.Cells[0], "#")) && !yield(r) {
				return
			}
		}
	}
}

func isSquare(n int) bool {
	side := int(math.Sqrt(float64(n)))
	return side*side == n
}

// takeLabelColumn takes the labels out of pixels that look no different: the column asked for, or else that one of the
// first and the last which varies, where the other is the constant corner of the images.
func (t *pixelTable) takeLabelColumn(text []byte, options source.Options) error {
	at := slices.IndexFunc(t.pixels, func(at int) bool { return t.names[at] == options.LabelColumn })
	if len(t.pixels) == 1 || !isSquare(t.count-1) {
		return nil
	}
	if at < 0 {
		const enoughRows = 1000
		rows := delimited.First(t.rows(text), enoughRows)
		first, last := t.pixels[0], t.pixels[t.count-1]
		varies := func(at int) bool {
			return slices.ContainsFunc(rows, func(r delimited.Row) bool { return r.Cell(at) != rows[0].Cell(at) })
		}
		switch {
		case varies(first) == varies(last):
			return fmt.Errorf("its labels may be the first column or the last: give --label-column %s or --label-column %s",
				shell.Quote(t.names[first]), shell.Quote(t.names[last]))
		case varies(first):
			at = 0
		default:
			at = t.count - 1
		}
	}
	t.pixels, t.count = slices.Delete(t.pixels, at, at+1), t.count-1
	return nil
}

// fillFromTable gives a part the labels of its file, and the way to its pixels.
func fillFromTable(ctx context.Context, part *source.Part, options source.Options) error {
	text, err := delimited.Read(part.Source, maxTableBytes)
	if err != nil {
		return err
	}
	t, err := readHead(text)
	if err != nil {
		return err
	}
	if err := t.takeLabelColumn(text, options); err != nil {
		return err
	}
	if !isSquare(t.count) {
		return fmt.Errorf("its rows have %d pixels, which are no grey square: save the images as NumPy's arrays", t.count)
	}
	names := slices.Clone(t.names)
	for _, at := range t.pixels {
		if at < len(names) {
			names[at] = ""
		}
	}
	columns, count := map[int][]string{}, 0
	for r := range t.rows(text) {
		if count++; count > source.MaxImages || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), source.CheckCount(int64(count)))
		}
		if len(r.Cells) > len(names) && (delimited.Row{Cells: r.Cells[len(names):]}).Filled() > 0 {
			return fmt.Errorf("line %d has more cells than the lines above it", r.Line)
		}
		for at, name := range names {
			if name != "" {
				columns[at] = append(columns[at], labelOf(r.Cell(at)))
			}
		}
	}
	images := imageArray{array: array{shape: []int{count, t.count}, kind: 'f', size: 4, order: binary.LittleEndian}, name: part.Source}
	images.eachRow = func(visit func(int, []byte) error) error { return t.eachImage(text, visit) }
	images.transposed = strings.HasPrefix(strings.ToLower(filepath.Base(part.Source)), "emnist")
	part.Decode = images.decode
	part.Labelling, err = options.Label(source.Table{
		Names: names, Headless: t.headless, Images: -1, Column: func(at int) ([]string, error) { return columns[at], nil },
	})
	return err
}

// eachImage calls visit with each row's pixels, as float32.
func (t *pixelTable) eachImage(text []byte, visit func(i int, row []byte) error) error {
	var row []byte
	var cells []string
	i := 0
	for r := range t.rows(text) {
		row, cells = row[:0], cells[:0]
		for _, at := range t.pixels {
			cells = append(cells, r.Cell(at))
		}
		if len(cells) == 1 {
			cells = strings.Fields(cells[0])
		}
		for _, cell := range cells {
			value, err := parsePixel(cell)
			if err != nil {
				return fmt.Errorf("line %d has %.20q where a pixel should be", r.Line, cell)
			}
			row = binary.LittleEndian.AppendUint32(row, math.Float32bits(float32(value)))
		}
		if len(cells) != t.count {
			return fmt.Errorf("line %d has %d pixels, but the first row has %d", r.Line, len(cells), t.count)
		}
		if err := visit(i, row); err != nil {
			return err
		}
		i++
	}
	return nil
}
