package descent

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// memoryDepth is the number of steps that a memory holds.
const memoryDepth = 30

// A memory corrects the pairs' Newton direction for what no 2x2 block can see: the coupling between pairs. It is the
// two-loop recursion of L-BFGS (Nocedal and Wright, algorithm 7.4) with the blocks as its first approximation.
type memory struct {
	// The point and gradient before the last step; nil if there is none.
	point, gradient []float64
	steps           []memoryStep
}

type memoryStep struct {
	move, rise []float64 // the changes of the point and of the gradient
	bend       float64   // their product
}

func (m *memory) forget() {
	if m != nil {
		*m = memory{}
	}
}

// observe takes the next point and its gradient, and keeps both slices.
func (m *memory) observe(point, gradient []float64) {
	if m.point != nil {
		move, rise := floats.SubTo(m.point, point, m.point), floats.SubTo(m.gradient, gradient, m.gradient)
		bend := floats.Dot(move, rise)
		if bend > 1e-10*floats.Norm(move, 2)*floats.Norm(rise, 2) {
			m.steps = append(m.steps[max(0, len(m.steps)+1-memoryDepth):], memoryStep{move, rise, bend})
		} else { // the function is not convex here, so the older steps mislead too
			m.steps = nil
		}
	}
	m.point, m.gradient = point, gradient
}

// direction returns the corrected direction at the last point. precondition multiplies by the inverse blocks in place.
func (m *memory) direction(precondition func([]float64)) []float64 {
	v, weights := slices.Clone(m.gradient), make([]float64, len(m.steps))
	for i, s := range slices.Backward(m.steps) {
		weights[i] = floats.Dot(s.move, v) / s.bend
		floats.AddScaled(v, -weights[i], s.rise)
	}
	precondition(v)
	if len(m.steps) > 0 { // the blocks get the scale that fits the last step
		last := m.steps[len(m.steps)-1]
		predicted := slices.Clone(last.rise)
		precondition(predicted)
		floats.Scale(last.bend/floats.Dot(last.rise, predicted), v)
	}
	for i, s := range m.steps {
		floats.AddScaled(v, weights[i]-floats.Dot(s.rise, v)/s.bend, s.move)
	}
	return v
}
