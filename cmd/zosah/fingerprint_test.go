package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A fingerprint is the settings, metrics and summary of a finished run, without its times, field by field.
// It is read without the product's readers, so that they cannot hide a change.
type fingerprint map[string]string

func readFingerprint(t *testing.T, dir string) fingerprint {
	f := fingerprint{}
	for _, name := range []string{"config", "summary"} {
		text, err := os.ReadFile(filepath.Join(dir, name+".json"))
		require.NoError(t, err)
		f.addJSON(name, text)
	}
	for column, values := range readMetrics(t, dir) {
		f["metrics."+column] = strings.Join(values, " ")
	}
	maps.DeleteFunc(f, func(key, _ string) bool { return strings.HasSuffix(key, "seconds") })
	return f
}

// addJSON adds a value, or else each field of an object.
func (f fingerprint) addJSON(key string, text []byte) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(text, &fields) != nil {
		f[key] = strings.Trim(strings.Join(strings.Fields(string(text)), " "), `"`)
	}
	for name, value := range fields {
		f.addJSON(key+"."+name, value)
	}
}

// readMetrics returns the columns of a run's metrics.csv by name.
func readMetrics(t *testing.T, dir string) map[string][]string {
	text, err := os.ReadFile(filepath.Join(dir, "metrics.csv"))
	require.NoError(t, err)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	require.NoError(t, err)
	columns := map[string][]string{}
	for _, row := range rows[1:] {
		for i, name := range rows[0] {
			columns[name] = append(columns[name], row[i])
		}
	}
	return columns
}
