package nn

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

const (
	// headChunk and sweepChunk are the most moves that a worker takes at once, of those in a head and of the others
	// that fit no tile.
	headChunk, sweepChunk = 2048, 32
	// largeLayer is the outputs an image above which a layer's jobs are halved, so that the workers end together.
	largeLayer = 1 << 14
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
// It stands for count consecutive moves, each along the axis after that of the one before.
type localQuery struct {
	move, count, channel int32
	step                 float32
	direction
}

func (q *localQuery) directionOf(i int32) direction {
	return direction{q.axis + i, q.second + i, q.ratio}
}

func countQueries(queries []localQuery) (count int) {
	for i := range queries {
		count += int(queries[i].count)
	}
	return count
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
		axes := batchRows
		if l.Channels*l.size*l.size > largeLayer {
			axes /= 2
		}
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
		} else if count := q.enter(s, b, moves[i:end], int32(i)); count > 0 {
			i += count - 1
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

// enter adds the first of the moves, a short one, to a slab, if it stays within one filter, one BatchNorm parameter or
// one class of a head. It returns the number of moves that went with it into one [localQuery], or 0.
func (q *localQueue) enter(s *localSlab, b *basePass, moves []query.Move, move int32) int {
	m := &moves[0]
	e := b.locate(m.Index[0], m.Step[0])
	entry := localQuery{move, 1, int32(e.channel), float32(e.step), direction{axis: e.axis(), second: e.axis()}}
	if len(m.Index) == 2 {
		other := b.locate(m.Index[1], m.Step[1])
		if other.stage() != e.stage() || other.channel != e.channel || !e.kind.inHead() && min(entry.axis, other.axis()) < 0 {
			return 0
		}
		entry.second, entry.ratio = other.axis(), float32(other.step/e.step)
	}
	list, most := &s.buckets[q.firstBucket[e.layer+1]-1], 1
	switch e.kind {
	case LinearWeight:
		list, most = &s.inHead[e.layer], b.headOf(e.layer).features-e.column
	case LinearBias:
		list = &s.inHead[e.layer]
	case ConvWeight:
		axes := b.axes(e.layer)
		if int(max(entry.axis, entry.second)) >= axes {
			return 0
		}
		bucket, inBucket := divide(e.column, q.bucketAxes[e.layer])
		list, most = &s.buckets[q.firstBucket[e.layer]+bucket], min(q.bucketAxes[e.layer]-inBucket, axes-e.column)
		if b.adopted != nil { // no bucket spans two banks
			s.banks[b.bankOf(e.layer, e.column)], s.banks[b.bankOf(e.layer, int(entry.second))] = true, true
		}
	}
	if len(m.Index) == 1 {
		entry.count = int32(runLength(moves[:min(most, len(moves))]))
	}
	*list = append(*list, entry)
	return int(entry.count)
}

// runLength returns the number of first moves that take consecutive coordinates by the same step.
func runLength(moves []query.Move) int {
	index, step := moves[0].Index[0], moves[0].Step[0]
	for i := range moves {
		if m := &moves[i]; len(m.Index) != 1 || len(m.Step) != 1 || m.Index[0] != index+i || m.Step[0] != step {
			return i
		}
	}
	return len(moves)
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
				count += countQueries(q.slabs[j].buckets[bucket])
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
			for chunk := range slices.Chunk(queries, max(headChunk*len(queries)/max(countQueries(queries), 1), 1)) {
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
		count, sweeps = countQueries(job.inHead), t.refused
	default:
		for j := range q.slabs {
			t.add(q.slabs[j].buckets[job.bucket])
			count += countQueries(q.slabs[j].buckets[job.bucket])
		}
		t.answer(changes)
		sweeps = t.refused
	}
	for _, move := range sweeps {
		changes[move] = w.answer(moves[move])
	}
	return count
}
