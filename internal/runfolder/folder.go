package runfolder

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

// ErrTaken means that a folder already holds a run.
var ErrTaken = errors.New("already holds")

// A Folder is a run folder that this process alone may write, until Close.
type Folder struct {
	Dir     string
	Config  Config
	lock    *flock.Flock
	metrics *os.File
	line    []byte

	warnings []string
}

// CheckFree returns an error if [Create] would overwrite something in dir, or if it has one of a command's further files.
func CheckFree(dir string, further ...string) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file, not a folder", dir)
	}
	if _, err := ReadConfig(dir); err == nil {
		return fmt.Errorf("%s %w a run", dir, ErrTaken)
	}
	own := []string{ConfigFile, MetricsFile, SummaryFile, ModelFile, CheckpointFile, PreviousCheckpointFile, NextCheckpointFile}
	for _, name := range append(own, further...) {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s would be overwritten: choose another folder", filepath.Join(dir, name))
		}
	}
	return nil
}

// Create starts a run in dir, which need not exist. It never overwrites another run.
func Create(dir string, config Config) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	f, err := lock(dir)
	if err != nil {
		return nil, err
	}
	if err = CheckFree(dir); err == nil {
		err = f.SetConfig(config)
	}
	if err == nil {
		_, err = f.Rewind(0)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Open takes over the run in dir. Call [Folder.Rewind] before adding rows.
func Open(dir string) (*Folder, error) {
	config, err := ReadConfig(dir)
	if err != nil {
		return nil, err
	}
	f, err := lock(dir)
	if err != nil {
		return nil, err
	}
	f.Config = config
	return f, nil
}

// SetConfig replaces config.json, whole or not at all.
func (f *Folder) SetConfig(config Config) error {
	config.Version = Version
	f.Config = config
	return writeJSON(f.Path(ConfigFile), config)
}

// Path returns the path of a file in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.Dir, name) }

// Rewind drops the rows of metrics.csv past the given step, and any cut or damaged end. It returns how many are left.
// A file that another program has saved is written anew, and a copy of it is kept.
func (f *Folder) Rewind(step int) (rows int, err error) {
	path := f.Path(MetricsFile)
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	// The rows up to a checkpoint's step were on the disk before it.
	parsed, damage := parseMetrics(old, true)
	text := metricsHeader(f.Config.Heads)
	for ; rows < len(parsed) && parsed[rows].Step <= step; rows++ {
		text = parsed[rows].appendTo(text, f.Config.Heads)
	}
	if rows < len(parsed) || rows > 0 && parsed[rows-1].Step == step {
		damage = nil // it lies in what is dropped anyway
	}
	if damage != nil || !bytes.HasPrefix(old, text) && !bytes.HasPrefix(text, old) {
		if err := f.keepCopy(old, damage); err != nil {
			return 0, err
		}
	}
	if err := f.closeMetrics(); err != nil {
		return 0, err
	}
	if bytes.HasPrefix(old, text) {
		err = os.Truncate(path, int64(len(text)))
	} else {
		err = atomicfile.Write(path, text)
	}
	if err == nil {
		f.metrics, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return rows, err
}

// keepCopy saves the content of a metrics.csv under the first free name, since it may hold the user's own columns.
func (f *Folder) keepCopy(content []byte, damage error) error {
	for n := 1; ; n++ {
		path := f.Path(fmt.Sprintf("metrics.old-%d.csv", n))
		if _, err := os.Lstat(path); err == nil {
			continue
		}
		cause := "was saved by another program"
		if damage != nil {
			cause = fmt.Sprintf("cannot be read to its end (%v)", damage)
		}
		f.warnf("%s %s. It is written anew, and was copied to %s.", f.Path(MetricsFile), cause, path)
		return atomicfile.Write(path, content)
	}
}

// Append adds a row to metrics.csv.
func (f *Folder) Append(row Row) error {
	if len(row.Heads) != 0 && len(row.Heads) != f.Config.Heads {
		return fmt.Errorf("a row has the accuracies of %d heads, but the run has %d", len(row.Heads), f.Config.Heads)
	}
	f.line = row.appendTo(f.line[:0], f.Config.Heads)
	_, err := f.metrics.Write(f.line)
	return err
}

// Sync puts the rows so far on the disk.
func (f *Folder) Sync() error { return f.metrics.Sync() }

// Finish writes summary.json, which marks the run as finished. The summary should embed a [Summary].
func (f *Folder) Finish(summary any) error {
	if err := f.Sync(); err != nil {
		return err
	}
	return writeJSON(f.Path(SummaryFile), summary)
}

// Close gives the folder up.
func (f *Folder) Close() error { return errors.Join(f.closeMetrics(), f.lock.Close()) }

func (f *Folder) closeMetrics() error {
	if f.metrics == nil {
		return nil
	}
	defer func() { f.metrics = nil }()
	return f.metrics.Close()
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return atomicfile.Write(path, append(text, '\n'))
}
