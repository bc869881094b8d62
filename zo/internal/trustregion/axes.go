package trustregion

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// An axisProbe is a pair of probes along one coordinate.
type axisProbe struct {
	length        float64
	steps, values [2]float64
	turn          int // 1 once it has been lengthened, -1 once it has been shortened
}

// rise returns the greater change from the base, which is infinite if a probe was rejected.
func (a axisProbe) rise(base float64) float64 {
	if rise := max(math.Abs(a.values[0]-base), math.Abs(a.values[1]-base)); numeric.Finite(rise) {
		return rise
	}
	return math.Inf(1)
}

// probeAxes asks for two points on each axis through the base, at first at the radius times the coordinate's size. It
// asks again along an axis where the function explodes, or changes too little to be seen.
func probeAxes(ctx context.Context, r *search.Run, radius float64) ([]axisProbe, error) {
	axes, pending := make([]axisProbe, r.Dim()), numeric.Indices(r.Dim())
	for i, v := range r.X {
		// Uneven lengths keep the values from being short by chance, and the path from following a symmetry.
		axes[i].length = radius * max(math.Abs(v), min(1, 1/r.Frame.Scale(i))) * (0.9 + 0.2*r.Rand.Float64())
	}
	for attempt := 0; len(pending) > 0; attempt++ {
		if err := askAxes(ctx, r, axes, pending); err != nil {
			return nil, err
		}
		if attempt == 0 && r.Steps == 0 {
			if err := r.Listen(ctx); err != nil {
				return nil, err
			}
		}
		if attempt == 4 {
			break
		}
		rises := make([]float64, len(axes))
		for i, axis := range axes {
			rises[i] = axis.rise(r.Value)
		}
		typical, noise := numeric.Median(rises), r.Noise.At(r.Value)
		pending = pending[:0]
		for i := range axes {
			axis, reach := &axes[i], radius/r.Frame.Scale(i) // what the length would be for a size of 1
			switch rise := axis.rise(r.Value); {
			case !numeric.Finite(rise), axis.turn <= 0 && typical > 0 && rise > 100*max(math.Abs(r.Value), typical):
				axis.length, axis.turn = axis.length/10, -1
			case axis.turn < 0:
				continue
			case rise <= max(5*noise, 1e-7*math.Abs(r.Value)) && axis.length < reach/100: // a tiny start may mean zero
				if axis.length, axis.turn = min(1000*axis.length, reach), 1; attempt > 1 {
					axis.length = reach
				}
			case rise <= 5*noise && axis.length < max(1, math.Abs(r.X[i]))/2:
				axis.length, axis.turn = 4*axis.length, 1
			default:
				continue
			}
			pending = append(pending, i)
		}
	}
	return axes, nil
}

// askAxes probes the given axes on both sides, or twice on one side beside a bound.
func askAxes(ctx context.Context, r *search.Run, axes []axisProbe, indices []int) error {
	var moves []query.Move
	for _, i := range indices {
		axis, x := &axes[i], r.X[i]
		up, down := r.Frame.Box.Nearest(i, x+axis.length)-x, r.Frame.Box.Nearest(i, x-axis.length)-x
		axis.length = max(up, -down, 0x1p-500)
		if up < axis.length/3 {
			up = down / 2
		} else if -down < axis.length/3 {
			down = up / 2
		}
		axis.steps = [2]float64{up, down}
		moves = append(moves, query.Move{Index: []int{i}, Step: axis.steps[:1]}, query.Move{Index: []int{i}, Step: axis.steps[1:]})
	}
	changes := make([]float64, len(moves))
	if err := r.Ask(ctx, moves, changes); err != nil {
		return err
	}
	for k, i := range indices {
		axes[i].values = [2]float64{r.BaseValue + changes[2*k], r.BaseValue + changes[2*k+1]}
	}
	return nil
}
