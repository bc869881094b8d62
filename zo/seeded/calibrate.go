package seeded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
)

const (
	// A probe starts at firstLength, in units of its tensors' scales. It stays below usualLongest, because losses such
	// as cross-entropy have no curvature far out, and so would draw it on for ever.
	firstLength, usualLongest = 0.1, 0.3
	// shortestLength keeps h² above zero, and mostStretch bounds the growth of a probe that changes nothing.
	shortestLength, mostStretch = 1e-100, 100
	// A round of calibration changes the length by at most this factor.
	roundFactor = 16
	mostRounds  = 16
	// Where the curvature's part of the changes is less than this of the slopes', the start is far smaller than the
	// distance to go, and says nothing of how long a probe may be.
	straight = 0.01
)

var (
	// ErrFlat means that no probe changes the loss.
	ErrFlat = errors.New("no move changes the loss")
	// ErrStart means that the loss is not finite at the start, or at any distance from it.
	ErrStart = errors.New("the loss is not finite")
)

// Calibrate gives the model its scales, and finds the first probe length from opposite pairs of moves, which tell the
// slope from the curvature. It leaves x as it is, and returns the queries made: at most limit, but at least a step's.
func (o *Optimizer) Calibrate(ctx context.Context, model Model, limit int64) (queries int64, err error) {
	scales, h, longest := scalesOf(model.Tensors()), firstLength, usualLongest
	model.SetScales(scales)
	moves, changes := make([]Move, Directions), make([]float64, Directions)
	failure, batch, last := ErrFlat, 0, 1.0
	for round := 0; round == 0 || round < mostRounds && queries+StepQueries <= limit; round++ {
		for i := 0; i < len(moves); i += 2 {
			seed := o.seedOf(-1 - round*Directions - i)
			moves[i], moves[i+1] = Move{seed, h}, Move{seed, -h}
		}
		loss, err := model.Probe(ctx, batch, moves, changes)
		if err != nil {
			return 0, err
		} else if !finite(loss) {
			return 0, fmt.Errorf("%w: it is %v at the start, on batch %d", ErrStart, loss, batch)
		}
		queries += StepQueries
		factor := 1.0
		switch slope, bend, live := splitPairs(changes); {
		case !finite(slope) || !finite(bend):
			if factor = 0.25; failure != nil {
				failure = fmt.Errorf("%w at any distance from the start", ErrStart)
			}
		case live == 0 && failure != nil:
			factor, batch = 4, batch+1
		case live < len(changes)/2:
			factor, failure = 2, nil
		case bend > 4*balance*slope:
			factor, failure = max(balance*slope/bend, 1.0/roundFactor), nil
		case math.Abs(bend) < straight*slope:
			factor, failure = roundFactor/4, nil
		default:
			failure = nil
		}
		if failure == nil && (factor == 1 || round > 0 && (factor > 1) != (last > 1)) { // found, or bracketed
			h *= max(factor, 1)
			break
		}
		h, last = h*factor, factor
	}
	if failure != nil {
		return 0, failure
	}
	o.Scales, o.Length, o.Longest = scales, h, max(longest, h*usualLongest/firstLength)
	return queries, nil
}

// splitPairs returns the root mean square of the odd parts of pairs of opposite changes, the mean of their even parts,
// and the number of changes that are not zero. The parts are NaN if most moves were rejected.
func splitPairs(changes []float64) (slope, bend float64, live int) {
	if replaceRejected(changes) > len(changes)/2 {
		return math.NaN(), math.NaN(), 0
	}
	pairs := float64(len(changes) / 2)
	for i := 0; i < len(changes); i += 2 {
		slope = math.Hypot(slope, (changes[i]-changes[i+1])/2/math.Sqrt(pairs))
		bend += (changes[i] + changes[i+1]) / 2 / pairs
	}
	for _, y := range changes {
		if y != 0 {
			live++
		}
	}
	return slope, bend, live
}

// scalesOf gives each tensor its root mean square. One of zeros, such as a bias, takes that of the tensor before it.
func scalesOf(tensors []Tensor) []float64 {
	scales, before := make([]float64, len(tensors)), 0.0
	for _, t := range tensors {
		if t.Quantum == 0 {
			before = cmp.Or(before, t.RMS)
		}
	}
	for i, t := range tensors {
		if t.Quantum > 0 {
			scales[i] = max(t.RMS, t.Quantum)
			continue
		}
		scales[i] = cmp.Or(t.RMS, before, 1)
		before = scales[i]
	}
	return scales
}
