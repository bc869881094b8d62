package fit

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
)

const (
	// clipRatio is the most that a direction's length may be, over the running mean of the lengths.
	clipRatio = 3
	// A line search's weight in the rate's running geometric mean is larger when it asks for less.
	riseWeight, fallWeight = 0.2, 0.4
	// The first steps' losses set records too often to mean anything.
	stepsWithoutBrake = 10
)

// A pace is what decides the length of the steps.
type pace struct {
	// Rate is the running geometric mean of the line searches' results, and 0 before the first.
	Rate float64 `json:"rate"`
	// Length is the running mean length of the directions.
	Length float64 `json:"length"`
	// Agreement is the running mean cosine between one block's directions on successive batches.
	Agreement float64 `json:"agreement"`
	// Highest is the highest loss so far.
	Highest float64 `json:"highest"`
}

// clip shortens a direction that is far longer than those before it.
func (p *pace) clip(direction []float64) {
	length := floats.Norm(direction, 2)
	if length == 0 || !finite(length) {
		clear(direction)
		return
	}
	if p.Length == 0 {
		p.Length = length
	}
	if most := clipRatio * p.Length; length > most {
		floats.Scale(most/length, direction)
		length = most
	}
	p.Length += 0.2 * (length - p.Length)
}

// brake halves the rate at each new record of the loss. Those are rare, unless the run is about to diverge.
func (p *pace) brake(loss float64, step int) {
	if step == 0 || loss > p.Highest {
		if p.Highest = loss; step >= stepsWithoutBrake {
			p.Rate /= 2
		}
	}
}

// compare takes in two successive directions.
func (p *pace) compare(direction, before []float64) {
	if size := floats.Norm(direction, 2) * floats.Norm(before, 2); size > 0 && finite(size) {
		p.Agreement += 0.05 * (floats.Dot(direction, before)/size - p.Agreement)
	}
}

// search brings the rate up to date by a line search. The first is centred on a step of one probe length.
func (p *pace) search(ctx context.Context, s search, b *block, direction []float64, epsilon float64, rough bool) error {
	oneProbe := epsilon / floats.Norm(direction, math.Inf(1))
	if !finite(oneProbe) {
		return nil
	}
	guess := cmp.Or(p.Rate, oneProbe)
	best, gains, err := s.best(ctx, b, direction, guess)
	switch {
	case err != nil:
		return err
	case p.Rate == 0 && gains:
		p.Rate = best
	case !gains && guess <= oneProbe: // the moves were too short to tell
		if p.Rate = guess; rough {
			p.Rate *= 1.3
		}
	case best > guess:
		p.Rate *= math.Pow(best/guess, riseWeight)
	default:
		p.Rate *= math.Pow(best/guess, fallWeight)
	}
	return nil
}

// A search is a line search against a direction, at rates that grow by a fixed ratio.
type search struct {
	ratio        float64
	below, above int // rates on either side of the guess
}

var (
	firstSearch = search{ratio: 3, below: 3, above: 12}
	laterSearch = search{ratio: 2, below: 2, above: 2}
)

func (s search) queries() int { return s.below + 1 + s.above }

// best returns the rate that suits the current batch, along a direction in the block. On a parabola that is its
// minimum's. It is found as twice the rate that gains three quarters of the most, which also exists where the loss
// levels off. If no rate gains, it is the least one.
func (s search) best(ctx context.Context, b *block, direction []float64, guess float64) (rate float64, gains bool, err error) {
	rateAt := func(place float64) float64 { return guess * math.Pow(s.ratio, place-float64(s.below)) }
	moves, changes := make([]query.Move, s.queries()), make([]float64, s.queries())
	for m := range moves {
		moves[m] = query.Move{Index: b.indices, Step: make([]float64, len(direction))}
		for i, d := range direction {
			moves[m].Step[i] = -rateAt(float64(m)) * b.signs[i] * d
		}
	}
	if err := b.Objective.Changes(ctx, moves, changes); err != nil {
		return 0, false, err
	}
	least := 0.0
	for m, change := range changes {
		if !finite(change) {
			changes[m] = 0
		}
		least = min(least, changes[m])
	}
	if least == 0 {
		return rateAt(0), false, nil
	}
	m := 0
	for changes[m] > 0.75*least {
		m++
	}
	place := float64(m)
	if m > 0 {
		place -= (0.75*least - changes[m]) / (changes[m-1] - changes[m])
	}
	return 2 * rateAt(place), true, nil
}
