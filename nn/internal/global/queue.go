package global

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sort"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/core"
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
	ends    []int // of each chunk
	slabs   []slab
}

// A slab is the stretch of the caller's moves that one worker sorts.
type slab struct {
	start   int
	moves   []query.Move
	buckets []int // first the number of moves in each, then where its next entry goes
	err     error
}

// An entry holds a move of one coordinate whole, so that a worker need not chase the caller's pointers.
type entry struct {
	move   int // the place in the caller's batch
	single bool
	index  [1]int // the first coordinate
	step   [1]float64
}

func (e *entry) answer(w *worker, moves []query.Move) float64 {
	if e.single {
		return w.answer(query.Move{Index: e.index[:], Step: e.step[:]})
	}
	return w.answer(moves[e.move])
}

func (b *Pass) Answer(ctx context.Context, moves []query.Move, changes []float64, progress func(answered int)) error {
	q := &b.queue
	if err := q.fill(ctx, b, moves); err != nil || len(moves) == 0 {
		return err
	}
	first := b.Locate(q.entries[0].index[0], 0).Layer
	if first+2 < len(b.Layers) { // some query reaches a dense convolution
		if err := b.roundFilters(ctx); err != nil {
			return err
		}
	}
	if err := b.respond(ctx, func(bank int) bool { return b.banks[bank].layer >= first }); err != nil {
		return err
	}
	return b.crew.Run(ctx, len(q.ends), func(worker, chunk int) {
		entries := q.chunk(chunk)
		for i := range entries {
			changes[entries[i].move] = entries[i].answer(b.workers[worker], moves)
		}
		progress(len(entries))
	})
}

// fill checks the moves, sorts them by counting, and cuts them into chunks.
func (q *queue) fill(ctx context.Context, b *Pass, moves []query.Move) error {
	q.entries = scratch.Resize(q.entries, len(moves))
	q.slabs = scratch.Resize(q.slabs, min(max(len(moves)/core.LeastSlab, 1), b.crew.Size()))
	err := b.crew.Run(ctx, len(q.slabs), func(_, i int) {
		s := &q.slabs[i]
		s.start = i * len(moves) / len(q.slabs)
		s.moves = moves[s.start : (i+1)*len(moves)/len(q.slabs)]
		s.err = s.count(len(b.Weights))
	})
	for _, s := range q.slabs {
		err = cmp.Or(err, s.err)
	}
	if err != nil {
		return err
	}
	place := 0
	for bucket := range q.slabs[0].buckets {
		for i := range q.slabs {
			count := &q.slabs[i].buckets[bucket]
			*count, place = place, place+*count
		}
	}
	if err := b.crew.Run(ctx, len(q.slabs), func(_, i int) { q.slabs[i].enter(q.entries) }); err != nil {
		return err
	}
	q.cut(b.Params, b.blocks)
	return nil
}

func (s *slab) count(dim int) error {
	s.buckets = scratch.Resize(s.buckets, dim>>bucketShift+1)
	clear(s.buckets)
	for i := range s.moves {
		if err := s.moves[i].Check(dim); err != nil {
			return fmt.Errorf("query %d: %w", s.start+i, err)
		}
		s.buckets[core.FirstCoordinate(&s.moves[i])>>bucketShift]++
	}
	return nil
}

func (s *slab) enter(entries []entry) {
	for i := range s.moves {
		m := &s.moves[i]
		first := core.FirstCoordinate(m)
		place := &s.buckets[first>>bucketShift]
		e := &entries[*place]
		*place++
		e.move, e.single, e.index[0] = s.start+i, len(m.Index) == 1, first
		if e.single {
			e.step[0] = m.Step[0]
		}
	}
}

// cut divides each tensor's entries into chunks. No bucket spans two tensors, as all but the last fill whole ones.
func (q *queue) cut(params []core.Span, blocks int) {
	q.ends = q.ends[:0]
	next := 0
	for _, p := range params {
		end := sort.Search(len(q.entries), func(i int) bool { return q.entries[i].index[0] >= p.Offset+p.Size })
		for size := int(math.Ceil(chunkWork / (p.Cost * float64(blocks)))); next < end; {
			next = min(next+size, end)
			q.ends = append(q.ends, next)
		}
	}
}

func (q *queue) chunk(i int) []entry {
	if i == 0 {
		return q.entries[:q.ends[0]]
	}
	return q.entries[q.ends[i-1]:q.ends[i]]
}
