package runfolder

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
)

const metricsHeader = "step,epoch,queries,seconds,lr,loss,train_accuracy,validation_accuracy,test_accuracy\n"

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

func (r Row) appendTo(line []byte) []byte {
	line = fmt.Appendf(line, "%d,%.6g,%d,%.6f,%g,%g", r.Step, r.Epoch, r.Queries, r.Seconds, r.LR, r.Loss)
	for _, accuracy := range []*float64{r.Train, r.Validation, r.Test} {
		line = append(line, ',')
		if accuracy != nil {
			line = strconv.AppendFloat(line, *accuracy, 'g', -1, 64)
		}
	}
	return append(line, '\n')
}

// set fills in the field of a column. Columns that it does not know are ignored.
func (r *Row) set(column, text string) (err error) {
	optional := func() (*float64, error) {
		if text == "" {
			return nil, nil
		}
		value, err := strconv.ParseFloat(text, 64)
		return &value, err
	}
	switch column {
	case "step":
		r.Step, err = strconv.Atoi(text)
	case "epoch":
		r.Epoch, err = strconv.ParseFloat(text, 64)
	case "queries":
		r.Queries, err = strconv.ParseInt(text, 10, 64)
	case "seconds":
		r.Seconds, err = strconv.ParseFloat(text, 64)
	case "lr":
		r.LR, err = strconv.ParseFloat(text, 64)
	case "loss":
		r.Loss, err = strconv.ParseFloat(text, 64)
	case "train_accuracy":
		r.Train, err = optional()
	case "validation_accuracy":
		r.Validation, err = optional()
	case "test_accuracy":
		r.Test, err = optional()
	}
	return err
}

func readMetrics(path string) ([]Row, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := parseMetrics(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rows, nil
}

// parseMetrics leaves out a last line without a newline: its writer is still at it, or was killed.
func parseMetrics(text []byte) ([]Row, error) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	reader := csv.NewReader(bytes.NewReader(text[:bytes.LastIndexByte(text, '\n')+1]))
	columns, err := reader.Read()
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	for _, needed := range []string{"step", "queries", "seconds", "loss"} {
		if !slices.Contains(columns, needed) {
			return nil, fmt.Errorf("the header has no column %q", needed)
		}
	}
	var rows []Row
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		var row Row
		for i, field := range fields {
			if row.set(columns[i], field) != nil {
				line, _ := reader.FieldPos(i)
				return nil, fmt.Errorf("line %d: the %s %.40q is not a number", line, columns[i], field)
			}
		}
		rows = append(rows, row)
	}
}
