package logistic

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/zo-sah/zosah/internal/memory"
)

// MaxFeatures is the largest feature index and the largest feature count that Read accepts.
const MaxFeatures = 5_000_000

const maxLineBytes = 256 << 20

// These bound the bytes that reading and the objective take for each item, with room for the garbage collector.
const rowBytes, entryBytes, columnBytes, indexBytes = 256, 32, 160, 40

// ErrClasses says that the labels do not make two classes by themselves: Options.Positive has to say which are positive.
var ErrClasses = errors.New("the positive labels must be named")

// Options say what a LIBSVM file does not. The zero value suits most files.
type Options struct {
	// Features is the number of features, for files in which the last ones never occur. 0 takes the highest index.
	Features int
	// Positive lists the labels of the positive class. It is needed for more than two labels; of two, the greater is
	// positive by default.
	Positive []float64
	// Constant appends a feature that is 1 in every row: an intercept.
	Constant bool
}

// Read parses LIBSVM text, plain or compressed by gzip, bzip2 or xz: a row a line, as "label index:value ...".
// It skips blank lines, "#" comments and "qid:" fields. Indices may come in any order, and count from 1 unless a 0
// occurs among them. An error names the line at fault. Data that outgrows the free memory is refused.
func Read(r io.Reader, options Options) (*Data, error) {
	free, known := memory.Available()
	if !known {
		free = math.MaxInt64
	}
	return read(r, options, free)
}

func read(r io.Reader, options Options, freeBytes int64) (*Data, error) {
	if options.Features < 0 || options.Features > MaxFeatures {
		return nil, fmt.Errorf("the feature count %d is not between 1 and %d", options.Features, MaxFeatures)
	}
	text, err := plainText(r)
	if err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, int(min(maxLineBytes, freeBytes/4)))
	lines.Split(scanLines)
	p := parser{columns: make([]*column, 1), free: freeBytes}
	for err == nil && lines.Scan() {
		p.line++
		err = p.parseLine(lines.Bytes())
	}
	switch readErr := lines.Err(); {
	case readErr != nil: // this comes first, since it also cuts the last line
		return nil, explainRead(readErr, p.line)
	case err != nil:
		return nil, fmt.Errorf("line %d: %w", p.line, err)
	}
	return p.finish(options)
}

type parser struct {
	line        int
	labels      []float64
	columns     []*column // by index as written
	highestLine int       // where the highest index first occurs
	used, free  int64     // bytes
}

func (p *parser) take(bytes int64) error {
	if p.used += bytes; p.used > p.free {
		return fmt.Errorf("the data needs more than the %d MiB of memory that are free", p.free>>20)
	}
	return nil
}

func (p *parser) parseLine(line []byte) error {
	line, _, _ = bytes.Cut(line, []byte("#"))
	labelled := false
	for field := range bytes.FieldsSeq(line) {
		if labelled {
			if err := p.parseFeature(field); err != nil {
				return err
			}
			continue
		}
		label, ok := parseNumber(field)
		if !ok {
			return fmt.Errorf("the label %.40q is not a finite number; a row reads \"label index:value ...\"", field)
		}
		if len(p.labels) == math.MaxInt32 {
			return errors.New("there are too many rows")
		}
		if err := p.take(rowBytes); err != nil {
			return err
		}
		p.labels, labelled = append(p.labels, label), true
	}
	return nil
}

func (p *parser) parseFeature(field []byte) error {
	name, text, found := bytes.Cut(field, []byte(":"))
	if !found {
		return fmt.Errorf("%.40q is not of the form index:value", field)
	}
	value, ok := parseNumber(text)
	if !ok {
		return fmt.Errorf("the value in %.40q is not a finite number", field)
	}
	if string(name) == "qid" {
		return nil
	}
	index, err := strconv.ParseUint(string(name), 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return fmt.Errorf("the index in %.40q is not a whole number from 0 up", field)
	}
	if index > MaxFeatures {
		return fmt.Errorf("the index in %.40q is above the limit of %d", field, MaxFeatures)
	}
	if missing := int(index) + 1 - len(p.columns); missing > 0 {
		if err := p.take(int64(missing) * indexBytes); err != nil {
			return err
		}
		p.columns, p.highestLine = append(p.columns, make([]*column, missing)...), p.line
	}
	c, row := p.columns[index], len(p.labels)-1
	if c == nil {
		c = new(column)
		p.columns[index], p.used = c, p.used+columnBytes
	} else if c.row(c.size()-1) == row {
		return fmt.Errorf("the index %d occurs twice", index)
	}
	c.add(row, value)
	return p.take(entryBytes)
}

// parseNumber accepts finite decimal numbers only: not Go's underscores or hexadecimals.
func parseNumber(text []byte) (float64, bool) {
	value, err := strconv.ParseFloat(string(text), 64)
	return value, err == nil && math.Abs(value) <= math.MaxFloat64 && !bytes.ContainsAny(text, "_xX")
}

func (p *parser) finish(options Options) (*Data, error) {
	if len(p.labels) == 0 {
		return nil, errors.New("there are no rows")
	}
	signs, err := classify(p.labels, options.Positive)
	if err != nil {
		return nil, err
	}
	columns, first := p.columns, 0
	if columns[0] == nil {
		columns, first = columns[1:], 1
	}
	if options.Features > 0 {
		if len(columns) > options.Features {
			return nil, fmt.Errorf("line %d: the index %d is beyond the given %d features (indices count from %d here)",
				p.highestLine, len(p.columns)-1, options.Features, first)
		}
		columns = append(columns, make([]*column, options.Features-len(columns))...)
	}
	if options.Constant {
		columns = append(columns, &column{values: slices.Repeat([]float64{1}, len(signs))})
	}
	if len(columns) == 0 {
		return nil, errors.New("no row has a feature")
	}
	data := &Data{signs: signs, columns: columns}
	for _, c := range columns {
		data.entries += c.size()
		for k := range c.size() {
			c.values[k] *= signs[c.row(k)]
		}
	}
	return data, nil
}

// classify turns labels into signs.
func classify(labels, positive []float64) ([]float64, error) {
	distinct := slices.Compact(slices.Sorted(slices.Values(labels)))
	least, greatest := distinct[0], distinct[len(distinct)-1]
	for _, label := range positive {
		if !slices.Contains(distinct, label) {
			return nil, fmt.Errorf("no row has the positive label %v: the labels run from %v to %v", label, least, greatest)
		}
	}
	switch {
	case len(positive) > 0:
	case len(distinct) > 2:
		return nil, fmt.Errorf("there are %d different labels, from %v to %v: %w", len(distinct), least, greatest, ErrClasses)
	case len(distinct) == 2 || greatest == 1:
		positive = []float64{greatest}
	case greatest != 0 && greatest != -1:
		return nil, fmt.Errorf("every row has the label %v: %w", greatest, ErrClasses)
	}
	signs := make([]float64, len(labels))
	for i, label := range labels {
		signs[i] = -1
		if slices.Contains(positive, label) {
			signs[i] = 1
		}
	}
	return signs, nil
}
