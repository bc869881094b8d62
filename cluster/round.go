package cluster

import (
	"context"
	"fmt"
	"sync"

	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// A round is one call of Changes, in chunks. The first answer to a chunk counts, whoever gives it.
//
// It borrows the caller's batch, moves and changes, which other goroutines touch only under its lock and only until
// it is closed.
type round struct {
	number uint64
	chunks []part
	base   float64
	closed chan struct{}

	mu       sync.Mutex
	step     wire.Step
	basis    *nn.Basis
	moves    []query.Move
	changes  []float64
	answered []bool
	local    int                // the chunk that the trainer is working on
	abandon  context.CancelFunc // stops that work
	count    func(worker string, queries int, cost float64)
}

// claim picks a chunk for the trainer, and returns a context that ends when it is answered. Workers take chunks from
// the front, so the trainer takes the last unanswered one. Once they meet, that is one that a worker holds: the
// trainer has nothing better to do than to race it, and so never waits for anyone.
func (r *round) claim(ctx context.Context) (_ context.Context, index int, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.local >= 0 && r.answered[r.local] {
		r.local--
	}
	if r.local < 0 {
		return nil, 0, false
	}
	ctx, r.abandon = context.WithCancel(ctx)
	return ctx, r.local, true
}

// movesOf gathers a chunk's moves.
func (r *round) movesOf(index int) []query.Move {
	moves := make([]query.Move, len(r.chunks[index].positions))
	for i, position := range r.chunks[index].positions {
		moves[i] = r.moves[position]
	}
	return moves
}

// accept records a chunk's changes, and reports whether they were still needed.
func (r *round) accept(worker string, index int, changes []float64) (bool, error) {
	if index >= len(r.chunks) || len(changes) != len(r.chunks[index].positions) {
		return false, fmt.Errorf("no chunk %d of %d moves was sent", index, len(changes))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.moves == nil || r.answered[index] {
		return false, nil
	}
	for i, position := range r.chunks[index].positions {
		r.changes[position] = changes[i]
	}
	if r.answered[index] = true; index == r.local {
		r.abandon()
	}
	r.count(worker, len(changes), r.chunks[index].cost)
	return true, nil
}

// An encoded object is a step or a basis. It has no data if the store holds it already, or if there is none.
type encoded struct {
	number uint64
	data   []byte
}

// encodeStep returns the round's step and basis, given the numbers of those in the store.
func (r *round) encodeStep(storedStep, storedBasis uint64) (step, basis encoded) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.moves == nil || r.step.Number == storedStep {
		return encoded{number: storedStep}, encoded{number: storedBasis}
	}
	if basis.number = r.step.Basis; r.basis != nil && basis.number != storedBasis {
		basis.data = wire.Basis{Number: basis.number, Basis: *r.basis}.Encode()
	}
	return encoded{r.step.Number, r.step.Encode()}, basis
}

// encodeChunk returns a chunk's message, or nil if it is no longer needed.
func (r *round) encodeChunk(header wire.Chunk) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.moves == nil || r.answered[header.Index] {
		return nil
	}
	header.Moves = r.movesOf(header.Index)
	return header.Encode()
}

// close gives back what the round borrowed.
func (r *round) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.abandon()
	r.step, r.basis, r.moves, r.changes = wire.Step{}, nil, nil, nil
	close(r.closed)
}
