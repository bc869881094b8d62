package nn

import (
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/query"
)

const (
	// bucketShift sorts queries down to groups of 8 coordinates, which is about a filter.
	bucketShift = 3
	// chunkWork is the least work, in multiply-adds a lane, that a worker takes from the queue at once.
	chunkWork = 500_000
)

// A queue orders a batch of queries by their first coordinate. That puts the dearest first, so that the workers end
// together, and puts those that read the same planes side by side, so that these stay in cache.
type queue struct {
	entries []entry
	buckets []int // where the next entry of each goes
	ends    []int // of each chunk
	keys    []int // scratch, by move
}

// An entry holds a move of one coordinate whole, so that a worker need not chase the caller's pointers.
type entry struct {
	move   int // the place in the caller's batch
	single bool
	index  [1]int // the first coordinate
	step   [1]float64
	change float64
}

func (e *entry) answer(w *worker, moves []query.Move) {
	if e.single {
		e.change = w.answer(query.Move{Index: e.index[:], Step: e.step[:]})
	} else {
		e.change = w.answer(moves[e.move])
	}
}

// firstCoordinate returns the lowest coordinate that a move changes.
func firstCoordinate(m query.Move) int {
	if len(m.Index) == 0 {
		return 0
	}
	return slices.Min(m.Index)
}

func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// fill checks the moves, sorts them by counting, and cuts them into chunks.
func (q *queue) fill(n *Network, moves []query.Move, blocks int) error {
	q.entries, q.keys = resized(q.entries, len(moves)), resized(q.keys, len(moves))
	q.buckets = resized(q.buckets, len(n.weights)>>bucketShift+2)
	clear(q.buckets)
	for i, m := range moves {
		if err := m.Check(len(n.weights)); err != nil {
			return fmt.Errorf("query %d: %w", i, err)
		}
		q.keys[i] = firstCoordinate(m)
		q.buckets[q.keys[i]>>bucketShift+1]++
	}
	for i := 1; i < len(q.buckets); i++ {
		q.buckets[i] += q.buckets[i-1]
	}
	for i, key := range q.keys {
		e := entry{move: i, single: len(moves[i].Index) == 1, index: [1]int{key}}
		if e.single {
			e.step[0] = moves[i].Step[0]
		}
		q.entries[q.buckets[key>>bucketShift]] = e
		q.buckets[key>>bucketShift]++
	}
	q.cut(n, blocks)
	return nil
}

func (q *queue) cut(n *Network, blocks int) {
	q.ends = q.ends[:0]
	param, work := 0, 0.0
	for i := range q.entries {
		for q.entries[i].index[0] >= n.params[param].Offset+n.params[param].Size {
			param++
		}
		work += n.params[param].Cost * float64(blocks)
		if work >= chunkWork || i == len(q.entries)-1 {
			q.ends, work = append(q.ends, i+1), 0
		}
	}
}

func (q *queue) chunks() int { return len(q.ends) }

func (q *queue) chunk(i int) []entry {
	if i == 0 {
		return q.entries[:q.ends[0]]
	}
	return q.entries[q.ends[i-1]:q.ends[i]]
}

func (q *queue) deliver(changes []float64) {
	for i := range q.entries {
		changes[q.entries[i].move] = q.entries[i].change
	}
}
