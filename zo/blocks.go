package zo

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// This file holds what a line search needs of the ZO-SAH estimator beyond its direction.

// fillGradient writes the last step's gradient, which is zero outside V, less the bias that the given Hessians give it.
func (s *sah) fillGradient(gradient []float64, hessians []sym) {
	clear(gradient)
	if s.mode == CurvatureNone {
		for i, index := range s.indices {
			gradient[index] = s.changes[i] / s.forward[0]
		}
	}
	for j, h := range hessians {
		s.scatter(gradient, j, s.gradient(j, h))
	}
}

// precondition multiplies each pair's part of v by its clipped inverse.
func (s *sah) precondition(v []float64) {
	if s.mode == CurvatureNone {
		floats.Scale(1/s.kappa, v)
	}
	for j, inverse := range s.inverses {
		s.scatter(v, j, inverse.times(s.gather(v, j)))
	}
}

// meanCurvature returns the mean over the pairs of the greater absolute eigenvalue.
func (s *sah) meanCurvature() (mean float64) {
	for _, h := range s.hessians {
		centre, radius := h.spectrum()
		mean += (math.Abs(centre) + radius) / float64(len(s.hessians))
	}
	return mean
}

// endPeriod makes the next step the first of a period.
func (s *sah) endPeriod() {
	if s.phase() > 0 {
		s.step += s.period - s.phase()
	}
}

// changeLengths sets new lengths in mid-period, and gives the recorded differences the bias that goes with them.
func (s *sah) changeLengths(epsilon, radius float64) {
	for j, h := range s.hessians {
		shift := vec{h.xx, h.yy}.scaled((epsilon - s.forward[0]) / 2)
		for _, old := range s.records[:2] {
			old.slopes[j] = old.slopes[j].plus(shift)
		}
	}
	s.setLengths(epsilon, radius)
}
