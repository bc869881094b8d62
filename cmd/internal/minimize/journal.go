package minimize

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/zo"
)

const (
	// journalFile has a line for each answer of a program: the value, and then the point.
	journalFile   = "queries.txt"
	journalHeader = "# zosah queries 1\n"
	// syncEvery spares a fast program a wait for the disk after each answer. Only a power cut could lose those between.
	syncEvery = 200 * time.Millisecond
)

// A journal stores each answer before the method sees it. A method is deterministic, so a resumed run asks for the same
// points again, and gets the stored answers until it has caught up.
type journal struct {
	mutex   sync.Mutex
	file    *os.File
	synced  time.Time
	stored  map[string]*answers // by point
	count   int64               // of the answers that were read
	pending int                 // stored points that have not been asked for
}

// answers are one point's stored values that have not been used, in their order.
type answers struct {
	values  []float64
	visited bool
}

// openJournal reads the journal at path, or starts one.
func openJournal(path string) (*journal, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	j := &journal{file: file, stored: map[string]*answers{}}
	whole, err := j.read(file)
	if err == nil {
		err = file.Truncate(whole)
	}
	if err == nil {
		_, err = file.Seek(whole, io.SeekStart)
	}
	if err == nil && whole == 0 {
		_, err = file.WriteString(journalHeader)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return j, nil
}

// read returns the length of the whole lines. A last one without an end was cut off in the writing.
func (j *journal) read(r io.Reader) (whole int64, err error) {
	lines := bufio.NewReader(r)
	for number := 1; ; number++ {
		line, err := lines.ReadString('\n')
		if errors.Is(err, io.EOF) {
			return whole, nil
		} else if err != nil {
			return 0, err
		}
		whole += int64(len(line))
		if number == 1 {
			if strings.TrimSpace(line) != strings.TrimSpace(journalHeader) {
				return 0, fmt.Errorf("it starts with %.40q, but this release reads %q", line, journalHeader)
			}
			continue
		}
		text, point, _ := strings.Cut(strings.TrimSpace(line), " ")
		value, err := strconv.ParseFloat(text, 64)
		if err != nil || point == "" {
			return 0, fmt.Errorf("line %d is damaged: it should hold a value and a point", number)
		}
		if j.stored[point] == nil {
			j.stored[point] = new(answers)
			j.pending++
		}
		j.stored[point].values = append(j.stored[point].values, value)
		j.count++
	}
}

func (j *journal) close() error { return errors.Join(j.file.Sync(), j.file.Close()) }

func pointText(x []float64) string {
	var text []byte
	for _, v := range x {
		text = strconv.AppendFloat(append(text, ' '), v, 'g', -1, 64)
	}
	return string(text[1:])
}

func (j *journal) recall(point string) (value float64, found bool) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	a := j.stored[point]
	if a == nil || len(a.values) == 0 {
		return 0, false
	}
	if !a.visited {
		j.pending--
	}
	value, a.values, a.visited = a.values[0], a.values[1:], true
	return value, true
}

func (j *journal) store(point string, value float64) error {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	_, err := fmt.Fprintln(j.file, value, point)
	if err == nil && time.Since(j.synced) > syncEvery {
		err, j.synced = j.file.Sync(), time.Now()
	}
	return err
}

// objective returns f behind the journal.
func (j *journal) objective(f blackbox.Func, workers int) zo.Objective {
	return &replay{journal: j, Objective: blackbox.New(func(ctx context.Context, worker int, x []float64) (float64, error) {
		point := pointText(x)
		if value, found := j.recall(point); found {
			return value, nil
		}
		value, err := f(ctx, worker, x)
		if err != nil {
			return 0, err
		}
		return value, j.store(point, value)
	}, workers)}
}

// errOtherPath keeps a resumed run from silently starting over.
var errOtherPath = errors.New("the run no longer asks for the points in " + journalFile + ", because the release, the kind of " +
	"processor or, with many coordinates, --queries has changed: resume it as it was, or start a new run from the best line there")

// A replay refuses new queries while the journal has points that the method passed over.
type replay struct {
	*blackbox.Objective
	journal *journal
	base    []float64
}

func (r *replay) At(ctx context.Context, x []float64) (float64, error) {
	if r.base = append(r.base[:0], x...); r.strays([]zo.Move{{}}) {
		return 0, errOtherPath
	}
	return r.Objective.At(ctx, x)
}

func (r *replay) Changes(ctx context.Context, moves []zo.Move, changes []float64) error {
	if r.strays(moves) {
		r.Abandon(len(moves))
		return errOtherPath
	}
	return r.Objective.Changes(ctx, moves, changes)
}

// strays reports that a batch has a new point, yet leaves stored ones over. Only a run's last batch can be incomplete.
func (r *replay) strays(moves []zo.Move) bool {
	if r.journal.pending == 0 {
		return false
	}
	unknown, reached := false, map[*answers]bool{}
	for _, move := range moves {
		x := slices.Clone(r.base)
		move.AddTo(x)
		if a := r.journal.stored[pointText(x)]; a == nil || len(a.values) == 0 {
			unknown = true
		} else if !a.visited {
			reached[a] = true
		}
	}
	return unknown && len(reached) < r.journal.pending
}
