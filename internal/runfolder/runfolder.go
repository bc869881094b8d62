// Package runfolder writes and reads the folder that a run of train, fit or minimize leaves: config.json from the start,
// a row of metrics.csv a step, and summary.json once the run has finished.
package runfolder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zo-sah/zosah/internal/datafile"
)

// Version is the format version that is written. All earlier ones are read.
const Version = 4

// The files of a run folder.
const (
	ConfigFile     = "config.json"
	MetricsFile    = "metrics.csv"
	SummaryFile    = "summary.json"
	ModelFile      = "model.safetensors"
	CheckpointFile = "checkpoint.bin"
	// PreviousCheckpointFile is the checkpoint before the newest, and NextCheckpointFile one that is about to replace that.
	PreviousCheckpointFile = "checkpoint.previous.bin"
	NextCheckpointFile     = "checkpoint.next.bin"
	lockFile               = ".lock"
)

// maxJSON bounds config.json and summary.json. The latter may hold a point of millions of coordinates.
const maxJSON = 256 << 20

// A Config says what a run is.
type Config struct {
	// Version is filled in by [Create].
	Version int `json:"format_version"`
	// Command is "train", "fit" or "minimize".
	Command string `json:"command"`
	// Name labels the run in reports. Runs of one Name and Problem are repeats that differ by Seed.
	Name string `json:"name"`
	// Problem is what was minimised: "resnet8 on cifar10", "rosenbrock", "w1a".
	Problem string `json:"problem"`
	Method  string `json:"method"`
	Seed    uint64 `json:"seed"`
	// Heads is the number of heads in a run with a head for each layer, and otherwise 0.
	Heads int `json:"heads,omitempty"`
	// Settings is the command's own full record, a JSON object.
	Settings json.RawMessage `json:"settings,omitempty"`
}

// Accuracies are in percent, and nil where they were not measured.
type Accuracies struct {
	Train      *float64 `json:"train_accuracy,omitempty"`
	Validation *float64 `json:"validation_accuracy,omitempty"`
	Test       *float64 `json:"test_accuracy,omitempty"`
	// Heads has each head's accuracy on the held-out images, first layer first. See [Config.Heads].
	Heads []float64 `json:"head_accuracies,omitempty"`
}

// A Summary holds the fields of summary.json that every command writes. A command embeds it to add its own.
type Summary struct {
	Steps     int     `json:"steps"`
	Queries   int64   `json:"queries"`
	Seconds   float64 `json:"seconds"`
	FinalLoss float64 `json:"final_loss"`
	Accuracies
}

// A Run is the content of a run folder.
type Run struct {
	Dir    string
	Config Config
	Rows   []Row
	// Summary is nil unless the run has finished.
	Summary *Summary
}

// Finished reports whether the run reached its end.
func (r *Run) Finished() bool { return r.Summary != nil }

// Read reads a run folder, which may be in use or left by a killed run.
func Read(dir string) (*Run, error) {
	config, err := ReadConfig(dir)
	if err != nil {
		return nil, err
	}
	run := &Run{Dir: dir, Config: config}
	var summary Summary
	finished, err := ReadSummary(dir, &summary)
	if err != nil {
		return nil, err
	}
	if finished {
		run.Summary = &summary
	}
	path := filepath.Join(dir, MetricsFile)
	text, err := os.ReadFile(path)
	if err != nil && (finished || !errors.Is(err, fs.ErrNotExist)) {
		return nil, err
	}
	run.Rows, err = parseMetrics(text, finished)
	return run, datafile.Blame(path, err)
}

// ErrNoRun means that a folder holds no run.
var ErrNoRun = errors.New("holds no run")

// ReadConfig reads a folder's config.json.
func ReadConfig(dir string) (Config, error) {
	var config Config
	path := filepath.Join(dir, ConfigFile)
	switch err := readJSON(path, &config); {
	case errors.Is(err, fs.ErrNotExist):
		return config, fmt.Errorf("%s %w: it has no %s", dir, ErrNoRun, ConfigFile)
	case err != nil:
		return config, err
	case config.Version < 1:
		return config, fmt.Errorf("%s is not a run's configuration: it has no format_version", path)
	case config.Version > Version:
		return config, fmt.Errorf("%s has format version %d, but this release reads up to %d", path, config.Version, Version)
	case config.Heads < 0 || config.Heads > maxHeads:
		return config, fmt.Errorf("%s is damaged: it has %d heads, not 0 to %d", path, config.Heads, maxHeads)
	}
	return config, nil
}

// ReadSummary decodes a folder's summary.json into summary, and reports whether there is one.
func ReadSummary(dir string, summary any) (finished bool, err error) {
	err = readJSON(filepath.Join(dir, SummaryFile), summary)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func readJSON(path string, value any) error {
	text, err := datafile.Read(path, maxJSON, 2)
	if err != nil {
		return datafile.Blame(path, err)
	} else if err := json.Unmarshal(text, value); err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}

// ReadRecord decodes the settings of a command's run into record, checks them, and returns the summary if the run has finished.
func ReadRecord[Summary any](dir, command string, record any, check func() error) (*Summary, error) {
	config, err := ReadConfig(dir)
	if err != nil {
		return nil, err
	} else if config.Command != command {
		return nil, fmt.Errorf("%s holds a run of %q, not of %s", dir, config.Command, command)
	}
	if err = json.Unmarshal(config.Settings, record); err == nil {
		err = check()
	}
	if err != nil { // not wrapped: a bad setting here is no mistake of the caller's
		return nil, fmt.Errorf("%s is damaged: %s", filepath.Join(dir, ConfigFile), err.Error())
	}
	summary := new(Summary)
	if finished, err := ReadSummary(dir, summary); !finished {
		return nil, err
	}
	return summary, nil
}
