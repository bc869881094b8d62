package descent

import (
	"math"

	"github.com/zo-sah/zosah/zo/internal/axes"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

const (
	radiusFactor = 3    // the radius over epsilon, at the start
	stepShare    = 1e-4 // epsilon over the last step's length
	noiseFactor  = 10   // epsilon over the length at which curvature and noise are equal
	noisyRadius  = 4    // the radius over an epsilon that the noise has set
	noisyReach   = 0.2  // the most that such an epsilon may be, in units of the point's size
)

// probeLengths chooses epsilon and the radius for a function of unknown smoothness. A long probe is biased, and a short
// one drowns in noise or rounding. Epsilon follows the steps down until a line search fails. From then on it is searched
// for: after each failure a longer or a shorter one is tried, in turns and ever farther out, and one that works is kept.
type probeLengths struct {
	epsilon  float64
	first    float64
	fixed    bool
	noisy    bool    // the noise sets epsilon
	wavy     bool    // the function turns within the point's size, as one of angles does
	checked  float64 // the longest radius at which it was found not to
	settled  float64 // the last epsilon that worked, once a search has failed; 0 before
	failures int     // in a row
}

func newProbeLengths(fixed float64, x []float64) probeLengths {
	if fixed > 0 {
		return probeLengths{epsilon: fixed, first: fixed, fixed: true}
	}
	epsilon := max(paperEpsilon, 1e-6*numeric.Extent(x))
	return probeLengths{epsilon: epsilon, first: epsilon}
}

// size returns the length of a large move from x.
func (l *probeLengths) size(x []float64) float64 {
	if l.wavy {
		return axes.WaveSize
	}
	return max(1, numeric.Extent(x))
}

// radius shrinks more slowly than epsilon, since a second difference suffers more from rounding.
func (l *probeLengths) radius() float64 {
	if l.noisy {
		return noisyRadius * l.epsilon
	}
	return radiusFactor * max(l.epsilon, math.Sqrt(l.epsilon)*math.Sqrt(l.first))
}

// shortestStep is where a line search gives up: the probes say little about steps far below their own length.
func (l *probeLengths) shortestStep() float64 {
	if l.fixed {
		return l.epsilon * 1e-6
	}
	if l.noisy {
		return l.epsilon / 1000
	}
	return l.epsilon / 10
}

// afterStep takes the largest move of a coordinate in an accepted step.
func (l *probeLengths) afterStep(moved float64, x []float64) {
	l.failures = 0
	if l.settled > 0 {
		l.settled = l.epsilon
		l.set(l.epsilon, x)
		return
	}
	l.set(max(min(stepShare*moved, max(l.first, 1e-6*numeric.Extent(x))), l.epsilon/10), x)
}

func (l *probeLengths) afterFailure(x []float64) {
	if l.settled == 0 {
		l.settled = l.epsilon
	}
	powers := [...]int{-1, 1, -2, 2, -4, 3, -6, 5}
	l.set(l.settled*math.Pow10(powers[l.failures%len(powers)]), x)
	l.failures++
}

// clearNoise keeps epsilon above the length at which curvature shows through the noise.
func (l *probeLengths) clearNoise(noise, curvature float64, x []float64) {
	if curvature > 0 {
		l.set(max(l.epsilon, noiseFactor*math.Sqrt(noise/curvature)), x)
	}
}

// suit sets the length that the noise calls for.
func (l *probeLengths) suit(epsilon float64, x []float64) {
	l.noisy = true
	l.set(min(epsilon, noisyReach*l.size(x)), x)
}

func (l *probeLengths) set(epsilon float64, x []float64) {
	if size := numeric.Extent(x); !l.fixed {
		l.epsilon = min(max(epsilon, 1e-11*size, 1e-30), max(1, size))
	}
}
