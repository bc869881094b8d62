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

func appendList[T any](line []byte, values []T, appendValue func([]byte, T) []byte) []byte {
	line = append(line, '[')
	for i, value := range values {
		if i > 0 {
			line = append(line, ", "...)
		}
		line = appendValue(line, value)
	}
	return append(line, ']')
}

// appendNumber writes a number that reads back exactly, and never as an integer: NumPy would truncate what is added to
// an array of those.
func appendNumber(line []byte, value float64) []byte {
	if value == math.Trunc(value) && math.Abs(value) < 1e21 {
		return strconv.AppendFloat(line, value, 'f', 1, 64)
	}
	return strconv.AppendFloat(line, value, 'g', -1, 64)
}

// formatSeeds ends a request that has been opened with a name, by the moves' seeds and steps.
func formatSeeds(line []byte, moves []seeded.Move) []byte {
	line = appendList(line, moves, func(line []byte, m seeded.Move) []byte { return strconv.AppendUint(line, uint64(m.Seed), 10) })
	line = appendList(append(line, `, "steps": `...), moves, func(line []byte, m seeded.Move) []byte { return appendNumber(line, m.Step) })
	if len(moves) > 0 && moves[0].Along != nil {
		line = appendList(append(line, `, "along": `...), moves, func(line []byte, m seeded.Move) []byte { return appendList(line, m.Along, appendNumber) })
	}
	return append(line, "}\n"...)
}

func formatMoves(moves []query.Move) []byte {
	return append(appendList([]byte(`{"moves": `), moves, func(line []byte, m query.Move) []byte {
		line = appendList(append(line, `{"index": `...), m.Index, func(line []byte, i int) []byte { return strconv.AppendInt(line, int64(i), 10) })
		return append(appendList(append(line, `, "step": `...), m.Step, appendNumber), '}')
	}), "}\n"...)
}

func formatPath(name, path string) []byte {
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(path) // every string can be encoded
	return fmt.Appendf(nil, "{%q: %s}\n", name, strings.TrimSpace(line.String()))
}

// parseLosses reads a JSON list of numbers. It also takes what JSON writers make of NaN and
// the infinities: a bare word, a quoted one, or null.
func parseLosses(line, what string) ([]float64, error) {
	text, opens := strings.CutPrefix(strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")), "[")
	text, closes := strings.CutSuffix(text, "]")
	if !opens || !closes {
		return nil, fmt.Errorf("the program answered %s with %.60q, not a JSON list of numbers: messages belong on standard error", what, line)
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
			return nil, fmt.Errorf("the program answered %s with a list that holds %.40q, which is not a number", what, field)
		}
		values[i] = value
	}
	return values, nil
}

func copyAnswer(values, answer []float64, what string) error {
	if len(answer) != len(values) {
		return fmt.Errorf("the program answered %s with %d values, not %d", what, len(answer), len(values))
	}
	copy(values, answer)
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
