package minimize

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"sync"

	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/zo"
)

// errOtherPath ends a search that does not ask for the stored points.
var errOtherPath = errors.New("the search no longer asks for the points in " + journalFile)

// A replay is a program behind a journal. A method is deterministic, so a resumed run asks for the same points again, and
// gets the stored values until it has caught up. It keeps a hash in place of each point.
type replay struct {
	*blackbox.Objective
	base, moved []float64

	mutex   sync.Mutex
	seed    maphash.Seed
	stored  []storedValue // by point, and then in the journal's order
	pending int           // stored points that have not been asked for
}

type storedValue struct {
	point uint64
	value float64
	used  bool
}

func newReplay() *replay { return &replay{seed: maphash.MakeSeed()} }

func (r *replay) hash(x []float64) uint64 {
	var h maphash.Hash
	var bits [8]byte
	h.SetSeed(r.seed)
	for _, v := range x {
		binary.LittleEndian.PutUint64(bits[:], math.Float64bits(v))
		_, _ = h.Write(bits[:]) // never fails
	}
	return h.Sum64()
}

// add takes the next stored answer.
func (r *replay) add(a answer) {
	r.stored = append(r.stored, storedValue{point: r.hash(a.x), value: a.value})
}

// serve ends the adding. Points without a stored value go to f, and then into the journal.
func (r *replay) serve(f blackbox.Func, workers int, j *journal) {
	slices.SortStableFunc(r.stored, func(a, b storedValue) int { return cmp.Compare(a.point, b.point) })
	for i, s := range r.stored {
		if i == 0 || s.point != r.stored[i-1].point {
			r.pending++
		}
	}
	r.Objective = blackbox.New(func(ctx context.Context, worker int, x []float64) (float64, error) {
		if value, found := r.recall(x); found {
			return value, nil
		}
		value, err := f(ctx, worker, x)
		if err != nil {
			return 0, err
		}
		return value, j.store(answer{value, x})
	}, workers)
}

// next returns the place of a point's next stored value, or -1, and whether that is its first.
func (r *replay) next(x []float64) (place int, first bool) {
	if len(r.stored) == 0 {
		return -1, false
	}
	point := r.hash(x)
	start, _ := slices.BinarySearchFunc(r.stored, point, func(s storedValue, point uint64) int { return cmp.Compare(s.point, point) })
	for i := start; i < len(r.stored) && r.stored[i].point == point; i++ {
		if !r.stored[i].used {
			return i, i == start
		}
	}
	return -1, false
}

func (r *replay) recall(x []float64) (value float64, found bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	place, first := r.next(x)
	if place < 0 {
		return 0, false
	}
	if first {
		r.pending--
	}
	r.stored[place].used = true
	return r.stored[place].value, true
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
	if r.pending == 0 {
		return false
	}
	unknown, reached := false, map[int]bool{}
	for _, move := range moves {
		r.moved = append(r.moved[:0], r.base...)
		move.AddTo(r.moved)
		if place, first := r.next(r.moved); place < 0 {
			unknown = true
		} else if first {
			reached[place] = true
		}
	}
	return unknown && len(reached) < r.pending
}
