package sah

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A Tunable is the estimator of [New] for a line search, which adapts its lengths and its floor between steps, and reads
// the gradient and the Hessians beside the direction. Its stored state holds none of those changes.
type Tunable struct {
	*estimator
	// measured holds the last Hessians from fresh points. They correct Gradient's bias, since a quasi-Newton memory would
	// take each change that reuse makes to that correction for curvature.
	measured []sym
}

// NewTunable is like [New], for any mode but [CurvaturePooled].
func NewTunable(dim int, settings Settings) (*Tunable, error) {
	s, err := newEstimator(dim, settings)
	if err != nil {
		return nil, err
	}
	return &Tunable{estimator: s}, nil
}

// Gradient writes the last step's gradient, which is zero outside V. Call it after every step.
func (s *Tunable) Gradient(gradient []float64) {
	if s.measures(s.step - 1) {
		s.measured = append(s.measured[:0], s.hessians...)
	}
	clear(gradient)
	if s.mode == CurvatureNone {
		for i, index := range s.indices {
			gradient[index] = s.changes[i] / s.forward[0]
		}
	}
	for j, h := range s.measured {
		s.scatter(gradient, j, s.gradient(j, h))
	}
}

// Kappa returns the floor under the eigenvalues.
func (s *Tunable) Kappa() float64 { return s.kappa }

// SetKappa changes the floor, also for the last step's Hessians.
func (s *Tunable) SetKappa(kappa float64) {
	s.kappa = kappa
	s.invert()
}

// InverseRange returns the least and the greatest diagonal entry of the clipped inverses.
func (s *Tunable) InverseRange() (least, most float64) {
	least = math.Inf(1)
	for _, inverse := range s.inverses {
		least, most = min(least, inverse.xx, inverse.yy), max(most, inverse.xx, inverse.yy)
	}
	return least, most
}

// Forms returns u'Hu and v'H^-1 v, where H holds the pairs' clipped Hessians.
func (s *Tunable) Forms(u, v []float64) (direct, inverted float64) {
	for j, inverse := range s.inverses {
		a, b := s.gather(u, j), s.gather(v, j)
		adjugate := sym{xx: inverse.yy, xy: -inverse.xy, yy: inverse.xx}
		direct += a.dot(adjugate.times(a)) / (inverse.xx*inverse.yy - inverse.xy*inverse.xy)
		inverted += b.dot(inverse.times(b))
	}
	return direct, inverted
}

// Phase returns the number of steps made in the current period.
func (s *Tunable) Phase() int { return s.phase() }

// Precondition multiplies each pair's part of v by its clipped inverse.
func (s *Tunable) Precondition(v []float64) {
	if s.mode == CurvatureNone {
		floats.Scale(1/s.kappa, v)
	}
	for j, inverse := range s.inverses {
		s.scatter(v, j, inverse.times(s.gather(v, j)))
	}
}

// MeanCurvature returns the mean over the pairs of the greater absolute eigenvalue.
func (s *Tunable) MeanCurvature() (mean float64) {
	for _, h := range s.hessians {
		centre, radius := h.spectrum()
		mean += (math.Abs(centre) + radius) / float64(len(s.hessians))
	}
	return mean
}

// EndPeriod makes the next step the first of a period.
func (s *Tunable) EndPeriod() {
	if s.phase() > 0 {
		s.step += s.period - s.phase()
	}
}

// ChangeLengths sets new lengths in mid-period, and gives the recorded differences the bias that goes with them.
func (s *Tunable) ChangeLengths(epsilon, radius float64) {
	for j, h := range s.hessians {
		shift := vec{h.xx, h.yy}.scaled((epsilon - s.forward[0]) / 2)
		for _, old := range s.records[:2] {
			old.slopes[j] = old.slopes[j].plus(shift)
		}
	}
	s.setLengths(epsilon, radius)
}
