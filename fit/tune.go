package fit

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo"
)

const (
	// tuningShare is the most of the budget that may be spent before the first step.
	tuningShare = 0.4
	// firstLength is where the search for a probe length starts, relative to the size of the parameters.
	firstLength = 1e-3
	// flatTries is the number of batches and samples of coordinates that are tried before the loss counts as flat.
	flatTries  = 4
	flatCauses = "does the loss depend on x, and is the start a saddle, as a network of zeros is? Or does the model compute " +
		"with a copy of its parameters, as after a forward pass that replaces weight.data?"
)

// keyedRand returns a generator that depends on its arguments alone, and so has no state to save.
func keyedRand(seed uint64, purpose string, number int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(number))
	copy(key[16:], purpose)
	return rand.New(rand.NewChaCha8(key))
}

func rootMeanSquare(values []float64) float64 {
	return floats.Norm(values, 2) / math.Sqrt(float64(len(values)))
}

// tune finds how to probe the loss around x, and returns the queries that took.
func tune(ctx context.Context, model Model, x []float64, s Settings) (probe, int64, error) {
	counter := &zo.Counter{Objective: model.Objective, Limit: int64(tuningShare * float64(s.Queries))}
	sample := min(len(x), int(min(max(s.Queries/1000, 8), 64)))
	for batch := range flatTries {
		if err := model.setBatch(batch); err != nil {
			return probe{}, 0, err
		}
		loss, err := counter.At(ctx, x)
		switch {
		case errors.Is(err, zo.ErrBudget):
			continue
		case err != nil:
			return probe{}, 0, err
		case !finite(loss):
			return probe{}, 0, fmt.Errorf("%w before step 1: the loss is %v at the start, on batch %d", ErrDiverged, loss, batch)
		}
		l := &ladder{
			objective: counter, loss: loss, indices: keyedRand(s.Seed, "tune", batch).Perm(len(x))[:sample], slopes: map[int][]float64{},
			first: cmp.Or(s.Epsilon, firstLength*cmp.Or(rootMeanSquare(x), 1)),
		}
		find := l.find
		if s.Epsilon > 0 {
			find = l.findAtFirst
		}
		if p, err := find(ctx); !errors.Is(err, errFlat) {
			return p, counter.Queries, err
		}
		sample = min(2*sample, len(x))
	}
	if s.Epsilon > 0 {
		return probe{}, 0, fmt.Errorf("%w at an epsilon of %g: give a larger one, or none", errFlat, s.Epsilon)
	}
	return probe{}, 0, fmt.Errorf("%w, short or long: %s", errFlat, flatCauses)
}
