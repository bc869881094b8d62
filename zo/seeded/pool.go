package seeded

import (
	"math"
	"slices"
)

const (
	// memory is the factor by which the pooled mean and spread forget in each step.
	memory = 0.95
	// outlier is the most that one batch's changes count for, over the pooled ones.
	outlier = 3

	// Every roughnessPeriod steps, a move is repeated at 1/shortFactor of its length.
	roughnessPeriod, shortFactor = 4, 16
	roughnessMemory              = 0.97

	jumpMemory = 0.9

	// A loss is taken to count once over manyTies of the recent steps had two equal changes, and until under fewTies had.
	manyTies, fewTies, tieMemory = 0.3, 0.01, 0.9
	// countingRoughness stands in for the roughness of such a loss, whose short probes would mostly change nothing.
	countingRoughness = 0.3
)

// A sample is one step's changes, split into their two parts.
type sample struct {
	// mean is the curvature's part.
	mean float64
	// slopes has the other part for each direction, and spread is its standard deviation.
	slopes []float64
	spread float64
}

// oneSided splits the changes along independent directions. A rejected one is left out, and gets an uphill slope.
func oneSided(changes []float64) (s sample) {
	accepted := slices.DeleteFunc(slices.Clone(changes), func(y float64) bool { return !finite(y) })
	for _, y := range accepted {
		s.mean += y / float64(len(accepted))
	}
	for _, y := range accepted {
		s.spread = math.Hypot(s.spread, y-s.mean) // squares could overflow
	}
	s.spread /= math.Sqrt(float64(len(accepted) - 1))
	for _, y := range changes {
		if !finite(y) {
			y = s.mean + s.spread/2
		}
		s.slopes = append(s.slopes, y-s.mean)
	}
	return s
}

// opposed splits changes whose second half is along the opposites of the first. No curvature enters their slopes.
func opposed(changes []float64) (s sample) {
	pairs := len(changes) / 2
	for i, ahead := range changes[:pairs] {
		behind := changes[pairs+i]
		s.mean += (ahead/2 + behind/2) / float64(pairs)
		s.slopes = append(s.slopes, ahead/2-behind/2)
		s.spread = math.Hypot(s.spread, s.slopes[i])
	}
	s.spread /= math.Sqrt(float64(pairs))
	return s
}

// replaceRejected counts the changes that are not finite, and makes each as bad as the worst of the others.
func replaceRejected(changes []float64) (rejected int) {
	worst := 0.0
	for _, y := range changes {
		if finite(y) {
			worst = max(worst, y)
		}
	}
	for i, y := range changes {
		if !finite(y) {
			changes[i] = worst
			rejected++
		}
	}
	return rejected
}

// hasTie reports whether two changes are equal, and neither zero nor rejected.
func hasTie(changes []float64) bool {
	for i, y := range changes {
		if y != 0 && finite(y) && slices.Contains(changes[:i], y) {
			return true
		}
	}
	return false
}

// A Pool holds running means over the steps of a run.
type Pool struct {
	// Mean and Spread are those of the changes, as they would be at the current length. Weight is the total weight of
	// the steps in them.
	Mean   float64 `json:"mean"`
	Spread float64 `json:"spread"`
	Weight float64 `json:"weight"`
	// Miss is the square of what short probes differ by from a parabola's, in spreads, and MissWeight its weight.
	Miss       float64 `json:"miss"`
	MissWeight float64 `json:"miss_weight"`
	// Ties is the share of steps with two equal changes. Counting says that the loss takes few values, as a share of
	// errors does, or a 16-bit number.
	Ties     float64 `json:"ties"`
	Counting bool    `json:"counting"`
	// Jump is the mean distance between the losses of successive batches, and JumpWeight its weight.
	Jump       float64 `json:"jump"`
	JumpWeight float64 `json:"jump_weight"`
}

// add takes in a step. One batch with far larger changes than the others must not stall the steps after it.
func (p *Pool) add(s sample) {
	clip := 1.0
	if size, usual := math.Hypot(s.mean, s.spread), math.Hypot(p.Mean, p.Spread); usual > 0 && size > outlier*usual {
		clip = outlier * usual / size
	}
	p.Weight *= memory
	p.include(clip*s.mean, clip*s.spread)
}

func (p *Pool) include(mean, spread float64) {
	p.Weight++
	p.Mean += (mean - p.Mean) / p.Weight
	p.Spread += (spread - p.Spread) / p.Weight
}

// addShort takes in the change along the step's first direction at the short length. On a parabola,
//
//	shortFactor × short = slopes[0] + mean / shortFactor
//
// A staircase misses that by √shortFactor times what its stairs add to the spread, since they add up as a random walk.
func (p *Pool) addShort(s sample, short float64) {
	miss := (shortFactor*short - s.slopes[0] - s.mean/shortFactor) / max(s.spread, p.Spread)
	if finite(miss) {
		p.MissWeight = roughnessMemory*p.MissWeight + 1
		p.Miss += (min(miss*miss, shortFactor*shortFactor) - p.Miss) / p.MissWeight
	}
}

func (p *Pool) addJump(jump float64) {
	if finite(jump) {
		p.JumpWeight = jumpMemory*p.JumpWeight + 1
		p.Jump += (math.Abs(jump) - p.Jump) / p.JumpWeight
	}
}

// scatter returns the standard deviation of the loss over the batches, were it normal.
func (p *Pool) scatter() float64 { return p.Jump * math.SqrtPi / 2 }

func (p *Pool) addTie(tied bool) {
	if p.Ties *= tieMemory; tied {
		p.Ties += 1 - tieMemory
	}
	p.Counting = p.Ties > manyTies || p.Counting && p.Ties > fewTies
}

// roughness returns the share of the spread's square that stairs or noise cause, from 0 to 1.
func (p *Pool) roughness() float64 {
	if p.Counting {
		return countingRoughness
	}
	return min(p.Miss/shortFactor, 1)
}
