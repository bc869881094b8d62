package loop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
)

const maxCheckpointBytes = 2<<30 - 1

// Checkpoints keeps a run folder's last two checkpoints.
type Checkpoints struct {
	Folder *runfolder.Folder
	// Every is the time between checkpoints. The default is a minute.
	Every time.Duration
	// Encode returns the run's state, between two steps.
	Encode func() (File, error)

	saved time.Time
	sound bool // the newest checkpoint is known to be good, and so may replace the one before
}

// Due reports whether it is time for a checkpoint.
func (c *Checkpoints) Due() bool { return time.Since(c.saved) >= cmp.Or(c.Every, time.Minute) }

// Save writes the checkpoint of a step, after the rows that it presumes.
func (c *Checkpoints) Save(step int) error {
	file, err := c.Encode()
	if err != nil {
		return err
	}
	var size int64
	for _, piece := range file {
		size += int64(len(piece))
	}
	if size > maxCheckpointBytes { // it could never be read again
		err = errors.New("its checkpoint is larger than the limit of 2 GiB: use a smaller model")
	} else if err = c.Folder.Sync(); err == nil {
		err = c.write(file)
	}
	c.saved = time.Now()
	return NotSaved(step, err)
}

// write touches the old checkpoints only once the new one is whole and on the disk.
func (c *Checkpoints) write(file File) error {
	next, current := c.Folder.Path(runfolder.NextCheckpointFile), c.Folder.Path(runfolder.CheckpointFile)
	if err := atomicfile.Write(next, file...); err != nil {
		return err
	}
	if c.sound {
		if err := atomicfile.Rename(current, c.Folder.Path(runfolder.PreviousCheckpointFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	err := atomicfile.Rename(next, current)
	c.sound = err == nil
	return err
}

// Load gives decode the checkpoints, newest first, until it accepts one and returns its step. It reports whether the
// folder has any, and tells log of a fallback. It first removes what killed writes left behind.
func (c *Checkpoints) Load(decode func(data []byte) (step int, err error), log io.Writer) (found bool, err error) {
	c.saved = time.Now()
	for _, name := range []string{runfolder.NextCheckpointFile, runfolder.ModelFile, runfolder.SummaryFile, runfolder.ConfigFile} {
		_ = atomicfile.Clean(c.Folder.Path(name)) // leftovers only take room
	}
	var damage []string
	for _, name := range []string{runfolder.CheckpointFile, runfolder.NextCheckpointFile, runfolder.PreviousCheckpointFile} {
		path, step := c.Folder.Path(name), 0
		data, err := datafile.Read(path, maxCheckpointBytes, 0)
		if err == nil {
			step, err = decode(data)
		}
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case errors.Is(err, errNewer), errors.Is(err, fs.ErrPermission):
			return false, fmt.Errorf("cannot read %s: %w", path, err)
		case err != nil:
			damage = append(damage, fmt.Sprintf("%s is damaged (%v)", path, err))
		default:
			if damage != nil {
				fmt.Fprintf(log, "%s: falling back to %s, of step %d.\n", strings.Join(damage, " and "), name, step)
			}
			c.sound = name == runfolder.CheckpointFile
			return true, nil
		}
	}
	if damage != nil {
		return false, fmt.Errorf("no checkpoint is sound: %s; remove what is damaged, and --resume starts from the first step",
			strings.Join(damage, " and "))
	}
	fmt.Fprintf(log, "%s has no checkpoint: starting from the first step.\n", c.Folder.Dir)
	return false, nil
}

// Abort saves a run that cause has ended after a step, and returns the error for its user. Its steps are 0 if the clock
// decides them. A run that has diverged is not saved: its error wraps [query.ErrNotFinite] or [ErrDiverged], as cause does.
func (c *Checkpoints) Abort(ctx context.Context, cause error, step, steps int) (saved bool, err error) {
	if errors.Is(cause, query.ErrNotFinite) || errors.Is(cause, ErrDiverged) || IsNotSaved(cause) {
		return false, cause
	}
	// The run's state is whole after any other failure, such as the loss of a cluster or of a program.
	switch err := c.Save(step); {
	case err != nil:
		return false, err
	case ctx.Err() == nil:
		return true, fmt.Errorf("after step %d, which is saved: %w", step, cause)
	case steps == 0:
		return true, fmt.Errorf("%w after step %d", ErrStopped, step)
	}
	return true, fmt.Errorf("%w after step %d of %d", ErrStopped, step, steps)
}

// RewindMetrics drops the rows from a checkpoint's step on. That step's row is written again from the checkpoint.
func RewindMetrics(folder *runfolder.Folder, step int, log io.Writer) error {
	want := max(step-1, 0)
	rows, err := folder.Rewind(want)
	folder.PrintWarnings(log)
	if err == nil && rows < want {
		fmt.Fprintf(log, "%s has lost %d of its first %d rows.\n", folder.Path(runfolder.MetricsFile), want-rows, want)
	}
	return err
}

var errNotSaved = errors.New("cannot save the run")

// NotSaved words a failure to write to the run's folder at a step, as on a full disk. It passes nil on.
func NotSaved(step int, err error) error {
	switch {
	case err == nil:
		return nil
	case step == 0:
		return fmt.Errorf("%w: %w", errNotSaved, err)
	}
	return fmt.Errorf("%w at step %d: %w; its last checkpoint is intact, and can be resumed", errNotSaved, step, err)
}

// IsNotSaved reports whether an error comes from [NotSaved].
func IsNotSaved(err error) bool { return errors.Is(err, errNotSaved) }
