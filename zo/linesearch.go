package zo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// refinements is the most trials that a close search makes after the first that gains.
	refinements = 5
	// closeEnough is the share of the step within which the next trial would be a waste.
	closeEnough = 0.1
)

// A linePoint is a step length with its value.
type linePoint struct{ t, value float64 }

// searchClosely is search for many coordinates, where a trial costs little beside a gradient: it goes on to the least
// point of the line, by parabolas.
func (r *run) searchClosely(ctx context.Context, gradient, direction []float64, shortest float64) error {
	slope, length := floats.Dot(gradient, direction), extent(direction)
	if !(slope > 0) || !allFinite(direction) {
		return nil
	}
	origin := linePoint{0, r.value}
	before, best, beyond := origin, origin, linePoint{math.Inf(1), math.Inf(1)}
	place := func(t float64) { r.frame.box.project(floats.AddScaledTo(r.trial, r.x, -t, direction)) }
	for trials, left, t := 0, refinements, 1.0; trials <= maxHalvings && left >= 0; trials++ {
		if place(t); slices.Equal(r.trial, r.x) || trials > 0 && slices.Equal(r.trial, r.base) {
			break
		}
		now := linePoint{t, math.Inf(1)}
		if !allFinite(r.trial) {
			r.rejected++
		} else if value, err := r.At(ctx, r.trial); err != nil {
			return err
		} else if finite(value) {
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
		r.x, r.trial, r.value, r.stepLength = r.trial, r.x, best.value, best.t
	}
	if slices.Equal(r.x, r.base) {
		return nil
	}
	return r.goBack(ctx)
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
