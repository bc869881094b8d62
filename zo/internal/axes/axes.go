// Package axes probes a function along single coordinates, to find the lengths at which it can be measured.
package axes

import (
	"cmp"
	"context"
	"math"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// A Probe is a pair of probes along one coordinate.
type Probe struct {
	Length        float64
	Steps, Values [2]float64
	turn          int // 1 once it has been lengthened, -1 once it has been shortened
}

// Rise returns the greater change from the base, which is infinite if a probe was rejected.
func (a Probe) Rise(base float64) float64 {
	if rise := max(math.Abs(a.Values[0]-base), math.Abs(a.Values[1]-base)); numeric.Finite(rise) {
		return rise
	}
	return math.Inf(1)
}

// Size returns the size of a large change in coordinate i, where it has that value.
func Size(r *search.Run, i int, value float64) float64 {
	return cmp.Or(r.Sizes[i], max(math.Abs(value), min(1, 1/r.Frame.Scale(i))))
}

// First asks for two points on each pending axis through the base, at first at the radius times the coordinate's size. It
// asks again along an axis where the function explodes, or changes too little to be seen.
func First(ctx context.Context, r *search.Run, radius float64, axes []Probe, pending []int) error {
	for _, i := range pending {
		// Uneven lengths keep the values from being short by chance, and the path from following a symmetry.
		axes[i] = Probe{Length: radius * Size(r, i, r.X[i]) * (0.9 + 0.2*r.Rand.Float64())}
	}
	for attempt := 0; len(pending) > 0; attempt++ {
		if err := ask(ctx, r, axes, pending); err != nil {
			return err
		}
		if attempt == 0 && r.Steps == 0 && !r.Noise.Random {
			if err := r.Listen(ctx); err != nil {
				return err
			}
		}
		if attempt == 4 {
			break
		}
		rises := make([]float64, len(axes))
		for i, axis := range axes {
			rises[i] = axis.Rise(r.Value)
		}
		typical, noise := numeric.Median(rises), r.Noise.At(r.Value)
		pending = pending[:0]
		for i := range axes {
			axis, reach := &axes[i], radius/r.Frame.Scale(i) // what the length would be for a size of 1
			switch rise := axis.Rise(r.Value); {
			case !numeric.Finite(rise), axis.turn <= 0 && typical > 0 && rise > 100*max(math.Abs(r.Value), typical):
				axis.Length, axis.turn = axis.Length/10, -1
			case axis.turn < 0:
				continue
			case rise <= max(5*noise, 1e-7*math.Abs(r.Value)) && axis.Length < reach/100: // a tiny start may mean zero
				if axis.Length, axis.turn = min(1000*axis.Length, reach), 1; attempt > 1 {
					axis.Length = reach
				}
			case rise <= 5*noise && axis.Length < cmp.Or(r.Sizes[i], max(1, math.Abs(r.X[i])))/2:
				axis.Length, axis.turn = 4*axis.Length, 1
			default:
				continue
			}
			pending = append(pending, i)
		}
	}
	return nil
}

// ask probes the given axes on both sides, or twice on one side beside a bound.
func ask(ctx context.Context, r *search.Run, axes []Probe, indices []int) error {
	var moves []query.Move
	for _, i := range indices {
		axis, x := &axes[i], r.X[i]
		up, down := r.Frame.Box.Nearest(i, x+axis.Length)-x, r.Frame.Box.Nearest(i, x-axis.Length)-x
		axis.Length = max(up, -down, 0x1p-500)
		if up < axis.Length/3 {
			up = down / 2
		} else if -down < axis.Length/3 {
			down = up / 2
		}
		axis.Steps = [2]float64{up, down}
		moves = append(moves, query.Move{Index: []int{i}, Step: axis.Steps[:1]}, query.Move{Index: []int{i}, Step: axis.Steps[1:]})
	}
	changes := make([]float64, len(moves))
	if err := r.Ask(ctx, moves, changes); err != nil {
		return err
	}
	for k, i := range indices {
		axes[i].Values = [2]float64{r.BaseValue + changes[2*k], r.BaseValue + changes[2*k+1]}
	}
	return nil
}
