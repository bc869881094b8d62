package sah

import (
	"context"
	"encoding"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// An Estimator turns queries about a subspace V into a direction that takes the gradient's place in an update. Its
// steps are numbered from 0. Its binary form is its whole state: an estimator with the same settings that reads it goes
// on bit for bit.
type Estimator interface {
	// Direction makes one step's queries, in one call of Changes, and fills direction, which is zero outside V and
	// points uphill. The caller has just called objective.At(x), which returned value. After an error the estimator is
	// as it was, and the step can be made again. An answer that is not finite gives [query.ErrNotFinite].
	Direction(ctx context.Context, objective query.Objective, x []float64, value float64, direction []float64) error
	// Queries returns how many queries Direction makes at the given step if V has size coordinates.
	Queries(step, size int) int
	// Subspace returns the V of the last step. The slice is the estimator's own, and valid until the next step.
	Subspace() []int
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// A Sampler returns V for the period that starts at the given step: distinct coordinates, at least one. The estimator
// copies them. The generator depends on the seed and the step alone, so a sampler that takes all its randomness from
// there needs no state of its own.
type Sampler func(step int, rng *rand.Rand) []int

// A subspace is what the estimators share: the step count, V, and the moves that query it.
type subspace struct {
	dim, period int
	seed        uint64
	sampler     Sampler

	step    int
	indices []int

	moves   []query.Move // the forward probe of each coordinate comes first
	changes []float64
	forward [1]float64
	crew    *crew.Crew   // or nil
	broken  *atomic.Bool // an answer was not finite
	seen    []bool
	random  draw.Generator
}

// Subspace returns the V of the last step.
func (s *subspace) Subspace() []int { return s.indices }

// phase is the number of steps made in the current period. At 0 nothing but the step count is state.
func (s *subspace) phase() int { return s.step % s.period }

func (s *subspace) checkLengths(x, direction []float64) error {
	if len(x) != s.dim || len(direction) != s.dim {
		return fmt.Errorf("the estimator has %d coordinates, but the point has %d and the direction %d",
			s.dim, len(x), len(direction))
	}
	return nil
}

// drawV starts a period with a new V (Section 4.1). Its entries 2j and 2j+1 are pair j, so a shuffle draws the pairs.
func (s *subspace) drawV(shuffle bool) error {
	rng := s.random.Keyed(s.seed, s.step, draw.Subspaces)
	if s.sampler == nil {
		s.indices = scratch.Resize(s.indices, s.dim)
		for i := range s.indices {
			s.indices[i] = i
		}
	} else {
		drawn := s.sampler(s.step, rng)
		if err := s.checkIndices(drawn); err != nil {
			return fmt.Errorf("the sampler's subspace %w", err)
		}
		s.indices = append(s.indices[:0], drawn...)
	}
	if shuffle {
		rng.Shuffle(len(s.indices), func(i, j int) { s.indices[i], s.indices[j] = s.indices[j], s.indices[i] })
	}
	return nil
}

func (s *subspace) checkIndices(indices []int) error {
	if len(indices) == 0 {
		return errors.New("is empty")
	}
	s.seen = scratch.Resize(s.seen, s.dim)
	clear(s.seen)
	for _, index := range indices {
		if index < 0 || index >= s.dim {
			return fmt.Errorf("names coordinate %d, but the point has %d", index, s.dim)
		}
		if s.seen[index] {
			return fmt.Errorf("names coordinate %d twice", index)
		}
		s.seen[index] = true
	}
	return nil
}

// planProbes makes room for count moves, and sets the first to the forward probes.
func (s *subspace) planProbes(count int) {
	s.moves, s.changes = scratch.Resize(s.moves, count), scratch.Resize(s.changes, count)
	s.planAxes(s.moves, s.forward[:])
}

// planAxes sets a move for each coordinate of V. All share one step.
func (s *subspace) planAxes(moves []query.Move, step []float64) {
	for i := range s.indices {
		moves[i] = query.Move{Index: s.indices[i : i+1 : i+1], Step: step}
	}
}

// SetWorkers lets so many goroutines share the arithmetic of a step, in place of one. It changes no result.
func (s *subspace) SetWorkers(workers int) {
	if s.crew == nil || s.crew.Size() != crew.Workers(workers) {
		s.crew = crew.New(workers)
	}
}

func (s *subspace) clear(direction []float64) {
	crew.Share(s.crew, len(direction), direction, func(direction []float64, from, to int) { clear(direction[from:to]) })
}

// ask queries the first count moves.
func (s *subspace) ask(ctx context.Context, objective query.Objective, count int) error {
	if err := objective.Changes(ctx, s.moves[:count], s.changes[:count]); err != nil {
		return err
	}
	if s.broken == nil {
		s.broken = new(atomic.Bool)
	}
	crew.Share(s.crew, count, s, func(s *subspace, from, to int) {
		if !numeric.AllFinite(s.changes[from:to]) {
			s.broken.Store(true)
		}
	})
	if s.broken.Swap(false) {
		return fmt.Errorf("%w near the current point", query.ErrNotFinite)
	}
	return nil
}
