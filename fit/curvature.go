package fit

import (
	"math"
	"slices"
)

const (
	// Two measurements of a second derivative repeat if their ratio is at most repeatRatio.
	repeatRatio = 3
	// leastKappa is the floor under kappa, relative to a block's largest second derivative.
	leastKappa = 1e-4
)

// followCurvature moves kappa, ZO-SAH's floor under the eigenvalues, toward the level below which a second derivative
// does not repeat between two draws. So the steps are Newton's as far as one batch's curvature can be trusted.
func (m *method) followCurvature(b *block) {
	size := len(b.indices)
	if len(b.answers) < 2*size { // the estimator measures none
		return
	}
	var before, now []float64
	for i, index := range b.indices {
		if h := secondDerivative(b.answers[i], b.answers[size+i], m.Now.Epsilon, m.Probe.reach()*m.Now.Epsilon); finite(h) {
			before, now = append(before, m.curvatures[index]), append(now, h)
			m.curvatures[index] = h
		}
	}
	if len(now) == 0 || slices.Max(now) == 0 {
		return
	}
	kappa := slices.Max(now)
	if !m.Probe.rough() {
		kappa = trustedCurvature(before, now)
	}
	m.Next.Kappa *= math.Pow(min(max(kappa/m.Next.Kappa, 0.1), 10), 0.3)
}

// secondDerivative returns the absolute curvature of the parabola through the changes at +epsilon and at -radius.
func secondDerivative(forward, backward, epsilon, radius float64) float64 {
	return math.Abs(2 * (forward/epsilon + backward/radius) / (radius + epsilon))
}

// trustedCurvature returns the level above which all second derivatives repeat; one that was -1 before does not.
// It is at least a share of the smallest, which grows with their scatter: a pair's lesser eigenvalue is noisier still.
func trustedCurvature(before, now []float64) float64 {
	var floor, scatter float64
	for i, h := range now {
		if low, high := min(before[i], h), max(before[i], h); high > repeatRatio*low {
			floor = max(floor, high)
		} else if high > 0 {
			scatter += (high - low) / high / float64(len(now))
		}
	}
	return max(floor, min(max(4*scatter, 0.1), 1)*slices.Min(now), leastKappa*slices.Max(now))
}
