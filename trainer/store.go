package trainer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/runfolder"
)

const (
	previousCheckpointFile = "checkpoint.previous.bin"
	nextCheckpointFile     = "checkpoint.next.bin"
	maxCheckpointBytes     = 2<<30 - 1
)

// A store keeps a run folder's last two checkpoints.
type store struct {
	dir string
	// sound is whether the newest checkpoint is known to be good, and so may replace the one before.
	sound bool
}

func (s *store) path(name string) string { return filepath.Join(s.dir, name) }

// save touches the old checkpoints only once the new one is whole and on the disk.
func (s *store) save(c *checkpoint) error {
	data, err := c.encode()
	if err != nil {
		return err
	}
	next, current := s.path(nextCheckpointFile), s.path(runfolder.CheckpointFile)
	if err := atomicfile.Write(next, data); err != nil {
		return err
	}
	if s.sound {
		if err := os.Rename(current, s.path(previousCheckpointFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	err = os.Rename(next, current)
	s.sound = err == nil
	return err
}

// load returns the newest sound checkpoint, or nil if the folder has none at all. It tells log of a fallback.
func (s *store) load(log io.Writer) (*checkpoint, error) {
	var damage []string
	for _, name := range []string{runfolder.CheckpointFile, nextCheckpointFile, previousCheckpointFile} {
		c, err := readCheckpoint(s.path(name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case errors.Is(err, errNewer), errors.Is(err, fs.ErrPermission):
			return nil, fmt.Errorf("cannot read %s: %w", s.path(name), err)
		case err != nil:
			damage = append(damage, fmt.Sprintf("%s is damaged (%v)", s.path(name), err))
		default:
			if damage != nil {
				fmt.Fprintf(log, "%s: falling back to %s, of step %d.\n", strings.Join(damage, " and "), name, c.Tally.Step)
			}
			s.sound = name == runfolder.CheckpointFile
			return c, nil
		}
	}
	if damage != nil {
		return nil, fmt.Errorf("no checkpoint is sound: %s; remove what is damaged, and --resume starts from the first step",
			strings.Join(damage, " and "))
	}
	return nil, nil
}

// clean removes what killed writes left behind.
func (s *store) clean() {
	for _, name := range []string{nextCheckpointFile, runfolder.ModelFile, runfolder.SummaryFile, runfolder.ConfigFile} {
		_ = atomicfile.Clean(s.path(name)) // leftovers only take room
	}
}

func readCheckpoint(path string) (*checkpoint, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Size() > maxCheckpointBytes {
		return nil, errors.New("it is larger than the limit of 2 GiB")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return decodeCheckpoint(data)
}
