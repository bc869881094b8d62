package zo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

// This file holds what the line search adds for more coordinates than the trust region takes.

const (
	// calibrationLength is the move of each coordinate in the first probes, in units of the point's size.
	calibrationLength = 0.03
	// baseRepeats is how often a step's base is asked under random noise, since its error enters every difference.
	baseRepeats = 3
	// noisyPeriod is the period under noise, where the probes are long and their bias needs a fresh curvature.
	noisyPeriod = 8
	// The clearance is the probes' length under noise, over the length at which curvature and noise are equal.
	leastClearance, mostClearance = 4, 40
	// pairsMargin is the factor by which the pairs must fit the remembered steps better than one curvature for all does.
	// Before any step, their curvatures must differ by the factor firstSpread.
	pairsMargin, firstSpread = 1.3, 10
)

// calibrate finds the noise and the mean curvature from five or six queries, so that the first gradient is of use.
func (m *sahDescent) calibrate(ctx context.Context, r *run) error {
	length := calibrationLength * max(1, extent(r.x))
	moves, changes := make([]Move, 4), make([]float64, 4)
	for k := 0; k < len(moves); k += 2 {
		step := make([]float64, r.dim())
		for i, v := range r.x {
			step[i] = length * (0.9 + 0.2*r.rng.Float64()) * float64(1-2*r.rng.IntN(2))
			if r.frame.box.nearest(i, v+step[i]) != v+step[i] || r.frame.box.nearest(i, v-step[i]) != v-step[i] {
				step[i] = 0
			}
		}
		moves[k] = Move{Step: step}
		moves[k+1] = opposite(moves[k])
	}
	if err := r.ask(ctx, moves, changes); err != nil {
		return err
	}
	if err := r.listen(ctx); err != nil {
		return err
	}
	bend := math.Abs(changes[0]+changes[1]) + math.Abs(changes[2]+changes[3])
	curvature := max(bend, 4*r.gauge.at(r.value)) / (floats.Dot(moves[0].Step, moves[0].Step) + floats.Dot(moves[2].Step, moves[2].Step))
	if !finite(curvature) {
		curvature = r.gauge.at(r.value) / (length * length)
	}
	m.suitNoise(r, curvature)
	return nil
}

// suitNoise sets the probes' length from the noise, if there is any to speak of.
func (m *sahDescent) suitNoise(r *run, curvature float64) {
	if noise := r.gauge.at(r.value); noise > 1e-12*math.Abs(r.value) && curvature > 0 {
		m.lengths.suit(m.clearance*math.Sqrt(noise/curvature), r.x)
	}
	m.changeLengths(m.lengths.epsilon, m.lengths.radius())
}

// afterWideStep measures the noise and adapts to it.
func (m *sahDescent) afterWideStep(ctx context.Context, r *run, failed bool) error {
	if failed && !r.gauge.random && !m.lengths.noisy {
		if err := r.measureRoughnessAnyWay(ctx, func(float64) float64 { return m.lengths.epsilon }); err != nil {
			return err
		}
	}
	if r.gauge.random {
		if err := r.steady(ctx); err != nil {
			return err
		}
	}
	if m.lengths.noisy {
		if failed {
			if m.clearance *= 2; m.clearance > mostClearance {
				m.clearance = leastClearance
			}
		}
		if m.phase() >= noisyPeriod {
			m.endPeriod()
		}
	}
	m.suitNoise(r, m.meanCurvature())
	return nil
}

// steady replaces the current value, which won a line search and so may be lucky, by the mean of new ones.
func (r *run) steady(ctx context.Context) error {
	mean := 0.0
	for range baseRepeats {
		if err := r.goBack(ctx); err != nil {
			return err
		}
		mean += r.value / baseRepeats
	}
	r.value = mean
	r.stand()
	return nil
}

// steadied is a run whose changes count from its current value, which may be a mean, instead of from the base's last draw.
type steadied struct{ *run }

func (s steadied) Changes(ctx context.Context, moves []Move, changes []float64) error {
	offset := s.baseValue - s.value
	err := s.run.Changes(ctx, moves, changes)
	for i, move := range moves {
		if s.frame.box.allows(s.base, move) {
			changes[i] += offset
		} else { // it was turned
			changes[i] -= offset
		}
	}
	return err
}

// pairsHelp reports whether the pairs' Hessians are a better start for the memory than one curvature for all. Among many
// coordinates a random pair is seldom coupled, and curvature that was measured elsewhere can do harm.
func (m *sahDescent) pairsHelp() bool {
	if len(m.memory.steps) == 0 {
		least, most := math.Inf(1), 0.0
		for _, inverse := range m.inverses {
			least, most = min(least, inverse.xx, inverse.yy), max(most, inverse.xx, inverse.yy)
		}
		return most > firstSpread*least
	}
	// For a step s and its change of gradient y, (s'Hs)(y'H^-1 y) is least where H is a multiple of the true Hessian.
	var pairs, uniform float64
	for _, step := range m.memory.steps {
		var bend, rise float64
		for j, inverse := range m.inverses {
			s, y := m.gather(step.move, j), m.gather(step.rise, j)
			hessian := sym{xx: inverse.yy, xy: -inverse.xy, yy: inverse.xx}
			bend += s.dot(hessian.times(s)) / (inverse.xx*inverse.yy - inverse.xy*inverse.xy)
			rise += y.dot(inverse.times(y))
		}
		pairs += math.Log(bend * rise * pairsMargin)
		uniform += 2 * math.Log(floats.Norm(step.move, 2)*floats.Norm(step.rise, 2))
	}
	return !(pairs >= uniform)
}
