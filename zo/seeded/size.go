package seeded

import "math"

// The step. docs/fit.md gives its formula, and docs/fit-results.md the problems that these numbers were chosen on.
const (
	// newtonShare is the part of the Newton step that a run of usualQueries takes at its start.
	newtonShare, usualQueries = 0.3, 20_000
	// Steps add up to a random walk in the directions that no curvature holds. So a longer run takes a smaller share, by
	// the power lengthPower, and a model of fewer than manyParameters a larger one, by the power sizePower.
	lengthPower, mostHaste    = 0.22, 1.6
	manyParameters, sizePower = 1000, 0.4
	mostShare                 = 0.8
	// A length far below its bound marks a trained model, which has more to lose. Its share falls by this power of their
	// ratio, to at most this factor.
	trainedPower, trainedShare = 0.35, 0.6
	// leastCurvature, times the spread, stands in for a smaller mean: the loss may be flat or concave.
	leastCurvature = 0.7
	// On a wholly rough loss the share is 1 + roughBrake times smaller, and all of a run's steps, before their fall, add
	// up to a random walk of at most roughWalk times the scales.
	roughBrake, roughWalk = 1.5, 6
	// In [Optimizer.gentleSize], leastScatter times the loss stands in for a smaller scatter, as that of an untrained model
	// or of a loss without batches. That size cuts a step by at most mostCutBack.
	leastScatter, mostCutBack = 0.1, 4
)

// The probe length.
const (
	// balance is the ratio of the changes' mean to their spread at which the length is held on a smooth loss. A wholly
	// rough loss multiplies it, and the length's bound, by 1 + roughReach.
	balance, roughReach = 0.5, 2
	// A loss that counts needs probes so long that they change many of its terms, and opposite pairs can afford them.
	// Its balance falls from countingEase times the usual bound on, because a count has no curvature far out.
	countingBalance, countingEase, countingReach = 8, 1.4, 7
	// lengthPace is the most by which the length's logarithm changes in a step.
	lengthPace = 0.05
)

// stepSize returns the root mean square of the steps along a sample's directions, before their fall. It depends on the
// pool, and not on the sample's own spread, so that every batch counts the same.
func (o *Optimizer) stepSize(loss float64, s sample, horizon Horizon) float64 {
	p, count := &o.Pool, float64(len(s.slopes))
	if o.FixedRate > 0 {
		return o.FixedRate * s.spread / (o.Length * count)
	}
	h, parameters, roughness := o.Length, float64(o.Parameters), p.roughness()
	usualShare := newtonShare * min(math.Pow(usualQueries/horizon.Queries, lengthPower), mostHaste)
	share := usualShare * max(math.Pow(manyParameters/parameters, sizePower), 1) *
		max(math.Pow(min(h/o.Longest, 1), trainedPower), trainedShare)
	// With more directions than parameters, the steps along them would add up to more than the Newton step.
	share = min(share, mostShare, parameters/count/2) / (1 + roughBrake*roughness)
	newton := h * p.Spread / (2 * max(p.Mean, leastCurvature*p.Spread))
	// Where no curvature bounds the step, the larger share of a small model would scramble it.
	flat := usualShare * max(h, o.Longest) / (2 * leastCurvature)
	walk := roughWalk * o.Longest / usualLongest / min(2*roughness, 1) / math.Sqrt(horizon.Queries*count/(directions+1))
	size := min(o.Brake.Factor*min(share*newton, flat), walk)
	if p.Counting { // the spread of a count does not grow in proportion to the length
		return size
	}
	return min(size, max(o.gentleSize(loss, horizon), size/mostCutBack))
}

// gentleSize returns the step size at which a whole run's random walk does not scramble what the model knows. A small
// batch widens the spread, and with it the Newton step. It widens the loss's scatter over the batches alike, so
//
//	reach = h scatter / spread
//
// does not depend on it: that far, a random move changes the examples' losses by as much as they differ. The falling
// steps add up to size √(queries / 3). The more queries a parameter has, the more of that walk the descent takes back.
func (o *Optimizer) gentleSize(loss float64, horizon Horizon) float64 {
	reach := o.Length * (max(o.Pool.scatter(), leastScatter*math.Abs(loss)) / o.Pool.Spread)
	return reach * (1 + horizon.Queries/float64(o.Parameters)) / math.Sqrt(horizon.Queries/3)
}

// adaptLength moves the length toward its balance, or back within its bound.
func (o *Optimizer) adaptLength() {
	p := &o.Pool
	ratio, longest := balance*(1+roughReach*p.roughness()), o.Longest*(1+roughReach*p.roughness())
	if p.Counting {
		ratio, longest = countingBalance*min(countingEase*o.Longest/o.Length, 1), o.Longest*countingReach
	}
	excess := 1.0
	if p.Spread > 0 {
		excess = max(min(p.Mean/(ratio*p.Spread)-1, 1), -1)
	}
	o.stretch(min(math.Exp(-lengthPace*excess), max(longest/o.Length, math.Exp(-lengthPace))))
}

// stretch multiplies the length, and with it the slopes' and the curvature's parts of the changes.
func (o *Optimizer) stretch(factor float64) {
	if o.Length*factor < shortestLength {
		return
	}
	o.Length *= factor
	o.Pool.Spread *= factor
	o.Pool.Mean *= factor * factor
}
