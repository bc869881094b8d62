package nn

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/kernel"
	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/query"
)

const (
	// headChunk and sweepChunk are the most moves that a worker takes at once, of those in a head and of the others
	// that fit no tile.
	headChunk, sweepChunk = 2048, 32
	// tileWork is about the pixels of a tile that a job should have, over all of its directions and channels.
	tileWork = 1 << 17
)

// A localQueue sorts a batch of queries of local losses by the kernel that answers them. The way depends on the move
// alone, and so does the answer.
type localQueue struct {
	firstBucket []int // by layer; its last bucket holds BatchNorm's moves
	bucketAxes  []int // by layer
	slabs       []localSlab
	jobs        []localJob
}

// A localQuery moves one channel, or one class's logit, by step along a direction. In a head the axes are features.
type localQuery struct {
	move, channel int32
	step          float32
	direction
}

// A localSlab is what one worker made of its stretch of the caller's moves.
type localSlab struct {
	buckets [][]localQuery // moves of one channel, by layer and first axis
	inHead  [][]localQuery // by layer
	sweeps  []int32        // all other moves
	banks   []bool         // whose responses they need
	err     error
	_       [64]byte // keeps the next slab off this one's cache lines
}

// A localJob is a bucket, some moves in a head, or some sweeps.
type localJob struct {
	layer, bucket int
	inHead        []localQuery
	sweeps        []int32
	work          int
}

func newLocalQueue(p *plan) *localQueue {
	q := &localQueue{firstBucket: []int{0}}
	for i, l := range p.layers {
		axes := min(max(tileWork/(l.Channels*l.size*l.size*kernel.TileRows), 2)*kernel.TileRows, batchRows)
		q.bucketAxes = append(q.bucketAxes, axes)
		q.firstBucket = append(q.firstBucket, q.firstBucket[i]+(l.patch()+axes-1)/axes+1)
	}
	return q
}

// answer is [Engine.Changes] under local losses.
func (q *localQueue) answer(ctx context.Context, e *Engine, moves []query.Move, changes []float64) error {
	b := e.base
	q.slabs = scratch.Resize(q.slabs, min(max(len(moves)/leastSlab, 1), b.crew.Size()))
	err := b.crew.Run(ctx, len(q.slabs), func(_, i int) {
		q.slabs[i].err = q.sort(&q.slabs[i], b, moves, i*len(moves)/len(q.slabs), (i+1)*len(moves)/len(q.slabs))
	})
	for i := range q.slabs {
		err = cmp.Or(err, q.slabs[i].err)
	}
	if err != nil {
		return err
	}
	if err := b.respond(ctx, func(bank int) bool {
		return slices.ContainsFunc(q.slabs, func(s localSlab) bool { return s.banks[bank] })
	}); err != nil {
		return err
	}
	q.listJobs(b)
	return b.crew.Run(ctx, len(q.jobs), func(worker, job int) {
		e.progress(q.run(&q.jobs[job], e.workers[worker], moves, changes))
	})
}

func emptied(lists [][]localQuery, count int) [][]localQuery {
	lists = scratch.Resize(lists, count)
	for i := range lists {
		lists[i] = lists[i][:0]
	}
	return lists
}

// sort checks the moves from start to end, and puts them into a slab.
func (q *localQueue) sort(s *localSlab, b *basePass, moves []query.Move, start, end int) error {
	s.buckets, s.inHead = emptied(s.buckets, q.firstBucket[len(b.layers)]), emptied(s.inHead, len(b.layers))
	s.sweeps, s.banks = s.sweeps[:0], scratch.Resize(s.banks, len(b.banks))
	clear(s.banks)
	for i := start; i < end; i++ {
		m := &moves[i]
		if !isShort(m, b.dim) {
			if err := m.Check(b.dim); err != nil {
				return fmt.Errorf("query %d: %w", i, err)
			}
		} else if q.enter(s, b, m, int32(i)) {
			continue
		}
		s.sweeps = append(s.sweeps, int32(i))
		for _, index := range m.Index {
			if e := b.locate(index, 0); e.kind == ConvWeight && b.adopted != nil && e.column < b.axes(e.layer) {
				s.banks[b.bankOf(e.layer, e.column)] = true
			}
		}
	}
	return nil
}

// isShort reports whether a move is valid, has one or two coordinates, and has steps that float32 can divide.
func isShort(m *query.Move, dim int) bool {
	if len(m.Index) != len(m.Step) || len(m.Index) == 0 || len(m.Index) > 2 {
		return false
	}
	for i, index := range m.Index {
		if size := math.Abs(m.Step[i]); uint(index) >= uint(dim) || !(size > 1e-15 && size < 1e15) {
			return false
		}
	}
	return true
}

// enter adds a short move to a slab, if it stays within one filter, one BatchNorm parameter or one class of a head.
func (q *localQueue) enter(s *localSlab, b *basePass, m *query.Move, move int32) bool {
	e := b.locate(m.Index[0], m.Step[0])
	entry := localQuery{move, int32(e.channel), float32(e.step), direction{axis: e.axis(), second: e.axis()}}
	if len(m.Index) == 2 {
		other := b.locate(m.Index[1], m.Step[1])
		if other.stage() != e.stage() || other.channel != e.channel || !e.kind.inHead() && min(entry.axis, other.axis()) < 0 {
			return false
		}
		entry.second, entry.ratio = other.axis(), float32(other.step/e.step)
	}
	list := &s.buckets[q.firstBucket[e.layer+1]-1]
	if e.kind.inHead() {
		list = &s.inHead[e.layer]
	} else if e.kind == ConvWeight {
		if b.adopted != nil {
			if int(max(entry.axis, entry.second)+1)*b.layers[e.layer].patch() > len(b.adopted.Axes[e.layer]) {
				return false
			}
			s.banks[b.bankOf(e.layer, e.column)], s.banks[b.bankOf(e.layer, int(entry.second))] = true, true
		}
		bucket, _ := divide(e.column, q.bucketAxes[e.layer])
		list = &s.buckets[q.firstBucket[e.layer]+bucket]
	}
	*list = append(*list, entry)
	return true
}

// axis returns the edit's axis in a [direction].
func (e *edit) axis() int32 {
	switch e.kind {
	case NormScale:
		return scaleAxis
	case NormShift, LinearBias:
		return shiftAxis
	}
	return int32(e.column)
}

// listJobs puts the dearest jobs first, so that the workers end together.
func (q *localQueue) listJobs(b *basePass) {
	q.jobs = q.jobs[:0]
	for i, l := range b.layers {
		cost := int(b.queryCost(i, ConvWeight))
		for bucket := q.firstBucket[i]; bucket < q.firstBucket[i+1]; bucket++ {
			count := 0
			for j := range q.slabs {
				count += len(q.slabs[j].buckets[bucket])
			}
			if count > 0 {
				q.jobs = append(q.jobs, localJob{layer: i, bucket: bucket, work: max(count, kernel.TileRows*l.Channels) * cost})
			}
		}
	}
	slices.SortStableFunc(q.jobs, func(a, b localJob) int { return b.work - a.work })
	for j := range q.slabs {
		for sweeps := range slices.Chunk(q.slabs[j].sweeps, min(sweepChunk, len(q.slabs[j].sweeps)/(4*b.crew.Size())+1)) {
			q.jobs = append(q.jobs, localJob{sweeps: sweeps})
		}
		for i, queries := range q.slabs[j].inHead {
			for chunk := range slices.Chunk(queries, headChunk) {
				q.jobs = append(q.jobs, localJob{layer: i, inHead: chunk})
			}
		}
	}
}

// run does a job, and returns its number of queries.
func (q *localQueue) run(job *localJob, w *worker, moves []query.Move, changes []float64) (count int) {
	t, sweeps := w.tiler, job.sweeps
	t.begin(job.layer)
	switch {
	case sweeps != nil:
		count = len(sweeps)
	case job.inHead != nil:
		t.answerInHead(job.inHead, changes)
		count, sweeps = len(job.inHead), t.refused
	default:
		for j := range q.slabs {
			t.add(q.slabs[j].buckets[job.bucket])
			count += len(q.slabs[j].buckets[job.bucket])
		}
		t.answer(changes)
		sweeps = t.refused
	}
	for _, move := range sweeps {
		changes[move] = w.answer(moves[move])
	}
	return count
}
