package fit

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
)

// PointFile is the file of a run's folder that holds its last parameters, one a line, as --x0 @FILE reads them.
const PointFile = "x.txt"

// startFile holds the first ones.
const startFile = "x0.txt"

// A Record is all that defines a run. It stands in config.json and in every checkpoint.
type Record struct {
	// Source and Folder are the job's.
	Source string `json:"exec,omitempty"`
	Folder string `json:"folder,omitempty"`
	// Dim is the number of parameters.
	Dim int `json:"dim"`
	// StartDigest is empty if the model brought its own first parameters.
	StartDigest string `json:"x0_digest"`
	// Settings have their defaults filled in.
	Settings
}

// StartsAt reports whether the run began at that point.
func (r Record) StartsAt(x []float64) bool { return digest(x) == r.StartDigest }

func digest(x []float64) string {
	sum := sha256.New()
	for part := range slices.Chunk(x, 1<<13) {
		sum.Write(loop.EncodeFloats(part))
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// checkMemory returns an error if the process cannot hold what the run needs for its parameters.
func (r Record) checkMemory() error {
	// A parameter's bytes cover its copies, its text and a checkpoint, and leave room for the garbage collector.
	bytes := int64(400)
	if r.StartDigest == "" {
		bytes = 0
	} else if r.Directions == DirectionsRandom {
		bytes = 150
	}
	if err := memory.Check(bytes * int64(r.Dim)); err != nil {
		return fmt.Errorf("cannot fit %s: %w; a model that makes directions from seeds takes none here", progress.Plural(r.Dim, "parameter"), err)
	}
	return nil
}

// ReadRecord returns the record of the run in dir, and its result if it has finished.
func ReadRecord(dir string) (r Record, result *Result, err error) {
	result, err = runfolder.ReadRecord[Result](dir, "fit", &r, func() error { return r.check(r.Dim) })
	return r, result, err
}

func (r Record) config(name string) (runfolder.Config, error) {
	settings, err := json.Marshal(r)
	return runfolder.Config{
		Command: "fit", Name: cmp.Or(name, r.label()), Problem: fmt.Sprintf("%s, %d parameters", cmp.Or(r.Source, "a model"), r.Dim),
		Method: r.Method, Seed: r.Seed, Settings: settings,
	}, err
}

func writePoint(path string, x []float64) error {
	var text []byte
	for _, v := range x {
		text = append(strconv.AppendFloat(text, v, 'g', -1, 64), '\n')
	}
	return atomicfile.Write(path, text)
}

// readStart returns the point at which the run in dir began, or nil if the model brought its own.
func (r Record) readStart(dir string) (x []float64, err error) {
	if r.StartDigest == "" {
		return nil, nil
	}
	text, err := os.ReadFile(filepath.Join(dir, startFile))
	if err != nil {
		return nil, err
	}
	for field := range strings.FieldsSeq(string(text)) {
		v, _ := strconv.ParseFloat(field, 64) // the digest tells
		x = append(x, v)
	}
	if !r.StartsAt(x) {
		return nil, errors.New(startFile + " is not the point at which it began")
	}
	return x, nil
}
