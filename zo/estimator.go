package zo

import (
	"context"
	"encoding"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/zo-sah/zosah/internal/scratch"
)

// An Estimator turns queries about a subspace V into a direction that takes the gradient's place in an update. Its
// steps are numbered from 0. Its binary form is its whole state: an estimator with the same settings that reads it goes
// on bit for bit.
type Estimator interface {
	// Direction makes one step's queries, in one call of Changes, and fills direction, which is zero outside V and
	// points uphill. The caller has just called objective.At(x), which returned value. After an error the estimator is
	// as it was, and the step can be made again. An answer that is not finite gives ErrNotFinite.
	Direction(ctx context.Context, objective Objective, x []float64, value float64, direction []float64) error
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

// Streams of random numbers that one seed and step give.
const (
	subspaceStream = iota
	signStream
	methodStream
)

// A generator is a random source that is keyed anew for each use, and so has no state to store.
type generator struct {
	source rand.ChaCha8
	rng    *rand.Rand
}

func (g *generator) keyed(seed uint64, step int, stream byte) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(step))
	key[16] = stream
	g.source.Seed(key)
	if g.rng == nil {
		g.rng = rand.New(&g.source)
	}
	return g.rng
}

// A subspace is what the estimators share: the step count, V, and the moves that query it.
type subspace struct {
	dim, period int
	seed        uint64
	sampler     Sampler

	step    int
	indices []int

	moves   []Move // the forward probe of each coordinate comes first
	changes []float64
	forward [1]float64
	seen    []bool
	random  generator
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

// draw starts a period with a new V.
func (s *subspace) draw(shuffle bool) error {
	rng := s.random.keyed(s.seed, s.step, subspaceStream)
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
func (s *subspace) planAxes(moves []Move, step []float64) {
	for i := range s.indices {
		moves[i] = Move{Index: s.indices[i : i+1 : i+1], Step: step}
	}
}

// ask queries the first count moves.
func (s *subspace) ask(ctx context.Context, objective Objective, count int) error {
	if err := objective.Changes(ctx, s.moves[:count], s.changes[:count]); err != nil {
		return err
	}
	if !allFinite(s.changes[:count]) {
		return fmt.Errorf("%w near the current point", ErrNotFinite)
	}
	return nil
}

// checkPositive refuses a setting that is negative or not finite. Zero stands for the default.
func checkPositive(name string, value float64) error {
	if value < 0 || !finite(value) {
		return fmt.Errorf("%s must be positive, not %v", name, value)
	}
	return nil
}

func checkDim(dim int) error {
	if dim < 1 {
		return errors.New("the point has no coordinates")
	}
	return nil
}
