package local

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// headChunk and exactChunk are the most moves that a worker takes at once, of those in a head and of those that fit no
// tile.
const headChunk, exactChunk = 4096, 32

// A queue sorts a batch of queries of local losses by the kernel that answers them. The way depends on the move
// alone, and so does the answer.
//
// A layer's buckets form a table. It has a row for every 16 axes, and a last one for BatchNorm's moves. It has a
// column for every 16 channels, and a last one for moves whose direction must be gathered.
type queue struct {
	firstBucket, firstRow []int // by layer, and then the totals
	slabs                 []slab
	jobs                  []job
	listed                []bool // by bucket
	stale                 []stalePanel
}

// A localQuery moves one channel, or one class's logit, by step along a direction. In a head the axes are features.
// It stands for count consecutive moves, each along the axis after that of the one before.
type localQuery struct {
	move, count, channel int32
	step                 float32
	direction
}

// A slab is what one worker made of its stretch of the caller's moves.
type slab struct {
	buckets [][]localQuery
	filled  []int          // the buckets that are not empty
	inHead  [][]localQuery // by layer
	exact   []int32        // all other moves
	wanted  []bool         // by row of the buckets: whether its responses are needed
	err     error
	_       [64]byte // keeps the next slab off this one's cache lines
}

// A job is a bucket, some moves in a head, or some for the exact pass.
type job struct {
	layer, bucket int
	inHead        []localQuery
	exact         []int32
}

func bucketRows(l *core.Layer) int    { return kernel.Blocks(l.Patch()) + 1 }
func bucketColumns(l *core.Layer) int { return l.Channels/kernel.Lanes + 1 }

func newQueue(p *core.Network) queue {
	q := queue{firstBucket: []int{0}, firstRow: []int{0}}
	for i := range p.Layers {
		l := &p.Layers[i]
		q.firstBucket = append(q.firstBucket, q.firstBucket[i]+bucketRows(l)*bucketColumns(l))
		q.firstRow = append(q.firstRow, q.firstRow[i]+bucketRows(l))
	}
	q.listed = make([]bool, q.firstBucket[len(p.Layers)])
	return q
}

func (p *Pass) Answer(ctx context.Context, moves []query.Move, changes []float64, progress func(answered int)) error {
	q := &p.queue
	q.slabs = scratch.Resize(q.slabs, min(max(len(moves)/core.LeastSlab, 1), p.crew.Size()))
	err := p.crew.Run(ctx, len(q.slabs), func(_, i int) {
		q.slabs[i].err = p.sort(&q.slabs[i], moves, i*len(moves)/len(q.slabs), (i+1)*len(moves)/len(q.slabs))
	})
	for i := range q.slabs {
		err = cmp.Or(err, q.slabs[i].err)
	}
	if err != nil {
		return err
	}
	if q.stale, err = p.respond(ctx, q.stale, func(layer, group int) bool {
		return slices.ContainsFunc(q.slabs, func(s slab) bool { return s.wanted[q.firstRow[layer]+group] })
	}); err != nil {
		return err
	}
	q.listJobs(p.crew.Size())
	return p.crew.Run(ctx, len(q.jobs), func(worker, job int) { progress(p.runJob(&q.jobs[job], p.workers[worker], moves, changes)) })
}

func (s *slab) empty(q *queue) {
	layers := len(q.firstRow) - 1
	if s.buckets == nil {
		s.buckets, s.inHead, s.wanted = make([][]localQuery, len(q.listed)), make([][]localQuery, layers), make([]bool, q.firstRow[layers])
	}
	for _, bucket := range s.filled {
		s.buckets[bucket] = s.buckets[bucket][:0]
	}
	for i := range s.inHead {
		s.inHead[i] = s.inHead[i][:0]
	}
	s.filled, s.exact = s.filled[:0], s.exact[:0]
	clear(s.wanted)
}

// sort checks the moves from start to end, and puts them into a slab.
func (p *Pass) sort(s *slab, moves []query.Move, start, end int) error {
	s.empty(&p.queue)
	for i := start; i < end; i++ {
		m := &moves[i]
		short := isShort(m, p.Dim)
		if !short {
			if err := m.Check(p.Dim); err != nil {
				return fmt.Errorf("query %d: %w", i, err)
			}
		}
		if short {
			if count := p.enter(s, moves[i:end], int32(i)); count > 0 {
				i += count - 1
				continue
			}
		}
		s.exact = append(s.exact, int32(i))
		for _, index := range m.Index {
			if e := p.Locate(index, 0); e.Kind == core.ConvWeight {
				s.wanted[p.queue.firstRow[e.Layer]+e.Column/kernel.Lanes] = true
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

// enter adds the first of the moves, a short one, to a slab, if it stays within one filter, one channel's BatchNorm or
// one class of a head. It returns the number of moves that went with it into one [localQuery], or 0.
func (p *Pass) enter(s *slab, moves []query.Move, move int32) int {
	m := &moves[0]
	e := p.Locate(m.Index[0], m.Step[0])
	axis := p.axisOf(&e)
	entry := localQuery{move, 1, int32(e.Channel), float32(e.Step), direction{axis: axis, second: axis}}
	if len(m.Index) == 2 {
		other := p.Locate(m.Index[1], m.Step[1])
		if other.Stage() != e.Stage() || other.Channel != e.Channel || (e.Kind == core.ConvWeight) != (other.Kind == core.ConvWeight) {
			return 0
		}
		entry.second, entry.ratio = p.axisOf(&other), float32(other.Step/e.Step)
	}
	run := func(most int) {
		if len(m.Index) == 1 {
			entry.count = int32(runLength(moves[:min(most, len(moves))]))
		}
	}
	if e.Kind.InHead() {
		run(max(p.stages[e.Layer].head.Features-int(axis), 1))
		s.inHead[e.Layer] = append(s.inHead[e.Layer], entry)
		return int(entry.count)
	}
	l := &p.Layers[e.Layer]
	row, column := bucketRows(l)-1, e.Channel/kernel.Lanes
	if e.Kind == core.ConvWeight {
		axes, wanted := p.Axes(e.Layer), s.wanted[p.queue.firstRow[e.Layer]:]
		if int(max(axis, entry.second)) >= axes {
			return 0
		}
		row = e.Column / kernel.Lanes
		wanted[row], wanted[entry.second/kernel.Lanes] = true, true
		if p.Adopted == nil || len(m.Index) == 2 {
			column = bucketColumns(l) - 1
		} else {
			run(min((row+1)*kernel.Lanes, axes) - e.Column)
		}
	}
	bucket := p.queue.firstBucket[e.Layer] + row*bucketColumns(l) + column
	if len(s.buckets[bucket]) == 0 {
		s.filled = append(s.filled, bucket)
	}
	s.buckets[bucket] = append(s.buckets[bucket], entry)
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

// axisOf returns an edit's axis in a [direction]: that of its filter, its row in a tile, or its column of a head's inputs.
func (p *Pass) axisOf(e *core.Edit) int32 {
	switch e.Kind {
	case core.NormScale:
		return scaleRow
	case core.NormShift:
		return shiftRow
	case core.LinearBias:
		return int32(p.stages[e.Layer].head.Features)
	}
	return int32(e.Column)
}

// listJobs puts the first layers first. Their tiles are the longest, so the workers end together.
func (q *queue) listJobs(workers int) {
	q.jobs = q.jobs[:0]
	for j := range q.slabs {
		for _, bucket := range q.slabs[j].filled {
			q.listed[bucket] = true
		}
		for exact := range slices.Chunk(q.slabs[j].exact, min(exactChunk, len(q.slabs[j].exact)/(4*workers)+1)) {
			q.jobs = append(q.jobs, job{exact: exact})
		}
	}
	for layer := range len(q.firstBucket) - 1 {
		for bucket := q.firstBucket[layer]; bucket < q.firstBucket[layer+1]; bucket++ {
			if q.listed[bucket] {
				q.jobs, q.listed[bucket] = append(q.jobs, job{layer: layer, bucket: bucket}), false
			}
		}
	}
	for j := range q.slabs {
		for layer, queries := range q.slabs[j].inHead {
			for chunk := range slices.Chunk(queries, max(headChunk*len(queries)/max(countQueries(queries), 1), 1)) {
				q.jobs = append(q.jobs, job{layer: layer, inHead: chunk})
			}
		}
	}
}

func countQueries(queries []localQuery) (count int) {
	for i := range queries {
		count += int(queries[i].count)
	}
	return count
}

// runJob returns the job's number of queries.
func (p *Pass) runJob(job *job, w *worker, moves []query.Move, changes []float64) (count int) {
	w.refused = w.refused[:0]
	switch {
	case job.exact != nil:
		count, w.refused = len(job.exact), append(w.refused, job.exact...)
	case job.inHead != nil:
		count, w.refused = countQueries(job.inHead), p.stages[job.layer].head.answer(job.inHead, changes, w.refused)
	default:
		count = p.answerBucket(job, w, changes)
	}
	for _, move := range w.refused {
		changes[move] = w.exact.answer(moves[move])
	}
	return count
}

func (p *Pass) answerBucket(job *job, w *worker, changes []float64) (count int) {
	w.queries = w.queries[:0]
	for j := range p.queue.slabs {
		w.queries = append(w.queries, p.queue.slabs[j].buckets[job.bucket]...)
	}
	count = countQueries(w.queries)
	s := p.stages[job.layer]
	switch row, column := core.Divide(job.bucket-p.queue.firstBucket[job.layer], bucketColumns(s.Layer)); {
	case column == len(s.groups):
		w.answerGathered(s, w.queries, changes)
	case row == bucketRows(s.Layer)-1:
		w.answerNorms(s.groups[column], w.queries, changes)
	default:
		w.answerAxes(s.groups[column], row, w.queries, changes)
	}
	return count
}

// ExactMoves returns how many moves of the first worker's last job went to the exact pass, and not through a tile.
func (p *Pass) ExactMoves() int { return len(p.workers[0].refused) }
