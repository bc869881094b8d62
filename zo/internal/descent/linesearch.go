package descent

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

const (
	// refinements is the most trials that a close search makes after the first that gains.
	refinements = 5
	// closeEnough is the share of the step within which the next trial would be a waste.
	closeEnough = 0.1
)

// A linePoint is a step length with its value.
type linePoint struct{ t, value float64 }

// A closeSearch takes the place of Armijo's for many coordinates, where a trial costs little beside a gradient.
type closeSearch struct{ *search.Run }

// along moves the run to the least point of the line, which it finds by parabolas.
func (r closeSearch) along(ctx context.Context, gradient, direction []float64, shortest float64) error {
	slope, length := floats.Dot(gradient, direction), numeric.Extent(direction)
	if !(slope > 0) || !numeric.AllFinite(direction) {
		return nil
	}
	origin := linePoint{0, r.Value}
	before, best, beyond := origin, origin, linePoint{math.Inf(1), math.Inf(1)}
	place := func(t float64) { r.Frame.Box.Project(floats.AddScaledTo(r.Trial, r.X, -t, direction)) }
	for trials, left, t := 0, refinements, 1.0; trials <= search.MaxHalvings && left >= 0; trials++ {
		if place(t); slices.Equal(r.Trial, r.X) || trials > 0 && slices.Equal(r.Trial, r.Base) {
			break
		}
		now := linePoint{t, math.Inf(1)}
		if !numeric.AllFinite(r.Trial) {
			r.Rejected++
		} else if value, err := r.At(ctx, r.Trial); err != nil {
			return err
		} else if numeric.Finite(value) {
			now.value = value
		}
		switch {
		case now.value < best.value && t > best.t:
			before, best = best, now
		case now.value < best.value:
			beyond, best = best, now
		case t > best.t:
			beyond = now
		default:
			before = now
		}
		if best.t == 0 {
			if t = min(max(vertexFrom(origin, slope, now), t/10), t/2); t*length < shortest {
				break
			}
			continue
		}
		left--
		switch {
		case math.IsInf(beyond.t, 1):
			t = min(max(vertexFrom(origin, slope, best), best.t/2), 4*best.t)
			if before.t > 0 || t > best.t {
				t = max(t, 1.3*best.t)
			}
		case math.IsInf(beyond.value, 1):
			t = (best.t + beyond.t) / 2
		default:
			t = vertex(before, best, beyond)
		}
		if !(math.Abs(t-best.t) > closeEnough*best.t) {
			break
		}
	}
	if best.t > 0 {
		place(best.t)
		r.X, r.Trial, r.Value, r.StepLength = r.Trial, r.X, best.value, best.t
	}
	if slices.Equal(r.X, r.Base) {
		return nil
	}
	return r.GoBack(ctx)
}

// vertexFrom returns the least point of the parabola that leaves the origin falling by slope, and passes through p.
func vertexFrom(origin linePoint, slope float64, p linePoint) float64 {
	if bend := p.value - origin.value + slope*p.t; bend > 0 {
		return slope * p.t / (2 * bend) * p.t
	}
	return math.Inf(1)
}

// vertex returns the least point of the parabola through three points, of which the middle one is the lowest.
func vertex(a, b, c linePoint) float64 {
	left, right := (b.value-a.value)/(b.t-a.t), (c.value-b.value)/(c.t-b.t)
	return (a.t+b.t)/2 - left/(right-left)*(c.t-a.t)/2
}
