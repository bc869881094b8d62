package program

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/seeded"
)

// formatSeeds ends a request that has been opened with a name, by the moves' seeds and steps.
func formatSeeds(line []byte, moves []seeded.Move) []byte {
	steps := make([]float64, len(moves))
	line = append(line, '[')
	for i, move := range moves {
		if i > 0 {
			line = append(line, ", "...)
		}
		line, steps[i] = strconv.AppendUint(line, uint64(move.Seed), 10), move.Step
	}
	return append(appendNumbers(append(line, `], "steps": `...), steps), "}\n"...)
}

func formatPath(name, path string) []byte {
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(path) // every string can be encoded
	return fmt.Appendf(nil, "{%q: %s}\n", name, strings.TrimSpace(line.String()))
}

func formatMoves(moves []query.Move) []byte {
	line := []byte(`{"moves": [`)
	for m, move := range moves {
		if m > 0 {
			line = append(line, ", "...)
		}
		line = append(line, `{"index": [`...)
		for i, index := range move.Index {
			if i > 0 {
				line = append(line, ", "...)
			}
			line = strconv.AppendInt(line, int64(index), 10)
		}
		line = append(appendNumbers(append(line, `], "step": `...), move.Step), '}')
	}
	return append(line, "]}\n"...)
}

// appendNumbers writes a JSON list whose numbers read back exactly, and never as integers: NumPy would truncate what
// is added to an array of those.
func appendNumbers(line []byte, values []float64) []byte {
	line = append(line, '[')
	for i, value := range values {
		if i > 0 {
			line = append(line, ", "...)
		}
		format, precision := byte('g'), -1
		if value == math.Trunc(value) && math.Abs(value) < 1e21 {
			format, precision = 'f', 1
		}
		line = strconv.AppendFloat(line, value, format, precision, 64)
	}
	return append(line, ']')
}

// parseLosses reads a JSON list of as many numbers as losses holds. It also takes what JSON writers make of NaN and
// the infinities: a bare word, a quoted one, or null.
func parseLosses(line, what string, losses []float64) error {
	text, opens := strings.CutPrefix(strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")), "[")
	text, closes := strings.CutSuffix(text, "]")
	if !opens || !closes {
		return fmt.Errorf("the program answered %s with %.60q, not a JSON list of numbers: messages belong on standard error", what, line)
	}
	var fields []string
	if strings.TrimSpace(text) != "" {
		fields = strings.Split(text, ",")
	}
	values := make([]float64, len(fields))
	for i, field := range fields {
		field = strings.TrimSpace(field)
		value, err := ParseValue(strings.Trim(field, `"`))
		if field == "null" {
			value, err = math.NaN(), nil
		}
		if err != nil {
			return fmt.Errorf("the program answered %s with a list that holds %.40q, which is not a number", what, field)
		}
		values[i] = value
	}
	if len(values) != len(losses) {
		return fmt.Errorf("the program answered %s with %d values, not %d", what, len(values), len(losses))
	}
	copy(losses, values)
	return nil
}

// parseFailure returns the error that a line {"error": "text"} reports, and nil for any other line.
func parseFailure(line string) error {
	var answer struct{ Error *string }
	if !strings.Contains(line, `"error"`) || json.Unmarshal([]byte(line), &answer) != nil || answer.Error == nil {
		return nil
	}
	return fmt.Errorf("the program reports: %.1000s", *answer.Error)
}
