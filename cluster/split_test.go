package cluster

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/query"
)

// shuffledMoves returns a move of each coordinate below n.
func shuffledMoves(n int) []query.Move {
	var moves []query.Move
	for _, index := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		moves = append(moves, query.Move{Index: []int{index}, Step: []float64{1}})
	}
	return moves
}

// dearBelow prices the first coordinates like a network's early layers.
func dearBelow(early int, dear, cheap float64) func(query.Move) float64 {
	return func(m query.Move) float64 {
		if m.Index[0] < early {
			return dear
		}
		return cheap
	}
}

func TestChunksAreEvenAndKeepNeighboursTogether(t *testing.T) {
	quick, paper := dearBelow(70, 1e8, 5e4), dearBelow(4000, 7e8, 1e6)
	for _, c := range []struct {
		splitter           splitter
		moves, least, most int
	}{
		{splitter{quick, 2, 1, nil}, 40000, 16, 19},
		{splitter{quick, 65, 2, nil}, 40000, 40, 50},
		{splitter{paper, 1, 2, nil}, 8000, 50, 60}, // a worker may yet join
		{splitter{paper, 2, 1, nil}, 8000, 50, 60},
		{splitter{paper, 65, 2, nil}, 8000, 250, 270},
		{splitter{paper, 256, 64, nil}, 8000, 60, 65}, // a dear move for each core
		{splitter{paper, 4000, 1, nil}, 8000, maxChunks - 50, maxChunks},
	} {
		moves := shuffledMoves(c.moves)
		chunks, total := c.splitter.split(moves)
		assert.GreaterOrEqual(t, len(chunks), c.least)
		assert.LessOrEqual(t, len(chunks), c.most)
		next, dearest := 0, c.splitter.cost(query.Move{Index: []int{0}})
		for _, chunk := range chunks {
			cost := 0.0
			for _, position := range chunk.positions {
				require.Equal(t, next, moves[position].Index[0])
				next, cost = next+1, cost+c.splitter.cost(moves[position])
			}
			assert.InEpsilon(t, cost, chunk.cost, 1e-9)
			assert.LessOrEqual(t, cost, 1.2*total/float64(len(chunks))+dearest)
			assert.LessOrEqual(t, len(chunk.positions), wire.MaxChunkMoves)
		}
		assert.Equal(t, c.moves, next)
	}
	for _, count := range []int{0, 40000} {
		chunks, _ := splitter{quick, 1, 2, nil}.split(shuffledMoves(count))
		assert.Nil(t, chunks, "a short round with no worker stays whole")
	}
}

func TestChunksOfLocalLossesKeepTheirTiles(t *testing.T) {
	network := deepNetwork(t, 48)
	for _, axes := range []int{3, 27, 400} {
		moves := tiledMoves(network, axes)
		chunks, _ := splitter{func(query.Move) float64 { return 2e6 }, 3, 1, tileStarts(network)}.split(moves)
		require.Greater(t, len(chunks), 2)
		next := 0
		for _, chunk := range chunks {
			assert.Zero(t, len(chunk.positions)%tileChannels)
			for _, position := range chunk.positions {
				require.Equal(t, next, position)
				next++
			}
		}
		assert.Len(t, moves, next)
	}

	// So many cheap moves would make chunks too large for the queue.
	moves := slices.Repeat(tiledMoves(network, 400), 8)
	chunks, _ := splitter{func(query.Move) float64 { return 2e3 }, 2, 1, tileStarts(network)}.split(moves)
	require.NotEmpty(t, chunks)
	for _, chunk := range chunks {
		assert.Zero(t, len(chunk.positions)%tileChannels)
		assert.Less(t, len(wire.Chunk{Moves: moves[:len(chunk.positions)]}.Encode()), 256<<10)
	}
}

func TestChunksAreBoundedInSize(t *testing.T) {
	s := splitter{func(query.Move) float64 { return 1e7 }, 2, 1, nil}
	dense := query.Move{Step: make([]float64, 1<<20)}
	chunks, _ := s.split(slices.Repeat([]query.Move{dense}, 100))
	require.NotEmpty(t, chunks)
	for _, chunk := range chunks {
		assert.LessOrEqual(t, len(chunk.positions)*wire.MoveBytes(dense), wire.MaxChunkBytes)
	}
}

func TestStatusShowsWorkersAndRates(t *testing.T) {
	var r rates
	now := time.Now()
	assert.Equal(t, "no workers", r.status(now))
	work := func(speeds map[string]float64) {
		for range 3000 {
			now = now.Add(20 * time.Millisecond)
			for name, speed := range speeds {
				r.add(now, name, 1, speed*1e9/50)
			}
		}
	}
	work(map[string]float64{trainerName: 10, "a": 1, "b": 2, "c": 3, "d": 4, "e": 5})
	assert.Equal(t, "5 workers: trainer 10.0, e 5.0, d 4.0, c 3.0, 2 more 3.0 GMAC/s", r.status(now))
	work(map[string]float64{trainerName: 10, "a": 8})
	assert.Equal(t, "1 worker: trainer 10.0, a 8.0 GMAC/s", r.status(now))
}
