package fit

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/query"
)

// A block is one period's subspace, as the objective that the estimator sees. Each of its axes is a parameter with a
// random sign, so that the bias of one-sided probes averages out over the periods.
type block struct {
	query.Objective
	indices []int
	signs   []float64

	moves []query.Move
	// answers are the changes of the last call, before the rejected moves were set to zero. The probes come first.
	answers []float64
}

// drawBlock returns the subspace of a period. The periods take the parameters in turn, in a new order on each pass.
func drawBlock(s Settings, dim, period int) *block {
	perPass := (dim + s.Coordinates - 1) / s.Coordinates
	order, random := keyedRand(s.Seed, "order", period/perPass).Perm(dim), keyedRand(s.Seed, "signs", period)
	b := &block{indices: make([]int, s.Coordinates), signs: make([]float64, s.Coordinates)}
	for i := range b.indices {
		b.indices[i], b.signs[i] = order[(period%perPass*s.Coordinates+i)%dim], float64(2*random.IntN(2)-1)
	}
	return b
}

// gather returns a whole point's coordinates in the block.
func (b *block) gather(x []float64) []float64 {
	inside := make([]float64, len(b.indices))
	for i, index := range b.indices {
		inside[i] = b.signs[i] * x[index]
	}
	return inside
}

// scatter makes whole the vector that has those coordinates in the block, and is zero outside.
func (b *block) scatter(inside, whole []float64) {
	clear(whole)
	for i, index := range b.indices {
		whole[index] = b.signs[i] * inside[i]
	}
}

// Changes answers moves along the block's axes. A rejected move counts as no change.
func (b *block) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	b.moves = slices.Grow(b.moves[:0], len(moves))[:len(moves)]
	for m, move := range moves {
		index, step := b.moves[m].Index[:0], b.moves[m].Step[:0]
		for k, i := range move.Index {
			index, step = append(index, b.indices[i]), append(step, b.signs[i]*move.Step[k])
		}
		b.moves[m] = query.Move{Index: index, Step: step}
	}
	if err := b.Objective.Changes(ctx, b.moves, changes); err != nil {
		return err
	}
	b.answers = append(b.answers[:0], changes...)
	for m, change := range changes {
		if !finite(change) {
			changes[m] = 0
		}
	}
	return nil
}
