package sah

// The paper fits Eq. 11 to the old probes' values. Those also hold the moves of all other pairs, and another mini-batch.
// This file fits the same four points (Eq. 15) by their differences within each step, in which both cancel.

const (
	// lightPull is the pull toward the previous Hessian where the reused rows agree. It settles the directions in which
	// the pair has not moved.
	lightPull = 1e-3
	// holdingPull is the pull beyond which a fit would change next to nothing, and is skipped.
	holdingPull = 100
	// scatterSample is the number of pairs, evenly spaced, on which the scatter is measured.
	scatterSample = 1024
)

// secants returns what the two steps before say about pair j. The second is zero if the period has had only one.
// Comparing each step's own differences cancels its base value, which holds the other pairs' moves and its mini-batch.
func (s *estimator) secants(j int) (a, b secant) {
	point, slope := s.records[0].points[j], s.records[0].slopes[j]
	a = secant{s.records[1].points[j].minus(point), s.records[1].slopes[j].minus(slope)}
	if s.earlierSteps() == 2 {
		b = secant{s.records[2].points[j].minus(point), s.records[2].slopes[j].minus(slope)}
	}
	return a, b
}

// pull returns the weight of the previous Hessians in this step's fit, in units of a pair's travel, and the mean travel.
// It is the square of the ratio of noise to signal: the variance of a reused row about the best fit, over the mean square
// that the previous Hessians predict. The plain ratio would be right for independent noise, but a step follows its own
// mini-batch's noise, which then looks like curvature and adds up over the period.
func (s *estimator) pull() (pull, meanTravel float64) {
	var noise, signal, sampled float64
	for j, stride := 0, 1+len(s.hessians)/scatterSample; j < len(s.hessians); j += stride {
		a, b := s.secants(j)
		moved := travel(a, b)
		meanTravel, sampled = meanTravel+moved, sampled+1
		predictedA, predictedB := s.hessians[j].times(a.offset), s.hessians[j].times(b.offset)
		signal += predictedA.dot(predictedA) + predictedB.dot(predictedB)
		if s.earlierSteps() == 1 { // two rows fit exactly, so the previous Hessian has to be the judge
			misfit := a.rise.minus(predictedA)
			noise += misfit.dot(misfit)
		} else if moved > 0 {
			// Four rows leave three unknowns one residual: the asymmetry of the matrix that fits them exactly.
			asymmetry := a.offset.dot(b.rise) - b.offset.dot(a.rise)
			noise += 4 * asymmetry * asymmetry / moved
		}
	}
	if noise > 0 {
		pull = (noise / signal) * (noise / signal)
	}
	return pull, meanTravel / sampled
}

// centre eliminates a free gradient from the fit. It returns secants whose sum of squares is that of the current step
// and the earlier ones about their mean (Helmert's contrasts).
func centre(a, b secant, earlierSteps int) (secant, secant) {
	const first, second = 0.7071067811865476, 0.816496580927726 // sqrt(1/2), sqrt(2/3)
	if earlierSteps == 2 {
		b = secant{b.offset.minus(a.offset.scaled(0.5)).scaled(second), b.rise.minus(a.rise.scaled(0.5)).scaled(second)}
	}
	return secant{a.offset.scaled(first), a.rise.scaled(first)}, b
}

// meanMisfit returns what fitting the gradient adds to pair j's current differences.
func (s *estimator) meanMisfit(j int) vec {
	if s.earlierSteps() == 0 {
		return vec{}
	}
	a, b := s.secants(j)
	misfit := a.rise.plus(b.rise).minus(s.hessians[j].times(a.offset.plus(b.offset)))
	return misfit.scaled(1 / float64(1+s.earlierSteps()))
}

// A secant is what an earlier step tells about a pair's Hessian H: on a quadratic, H offset = rise.
type secant struct {
	offset vec // that step's point minus the current one
	rise   vec // that step's forward differences minus the current ones
}

// travel returns the sum of the squared offsets.
func travel(a, b secant) float64 { return a.offset.dot(a.offset) + b.offset.dot(b.offset) }

// fitSecants returns the H that minimises
//
//	|H a.offset - a.rise|^2 + |H b.offset - b.rise|^2 + weight |H - prior|^2
//
// in the Frobenius norm, over symmetric matrices or, if diagonal is set, over those with the prior's off-diagonal entry.
// It returns the prior if there is no single solution.
func fitSecants(prior sym, a, b secant, weight float64, diagonal bool) sym {
	s, t := a.offset, b.offset
	r, q := a.rise.minus(prior.times(s)), b.rise.minus(prior.times(t))
	xx, xy, yy := s.x*s.x+t.x*t.x, s.x*s.y+t.x*t.y, s.y*s.y+t.y*t.y
	perX, perY := 1/(xx+weight), 1/(yy+weight)
	change := sym{xx: (r.x*s.x + q.x*t.x) * perX, yy: (r.y*s.y + q.y*t.y) * perY}
	if !diagonal { // the normal equations are tridiagonal: eliminate both diagonal entries
		cross := r.x*s.y + r.y*s.x + q.x*t.y + q.y*t.x
		change.xy = (cross - xy*(change.xx+change.yy)) / (xx + yy + 2*weight - xy*xy*(perX+perY))
		change.xx -= xy * change.xy * perX
		change.yy -= xy * change.xy * perY
	}
	if !change.finite() {
		return prior
	}
	return sym{prior.xx + change.xx, prior.xy + change.xy, prior.yy + change.yy}
}
