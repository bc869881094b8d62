package seeded

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A probe starts at firstLength, in units of its tensors' scales. It stays below usualLongest, because losses such
	// as cross-entropy have no curvature far out, and so would draw it on for ever.
	firstLength, usualLongest = 0.1, 0.3
	// shortestLength keeps h² above zero, and mostStretch bounds the growth of a probe that changes nothing.
	shortestLength, mostStretch = 1e-100, 100
	// A round of calibration probes roundPairs, and multiplies a length that is too short by roundFactor.
	roundPairs, roundFactor, mostRounds = 4, 4, 16
	// A tensor's scale is drawn toward that of the typical parameter, by at most these factors.
	mostRaise, mostCut = 2, 4
	// Where the curvature's part of the changes is less than straight times the slopes', the start is far smaller than
	// the distance to go, and says nothing of how long a probe may be. The length then grows until the ratio is curved.
	straight, curved = 0.01, 0.04
)

var (
	// ErrFlat means that no probe changes the loss.
	ErrFlat = errors.New("no move changes the loss")
	// ErrStart means that the loss is not finite at the start, or at any distance from it.
	ErrStart = errors.New("the loss is not finite")
)

// Calibrate gives the model its scales, and finds the first probe length from opposite pairs of moves, which tell the
// slope from the curvature. It leaves x as it is, and returns the queries made: at most limit, or else one round's.
// along says that the model knows [Move.Along], so that a few floating-point parameters can get a [Metric].
func (o *Optimizer) Calibrate(ctx context.Context, model Model, limit int64, along bool) (queries int64, err error) {
	scales, h := scalesOf(model.Tensors()), firstLength
	model.SetScales(scales)
	moves, changes := make([]Move, 2*roundPairs), make([]float64, 2*roundPairs)
	failure, batch, cost := ErrFlat, 0, int64(1+len(moves))
	last, lastSpread, tolerance, tied := 1.0, 0.0, straight, false
	for round := 0; round == 0 || round < mostRounds && queries+cost <= limit; round++ {
		for i := range roundPairs {
			seed := o.seedOf(-1 - batch*roundPairs - i)
			moves[i], moves[roundPairs+i] = Move{Seed: seed, Step: h}, Move{Seed: seed, Step: -h}
		}
		loss, err := model.Probe(ctx, batch, moves, changes)
		if err != nil {
			return 0, err
		} else if !finite(loss) {
			return 0, fmt.Errorf("%w: it is %v at the start, on batch %d", ErrStart, loss, batch)
		}
		queries += cost
		rejected, factor := replaceRejected(changes), 1.0
		switch s, live := opposed(changes), floats.Count(func(y float64) bool { return y != 0 }, changes); {
		case rejected > roundPairs:
			if factor = 1.0 / roundFactor; failure != nil {
				failure = fmt.Errorf("%w at any distance from the start", ErrStart)
			}
		case live == 0 && failure != nil: // another batch may do better, too
			factor, batch, tied = roundFactor, batch+1, true
		case live < roundPairs:
			factor, failure, tied = 2, nil, true
		case s.mean > 4*balance*s.spread:
			factor, failure = max(balance*s.spread/s.mean, 1.0/(roundFactor*roundFactor)), nil
		case isStraight(changes, tolerance*s.spread) && s.spread > 2*lastSpread: // a loss without scale does not grow with h
			factor, failure, lastSpread, tolerance = roundFactor, nil, s.spread, curved
		default:
			failure = nil
		}
		if failure == nil && (factor == 1 || round > 0 && (factor > 1) != (last > 1)) { // found, or bracketed
			break
		}
		h, last = h*factor, factor
	}
	parameters := CountParameters(model.Tensors())
	few := along && parameters <= FewParameters && o.FixedRate == 0 && !slices.ContainsFunc(model.Tensors(), func(t Tensor) bool { return t.Quantum > 0 })
	if few && tied && h > firstLength { // a few patterns of signs may all miss what the steps will find nearby
		h, failure = firstLength, nil
	}
	if failure != nil {
		return 0, failure
	}
	o.Scales, o.Length, o.Longest = scales, h, usualLongest*max(h/firstLength, 1)
	o.Parameters, o.Brake.Factor = parameters, 1
	if few {
		o.startMetric()
	}
	return queries, nil
}

// isStraight reports whether each pair of opposite changes nearly cancels.
func isStraight(changes []float64, tolerance float64) bool {
	for i, ahead := range changes[:roundPairs] {
		if math.Abs(ahead+changes[roundPairs+i])/2 >= tolerance {
			return false
		}
	}
	return true
}

// scalesOf returns each tensor's scale. The root mean square tells its unit, but within one unit equal scales train
// better. So a floating-point tensor gets the geometric mean over all such parameters, as far as its own allows.
func scalesOf(tensors []Tensor) []float64 {
	var logs, count float64
	for _, t := range tensors {
		if t.Quantum == 0 && t.RMS > 0 {
			logs, count = logs+float64(t.Size)*math.Log(t.RMS), count+float64(t.Size)
		}
	}
	typical, scales := math.Exp(logs/max(count, 1)), make([]float64, len(tensors))
	for i, t := range tensors {
		switch {
		case t.Quantum > 0:
			scales[i] = max(t.RMS, t.Quantum)
		case t.RMS > 0:
			scales[i] = min(max(typical, t.RMS/mostCut), t.RMS*mostRaise)
		default:
			scales[i] = typical
		}
	}
	return scales
}
