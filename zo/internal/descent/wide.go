package descent

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/axes"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// This file holds what the line search adds for more coordinates than the trust region takes.

const (
	// calibrationLength is the move of each coordinate in the first probes, in units of the point's size.
	calibrationLength = 0.03
	// noisyPeriod is the period under noise, where the probes are long and their bias needs a fresh curvature.
	noisyPeriod = 8
	// The clearance is the probes' length under noise, over the length at which curvature and noise are equal.
	leastClearance, mostClearance = 4, 40
	// pairsMargin is the factor by which the pairs must fit the remembered steps better than one curvature for all does.
	// Before any step, their curvatures must differ by the factor firstSpread.
	pairsMargin, firstSpread = 1.3, 10
)

// calibrate finds the noise and the mean curvature from five or six queries, so that the first gradient is of use.
func (m *sahDescent) calibrate(ctx context.Context, r *search.Run) error {
	length := calibrationLength * m.lengths.size(r.X)
	moves, changes := make([]query.Move, 4), make([]float64, 4)
	for k := 0; k < len(moves); k += 2 {
		step := make([]float64, r.Dim())
		for i, v := range r.X {
			step[i] = length * (0.9 + 0.2*r.Rand.Float64()) * float64(1-2*r.Rand.IntN(2))
			if r.Frame.Box.Nearest(i, v+step[i]) != v+step[i] || r.Frame.Box.Nearest(i, v-step[i]) != v-step[i] {
				step[i] = 0
			}
		}
		moves[k] = query.Move{Step: step}
		moves[k+1] = search.Opposite(moves[k])
	}
	if err := r.Ask(ctx, moves, changes); err != nil {
		return err
	}
	if err := r.Listen(ctx); err != nil {
		return err
	}
	bend := math.Abs(changes[0]+changes[1]) + math.Abs(changes[2]+changes[3])
	curvature := max(bend, 4*r.Noise.At(r.Value)) / (floats.Dot(moves[0].Step, moves[0].Step) + floats.Dot(moves[2].Step, moves[2].Step))
	if !numeric.Finite(curvature) {
		curvature = r.Noise.At(r.Value) / (length * length)
	}
	return m.suitNoise(ctx, r, curvature)
}

// suitNoise sets the probes' length from the noise, if there is any to speak of.
func (m *sahDescent) suitNoise(ctx context.Context, r *search.Run, curvature float64) (err error) {
	l := &m.lengths
	if noise := r.Noise.At(r.Value); noise > 1e-12*math.Abs(r.Value) && curvature > 0 {
		l.suit(m.clearance*math.Sqrt(noise/curvature), r.X)
	}
	// Probes that span a period show no curvature, and so call for still longer ones.
	if r.Noise.Random && !l.wavy && l.radius() > max(axes.LongProbe, l.checked) {
		l.checked = 2 * l.radius()
		if l.wavy, err = axes.Wavy(ctx, r, l.checked); l.wavy {
			l.suit(l.epsilon, r.X)
		}
	}
	m.ChangeLengths(l.epsilon, l.radius())
	return err
}

// afterWideStep measures the noise and adapts to it.
func (m *sahDescent) afterWideStep(ctx context.Context, r *search.Run, failed bool) error {
	if failed && !r.Noise.Random && !m.lengths.noisy {
		if err := r.MeasureRoughnessAnyWay(ctx, func(float64) float64 { return m.lengths.epsilon }); err != nil {
			return err
		}
	}
	if r.Noise.Random {
		if err := r.Steady(ctx); err != nil {
			return err
		}
	}
	if m.lengths.noisy {
		if failed {
			if m.clearance *= 2; m.clearance > mostClearance {
				m.clearance = leastClearance
			}
		}
		if m.Phase() >= noisyPeriod {
			m.EndPeriod()
		}
	}
	return m.suitNoise(ctx, r, m.MeanCurvature())
}

// steadied is a run whose changes count from its current value, which may be a mean, instead of from the base's last draw.
type steadied struct{ *search.Run }

func (r steadied) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	offset := r.BaseValue - r.Value
	err := r.Run.Changes(ctx, moves, changes)
	for i, move := range moves {
		if r.Frame.Box.Allows(r.Base, move) {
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
		least, most := m.InverseRange()
		return most > firstSpread*least
	}
	// For a step s and its change of gradient y, (s'Hs)(y'H^-1 y) is least where H is a multiple of the true Hessian.
	var pairs, uniform float64
	for _, step := range m.memory.steps {
		bend, rise := m.Forms(step.move, step.rise)
		pairs += math.Log(bend * rise * pairsMargin)
		uniform += 2 * math.Log(floats.Norm(step.move, 2)*floats.Norm(step.rise, 2))
	}
	return !(pairs >= uniform)
}
