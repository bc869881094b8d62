package delimited

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/internal/memory"
)

// JSONLines returns a table of one JSON object a line. Its first row, of line 0, has the keys. A null is an empty cell,
// a list of one value is that value, and other lists and objects stay JSON.
func JSONLines(text []byte) ([]Row, error) {
	const maxKeys = 1024
	rows, columns := []Row{{}}, map[string]int{}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var object map[string]json.RawMessage
		if err := json.Unmarshal(line, &object); err != nil {
			return nil, fmt.Errorf("line %d is not one JSON object (%w)", number, err)
		}
		for _, key := range slices.Sorted(maps.Keys(object)) {
			if _, known := columns[key]; !known {
				columns[key], rows[0].Cells = len(columns), append(rows[0].Cells, key)
			}
		}
		if len(columns) > maxKeys {
			return nil, fmt.Errorf("it has more than the limit of %d keys", maxKeys)
		}
		if len(rows)%4096 == 0 {
			if err := memory.Check(4096 * 16 * int64(len(columns))); err != nil {
				return nil, err
			}
		}
		r := Row{number, make([]string, len(columns))}
		for key, value := range object {
			r.Cells[columns[key]] = jsonCell(value)
		}
		rows = append(rows, r)
	}
	return rows, nil
}

func jsonCell(value json.RawMessage) string {
	var list []json.RawMessage
	if json.Unmarshal(value, &list) == nil && len(list) == 1 {
		value = list[0]
	}
	var text string
	if json.Unmarshal(value, &text) == nil {
		return trim(text)
	}
	return string(value)
}
