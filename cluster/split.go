package cluster

import (
	"math"
	"slices"
	"sort"

	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/nn"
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

// Under local losses the engine answers the moves of neighbouring channels together, in tiles.
const (
	tileChannels = 16
	maxTileMoves = 512       // a cut moves back by at most this many to spare a tile
	maxTileBytes = 250 << 10 // of a chunk's sparse moves: they are too cheap to repay the object store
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
	// startsTile, if set, says that the moves are listed in tiles, and where one may be cut from the move before.
	// Otherwise they are sorted.
	startsTile func(before, m query.Move) bool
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
	order, left := s.order(moves), total
	for len(order) > 0 {
		share := math.Inf(1)
		if count > 1 {
			share = left / float64(count)
		}
		size, full := s.cut(moves, costs, order, share)
		chunk := part{positions: order[:size]}
		for _, position := range chunk.positions {
			chunk.cost += costs[position]
		}
		if full {
			count--
		}
		chunks, order, left = append(chunks, chunk), order[size:], left-chunk.cost
	}
	return chunks, total
}

// cut returns how many moves the next chunk takes, and whether its share of the cost was what ended it.
func (s splitter) cut(moves []query.Move, costs []float64, order []int, share float64) (size int, full bool) {
	bytes, spent := 0, 0.0
	for ; size < min(len(order), wire.MaxChunkMoves); size++ {
		m, cost := moves[order[size]], costs[order[size]]
		limit := wire.MaxChunkBytes
		if s.startsTile != nil && !m.Dense() {
			limit = maxTileBytes
		}
		// A move goes to the chunk in which its middle falls.
		full, bytes = spent+cost/2 > share, bytes+wire.MoveBytes(m)
		if size > 0 && (full || bytes > limit) {
			break
		}
		spent += cost
	}
	for end := size; s.startsTile != nil && size < len(order) && end > max(size-maxTileMoves, 0); end-- {
		if s.startsTile(moves[order[end-1]], moves[order[end]]) {
			return end, full
		}
	}
	return size, full
}

func (s splitter) order(moves []query.Move) []int {
	if s.startsTile == nil {
		return byCoordinate(moves)
	}
	order := make([]int, len(moves))
	for i := range order {
		order[i] = i
	}
	return order
}

// tileStarts returns a splitter's startsTile for a network.
func tileStarts(network *nn.Network) func(before, m query.Move) bool {
	if !network.Description().Local {
		return nil
	}
	params := network.Params()
	locate := func(m query.Move) (tensor, channel int) {
		tensor = sort.Search(len(params), func(i int) bool { return params[i].Offset > m.Index[0] }) - 1
		p := params[tensor]
		return tensor, (m.Index[0] - p.Offset) / (p.Size / p.Tensor.Shape()[0])
	}
	return func(before, m query.Move) bool {
		if len(before.Index) == 0 || len(m.Index) == 0 {
			return true
		}
		lastTensor, lastChannel := locate(before)
		tensor, channel := locate(m)
		return tensor != lastTensor || channel != lastChannel && channel%tileChannels == 0
	}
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
