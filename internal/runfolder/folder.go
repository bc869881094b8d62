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

// ErrTaken means that a folder already holds a run, or a file that a run would overwrite.
var ErrTaken = errors.New("already holds")

// A Folder is a run folder that this process alone may write, until Close.
type Folder struct {
	Dir     string
	Config  Config
	lock    *flock.Flock
	metrics *os.File
	line    []byte
}

// CheckFree returns an error if [Create] would overwrite something in dir.
func CheckFree(dir string) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file, not a folder", dir)
	}
	for _, name := range []string{ConfigFile, MetricsFile, SummaryFile, ModelFile, CheckpointFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s %w a run (%s)", dir, ErrTaken, name)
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

// lock takes the operating system's lock, which ends with the process however that ends.
func lock(dir string) (*Folder, error) {
	f := &Folder{Dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	locked, err := f.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	if !locked {
		return nil, fmt.Errorf("%s is in use by another run", dir)
	}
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
func (f *Folder) Rewind(step int) (rows int, err error) {
	text, err := os.ReadFile(f.Path(MetricsFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	if f.metrics == nil {
		if f.metrics, err = os.OpenFile(f.Path(MetricsFile), os.O_WRONLY|os.O_CREATE, 0o644); err != nil {
			return 0, err
		}
	}
	keep := 0
	for line := range bytes.Lines(text) {
		if keep > 0 {
			parsed, err := parseMetrics(append([]byte(metricsHeader), line...))
			if err != nil || len(parsed) != 1 || parsed[0].Step > step {
				break
			}
			rows++
		} else if string(bytes.TrimRight(line, "\r\n"))+"\n" != metricsHeader || line[len(line)-1] != '\n' {
			break
		}
		keep += len(line)
	}
	if err := f.metrics.Truncate(int64(keep)); err != nil {
		return 0, err
	}
	if _, err = f.metrics.Seek(int64(keep), 0); err == nil && keep == 0 {
		_, err = f.metrics.WriteString(metricsHeader)
	}
	return rows, err
}

// Append adds a row to metrics.csv.
func (f *Folder) Append(row Row) error {
	f.line = row.appendTo(f.line[:0])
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
func (f *Folder) Close() error {
	var err error
	if f.metrics != nil {
		err = f.metrics.Close()
	}
	return errors.Join(err, f.lock.Close())
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return atomicfile.Write(path, append(text, '\n'))
}
