package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/cpu"
)

// A fingerprint is all of a finished run's folder but its times, field by field. It is read without the product's
// readers, so that they cannot hide a change.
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
	switch f["config.command"] {
	case "train":
		f.addModel(t, filepath.Join(dir, "model.safetensors"))
	case "minimize":
		best, err := os.ReadFile(filepath.Join(dir, "best.txt"))
		require.NoError(t, err)
		f["best"] = string(best)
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

// addModel adds a safetensors file's metadata, and one digest of its tensors' names, types, shapes and values.
func (f fingerprint) addModel(t *testing.T, path string) {
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	start := 8 + binary.LittleEndian.Uint64(file)
	var header map[string]json.RawMessage
	require.NoError(t, json.Unmarshal(file[8:start], &header))
	f.addJSON("model", header["__metadata__"])
	delete(header, "__metadata__")
	digest := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(header)) {
		var tensor struct {
			DType   string
			Shape   []int
			Offsets [2]uint64 `json:"data_offsets"`
		}
		require.NoError(t, json.Unmarshal(header[name], &tensor))
		fmt.Fprintln(digest, name, tensor.DType, tensor.Shape)
		digest.Write(file[start+tensor.Offsets[0] : start+tensor.Offsets[1]])
	}
	f["model.tensors"] = fmt.Sprintf("%x", digest.Sum(nil))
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

// These are variables so that the compiler cannot work out their product.
var justAboveOne, justBelowOne = 1 + 0x1p-30, 1 - 0x1p-30

// roundsAsRecorded reports whether plain Go rounds here as it did for the release's runs. On arm64, and with
// GOAMD64=v3, the compiler fuses multiply-adds; on amd64, math.Exp depends on whether the processor can.
func roundsAsRecorded() bool {
	fused := justAboveOne*justBelowOne-1 != 0
	return runtime.GOARCH == "amd64" && cpu.X86.HasFMA && !fused
}
