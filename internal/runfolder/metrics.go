package runfolder

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	metricsColumns = "step,epoch,queries,seconds,lr,loss,train_accuracy,validation_accuracy,test_accuracy"
	headColumn     = "head_%d_accuracy" // from 1
	maxHeads       = 10_000
)

// A Row is a line of metrics.csv. Queries and Seconds are totals since the start. A minimize run leaves Epoch zero,
// and gives its step length as LR.
type Row struct {
	Step    int
	Epoch   float64
	Queries int64
	Seconds float64
	LR      float64
	Loss    float64
	Accuracies
}

func metricsHeader(heads int) []byte {
	line := []byte(metricsColumns)
	for head := range heads {
		line = fmt.Appendf(line, ","+headColumn, head+1)
	}
	return append(line, '\n')
}

// appendTo writes the row for a file that has columns for the given number of heads.
func (r Row) appendTo(line []byte, heads int) []byte {
	line = fmt.Appendf(line, "%d,%.6g,%d,%.6f,%g,%g", r.Step, r.Epoch, r.Queries, r.Seconds, r.LR, r.Loss)
	for _, accuracy := range []*float64{r.Train, r.Validation, r.Test} {
		line = append(line, ',')
		if accuracy != nil {
			line = strconv.AppendFloat(line, *accuracy, 'g', -1, 64)
		}
	}
	for head := range heads {
		line = append(line, ',')
		if head < len(r.Heads) {
			line = strconv.AppendFloat(line, r.Heads[head], 'g', -1, 64)
		}
	}
	return append(line, '\n')
}

// A rowParser turns the fields under a header into rows. It ignores the columns that it does not know.
type rowParser struct {
	columns map[string]int
	heads   []string
	width   int
	numbers numberParser
}

func newRowParser(header []string) (*rowParser, error) {
	p := &rowParser{columns: map[string]int{}, width: len(header)}
	for i, name := range header {
		name = strings.ToLower(name)
		if _, repeated := p.columns[name]; !repeated {
			p.columns[name] = i
		}
	}
	for _, needed := range []string{"step", "queries", "seconds", "loss"} {
		if _, ok := p.columns[needed]; !ok {
			return nil, fmt.Errorf("the header has no column %q", needed)
		}
	}
	for {
		name := fmt.Sprintf(headColumn, len(p.heads)+1)
		if _, ok := p.columns[name]; !ok {
			return p, nil
		}
		p.heads = append(p.heads, name)
	}
}

var errFieldCount = errors.New("wrong number of fields")

func (p *rowParser) parse(fields []string) (row Row, failure error) {
	if len(fields) > p.width && !allEmpty(fields[p.width:]) {
		return row, errFieldCount
	}
	// number returns nil for a column that the file does not have, and for an optional one that is empty. Spreadsheets
	// may leave out the empty fields at a line's end.
	number := func(column string, optional bool, parse func(string) (float64, error)) *float64 {
		i, ok := p.columns[column]
		switch {
		case !ok || failure != nil || optional && (i >= len(fields) || isEmpty(fields[i])):
			return nil
		case i >= len(fields):
			failure = errFieldCount
			return nil
		}
		value, err := parse(fields[i])
		if err != nil {
			failure = fmt.Errorf("the %s %.40q %w", column, fields[i], err)
		}
		return &value
	}
	needed := func(column string, parse func(string) (float64, error)) float64 {
		if value := number(column, false, parse); value != nil {
			return *value
		}
		return 0
	}
	decimal, whole := p.numbers.decimal, p.numbers.whole
	row = Row{
		Step: int(needed("step", whole)), Epoch: needed("epoch", decimal), Queries: int64(needed("queries", whole)),
		Seconds: needed("seconds", decimal), LR: needed("lr", decimal), Loss: needed("loss", decimal),
		Accuracies: Accuracies{
			Train: number("train_accuracy", true, decimal), Validation: number("validation_accuracy", true, decimal),
			Test: number("test_accuracy", true, decimal),
		},
	}
	for _, column := range p.heads {
		if accuracy := number(column, true, decimal); accuracy != nil {
			row.Heads = append(row.Heads, *accuracy)
		}
	}
	if failure == nil && row.Heads != nil && len(row.Heads) != len(p.heads) {
		failure = fmt.Errorf("only %d of the %d heads have an accuracy", len(row.Heads), len(p.heads))
	}
	return row, failure
}
