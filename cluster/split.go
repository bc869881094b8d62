package cluster

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/cluster/wire"
	"github.com/zo-sah/zosah/query"
)

// Costs are counted multiply-adds, of which one core does some tens of billions a second.
const (
	chunksPerProcess = 8    // the end of a round idles each process for about half a chunk
	minChunkCost     = 2e8  // a cheaper chunk does not repay its messages
	maxChunkCost     = 5e10 // a dearer one would leave nothing for a worker that joins in mid-step
	movesPerCore     = 16   // the end of a chunk idles each core for about half a move
	maxChunks        = 2048 // a round, unless the limits of a chunk's message call for more
)

// A part is the trainer's record of a chunk.
type part struct {
	positions []int // of its moves in the round
	cost      float64
}

// A splitter cuts a round into chunks of about equal cost.
type splitter struct {
	cost      func(query.Move) float64 // on the whole batch
	processes int                      // the trainer and its workers
	cores     int                      // of the trainer; workers are taken to be alike
}

// count returns the number of chunks for a round of that total cost and that dearest move.
func (s splitter) count(total, dearest float64) int {
	size := maxChunkCost
	filled := float64(s.cores-1) * movesPerCore * dearest
	if s.processes > 1 {
		share := total / float64(s.processes)
		size, filled = min(size, share/chunksPerProcess), min(filled, 2*share/chunksPerProcess)
	}
	size = max(size, filled, float64(s.cores)*dearest, minChunkCost)
	return int(min(max(math.Round(total/size), 1), maxChunks))
}

// split returns the chunks, or nil if the moves are best left in one piece, and the cost of all.
func (s splitter) split(moves []query.Move) (chunks []part, total float64) {
	costs := make([]float64, len(moves))
	dearest := 0.0
	for i, m := range moves {
		costs[i] = s.cost(m)
		total, dearest = total+costs[i], max(dearest, costs[i])
	}
	count := s.count(total, dearest)
	if count == 1 {
		return nil, total
	}
	order := byCoordinate(moves)
	first, bytes, spent, left := 0, 0, 0.0, total
	for i, position := range order {
		// A move goes to the chunk in which its middle falls.
		due := spent+costs[position]/2 > left/float64(count)
		size := wire.MoveBytes(moves[position])
		if i > first && (due && count > 1 || i-first == wire.MaxChunkMoves || bytes+size > wire.MaxChunkBytes) {
			chunks = append(chunks, part{order[first:i], spent})
			if left -= spent; due {
				count = max(count-1, 1)
			}
			first, bytes, spent = i, 0, 0
		}
		bytes, spent = bytes+size, spent+costs[position]
	}
	return append(chunks, part{order[first:], spent}), total
}

// byCoordinate returns the moves' positions in the order of their first coordinates, dense moves first. That keeps
// neighbours together, which the engine answers faster, and puts the dear early layers at the front.
func byCoordinate(moves []query.Move) []int {
	keys := make([]uint64, len(moves))
	for i, m := range moves {
		keys[i] = uint64(i)
		if len(m.Index) > 0 {
			keys[i] |= uint64(slices.Min(m.Index)+1) << 32
		}
	}
	slices.Sort(keys)
	order := make([]int, len(moves))
	for i, key := range keys {
		order[i] = int(uint32(key))
	}
	return order
}
