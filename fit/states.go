package fit

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

// StateFile is the file of a finished run's folder that holds what a model with a [seeded.Store] saved of its result.
const StateFile = "state.bin"

// A state that a checkpoint refers to is saved as nextStateFile, and then named by its checksum.
const nextStateFile, stateName = "state-next.bin", "state-%08x.bin"

// A mark is a state of the model that a run can return to: the first Bytes of a file in its folder.
type mark struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
	CRC   uint32 `json:"crc32"`
}

// check returns an error unless the folder holds what the mark describes. A nil mark passes.
func (m *mark) check(dir string) error {
	if m == nil {
		return nil
	}
	file, err := os.Open(filepath.Join(dir, filepath.Base(m.File)))
	if errors.Is(err, os.ErrNotExist) { // not wrapped, or the checkpoint itself would count as absent
		return fmt.Errorf("its %s is missing", m.File)
	} else if err != nil {
		return err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	if _, err := io.CopyN(sum, file, m.Bytes); err != nil || sum.Sum32() != m.CRC {
		return fmt.Errorf("its %s has changed", m.File)
	}
	return nil
}

// A history can return a model to its earlier states.
type history interface {
	// mark puts the current state on the disk.
	mark(ctx context.Context) (*mark, error)
	// restore returns the model to a marked state.
	restore(ctx context.Context, m *mark) error
	// prune forgets all marks but these, of which some may be nil.
	prune(keep ...*mark)
}

// snapshots is the history of a model that saves itself: a file for each state.
type snapshots struct {
	store  seeded.Store
	folder *runfolder.Folder
}

// path is absolute, since the model may have another working directory.
func (s snapshots) path(name string) string {
	path, err := filepath.Abs(s.folder.Path(filepath.Base(name)))
	if err != nil {
		return s.folder.Path(filepath.Base(name))
	}
	return path
}

// mark names a file by its content, so that it never replaces one that a checkpoint needs.
func (s snapshots) mark(ctx context.Context) (*mark, error) {
	path := s.path(nextStateFile)
	defer os.Remove(path)
	if err := s.store.Save(ctx, path); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, fmt.Errorf("the model did not save its state: %w", err)
	}
	sum := crc32.NewIEEE()
	size, err := io.Copy(sum, file)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return nil, err
	}
	m := &mark{File: fmt.Sprintf(stateName, sum.Sum32()), Bytes: size, CRC: sum.Sum32()}
	return m, atomicfile.Rename(path, s.path(m.File))
}

func (s snapshots) restore(ctx context.Context, m *mark) error {
	return s.store.Load(ctx, s.path(m.File))
}

func (s snapshots) prune(keep ...*mark) {
	entries, _ := os.ReadDir(s.folder.Dir) // leftovers only take room
	for _, entry := range entries {
		name := entry.Name()
		if !slices.ContainsFunc(keep, func(m *mark) bool { return m != nil && m.File == name }) && s.wrote(entry) {
			_ = os.Remove(s.path(name))
		}
	}
}

// wrote reports whether a file is a saved state: its name is then its checksum, which that of no file of the user's is.
func (s snapshots) wrote(entry os.DirEntry) bool {
	m := mark{File: entry.Name()}
	if _, err := fmt.Sscanf(m.File, stateName, &m.CRC); err != nil || m.File != fmt.Sprintf(stateName, m.CRC) {
		return false
	}
	info, err := entry.Info()
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	m.Bytes = info.Size()
	return m.check(s.folder.Dir) == nil
}

// publish makes a marked state the folder's [StateFile].
func (s snapshots) publish(ctx context.Context, m *mark) error {
	_ = os.Remove(s.path(StateFile)) // left by a run that was killed as it finished
	if os.Link(s.path(m.File), s.path(StateFile)) == nil {
		return nil
	}
	return s.store.Save(ctx, s.path(StateFile))
}

// A pointStore keeps parameters that the run holds itself, as little-endian float64.
type pointStore struct{ x *[]float64 }

func (p pointStore) Save(_ context.Context, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	for part := range slices.Chunk(*p.x, 1<<13) {
		if err = binary.Write(file, binary.LittleEndian, part); err != nil {
			break
		}
	}
	return errors.Join(err, file.Close())
}

func (p pointStore) Load(_ context.Context, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	reader := bufio.NewReader(file)
	for part := range slices.Chunk(*p.x, 1<<13) {
		if err := binary.Read(reader, binary.LittleEndian, part); err != nil {
			return fmt.Errorf("reading %s: %w", path, err)
		}
	}
	return nil
}
