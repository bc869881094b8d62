package minimize

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// journalFile has a line for each answer of a program: the value, and then the point.
	journalFile   = "queries.txt"
	journalHeader = "# zosah queries 1\n"
	// doubtfulFile gets the lines of the journal whose values may belong to other points.
	doubtfulFile = "queries-doubtful.txt"
	// syncEvery spares a fast program a wait for the disk after each answer. Only a power cut could lose those between.
	syncEvery = 200 * time.Millisecond
)

// A journal stores each answer of a program before the method sees it.
type journal struct {
	mutex  sync.Mutex
	file   *os.File
	synced time.Time
	count  int64   // of its answers
	size   int64   // in bytes
	starts []int64 // where the lines begin that this process has written
	line   []byte
}

// An answer is a line of the journal.
type answer struct {
	value float64
	x     []float64
}

// openJournal opens the journal at path, or starts one. It shows each stored answer to visit, which must not keep its point.
func openJournal(path string, dim int, visit func(answer)) (*journal, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	j := &journal{file: file}
	if err = j.read(dim, visit); err == nil {
		err = file.Truncate(j.size)
	}
	if err == nil && j.size == 0 {
		err = j.write([]byte(journalHeader))
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return j, nil
}

// read holds one line at a time.
func (j *journal) read(dim int, visit func(answer)) error {
	lines := bufio.NewScanner(j.file)
	lines.Buffer(nil, 32*dim+1<<20)
	lines.Split(func(data []byte, _ bool) (int, []byte, error) { // a last line without an end was cut off in the writing
		if end := bytes.IndexByte(data, '\n') + 1; end > 0 {
			return end, data[:end], nil
		}
		return 0, nil, nil
	})
	var numbers []float64
	for ; lines.Scan(); j.size += int64(len(lines.Bytes())) {
		if j.size == 0 {
			if line := lines.Text(); strings.TrimSpace(line) != strings.TrimSpace(journalHeader) {
				return fmt.Errorf("it starts with %.40q, but this release reads %q", line, journalHeader)
			}
			continue
		}
		numbers = numbers[:0]
		for field := range bytes.FieldsSeq(lines.Bytes()) {
			number, err := strconv.ParseFloat(string(field), 64)
			if err != nil {
				return j.damage(dim)
			}
			numbers = append(numbers, number)
		}
		if len(numbers) != 1+dim {
			return j.damage(dim)
		}
		visit(answer{numbers[0], numbers[1:]})
		j.count++
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return j.damage(dim)
	}
	return lines.Err()
}

func (j *journal) damage(dim int) error {
	return fmt.Errorf("line %d is damaged: it should hold a value and %d coordinates; delete it to go on", j.count+2, dim)
}

func (j *journal) write(line []byte) error {
	_, err := j.file.WriteAt(line, j.size)
	if err == nil {
		j.size += int64(len(line))
	}
	return err
}

func (j *journal) store(a answer) error {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.line = strconv.AppendFloat(slices.Grow(j.line[:0], 25*(1+len(a.x))), a.value, 'g', -1, 64)
	for _, v := range a.x {
		j.line = strconv.AppendFloat(append(j.line, ' '), v, 'g', -1, 64)
	}
	start := j.size
	if err := j.write(append(j.line, '\n')); err != nil {
		return err
	}
	if j.starts, j.count = append(j.starts, start), j.count+1; time.Since(j.synced) < syncEvery {
		return nil
	}
	defer func() { j.synced = time.Now() }()
	return j.file.Sync()
}

// setAside moves up to count of the last lines that this process has written to the end of another file.
func (j *journal) setAside(count int, path string) error {
	if count = min(count, len(j.starts)); count == 0 {
		return nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	from := j.starts[len(j.starts)-count]
	_, err = io.Copy(file, io.NewSectionReader(j.file, from, j.size-from))
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return j.file.Truncate(from)
}

func (j *journal) close() error { return errors.Join(j.file.Sync(), j.file.Close()) }
