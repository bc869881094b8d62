package zo

const (
	// lightPull is the pull toward the previous Hessian where the reused rows agree. It settles the directions in which
	// the pair has not moved.
	lightPull = 1e-3
	// holdingPull is the pull beyond which a fit would change next to nothing, and is skipped.
	holdingPull = 100
	// scatterSample is the number of pairs, evenly spaced, on which the scatter is measured.
	scatterSample = 1024
)

// updateHessians brings every pair's Hessian, and its clipped inverse, to the current step.
func (s *sah) updateHessians() {
	switch {
	case s.measures(s.step):
		if s.measureHessians(); s.pool != nil {
			s.pool.shrink(s.indices, s.hessians)
		}
	case s.mode == CurvatureLiteral:
		for j := range s.hessians {
			s.hessians[j] = s.fitValues(j)
		}
	default:
		pull, meanTravel := s.pull()
		if !(pull < holdingPull) {
			return
		}
		for j, prior := range s.hessians {
			a, b := s.secants(j)
			// A pair that has hardly moved has as much noise in its rows as any other, and less to tell.
			weight := lightPull*travel(a, b) + pull*max(travel(a, b), meanTravel)
			if s.mode == CurvatureModel {
				a, b = centre(a, b, s.earlierSteps())
			}
			s.hessians[j] = fitSecants(prior, a, b, weight, s.mode == CurvatureDiagonal)
		}
	}
	s.invert()
}

func (s *sah) invert() {
	for j, h := range s.hessians {
		if s.pool != nil {
			s.inverses[j] = s.pool.inverse(h, s.indices[2*j:min(2*j+2, len(s.indices))], s.kappa)
		} else {
			s.inverses[j] = h.clippedInverse(s.kappa)
		}
	}
}

// measureHessians solves for the quadratic through each pair's fresh points. The features of an offset (x, y) are
// (x (x - epsilon) / 2, x y, y (y - epsilon) / 2), which allows for the bias of the forward differences. The points on
// the axes give the diagonal at once, and the corner then gives the rest.
func (s *sah) measureHessians() {
	size, radius, bias := len(s.indices), -s.backward[0], s.forward[0]
	if s.mode == CurvatureLiteral {
		bias = 0
	}
	axes, cornerChanges, corners := s.changes[size:2*size], s.changes[2*size:], s.moves[2*size:]
	perAxis := 2 / (radius * (radius + bias))
	for j, slope := range s.records[0].slopes {
		diagonal := pairAt(axes, j).plus(slope.scaled(radius)).scaled(perAxis)
		h := sym{xx: diagonal.x, yy: diagonal.y}
		if j < len(corners) {
			c := vec{corners[j].Step[0], corners[j].Step[1]}
			h.xy = (cornerChanges[j] - slope.dot(c) - h.xx*c.x*(c.x-bias)/2 - h.yy*c.y*(c.y-bias)/2) / (c.x * c.y)
		}
		s.hessians[j] = h
	}
}

// earlierSteps returns how many records before the current one belong to this period.
func (s *sah) earlierSteps() int { return min(s.phase(), 2) }

// secants returns what the two steps before say about pair j. The second is zero if the period has had only one.
// Comparing each step's own differences cancels its base value, which holds the other pairs' moves and its mini-batch.
func (s *sah) secants(j int) (a, b secant) {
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
func (s *sah) pull() (pull, meanTravel float64) {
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
func (s *sah) meanMisfit(j int) vec {
	if s.earlierSteps() == 0 {
		return vec{}
	}
	a, b := s.secants(j)
	misfit := a.rise.plus(b.rise).minus(s.hessians[j].times(a.offset.plus(b.offset)))
	return misfit.scaled(1 / float64(1+s.earlierSteps()))
}

// fitValues is the paper's fit as printed: to the values of the earlier steps' probes, as if only pair j had moved.
func (s *sah) fitValues(j int) sym {
	var fit valueFit
	now, epsilon := &s.records[0], s.forward[0]
	for i := range s.earlierSteps() {
		old := &s.records[1+i]
		offset, above := old.points[j].minus(now.points[j]), old.value-now.value
		probe := offset.plus(vec{x: epsilon})
		fit.add(probe, above+epsilon*old.slopes[j].x-now.slopes[j].dot(probe))
		if 2*j+1 < len(s.indices) {
			probe = offset.plus(vec{y: epsilon})
			fit.add(probe, above+epsilon*old.slopes[j].y-now.slopes[j].dot(probe))
		}
	}
	return fit.solve()
}
