package search

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

const (
	// unusual is the factor between a coordinate's size and the typical one from which it may have other units.
	unusual = 1000
	// A scale is too short if a probe at that length changes the value by less than this share of what the others do.
	faintShare = 0.01
	// A start below residue is more likely to be a rounding error than a size.
	residue = 1e-12
	// references is the number of ordinary coordinates with which the small ones are compared.
	references = 5
)

// typicalSize returns the size in the frame of an ordinary coordinate. For the line search that is the median of the
// start's sizes. A start that is mostly near zero says nothing of it.
func (s Options) typicalSize(start []float64) (size float64, known bool) {
	if s.ScalesEach {
		return 1, true
	}
	var sizes []float64
	for _, v := range start {
		if v != 0 {
			sizes = append(sizes, math.Abs(v))
		}
	}
	if sizes == nil || numeric.Median(sizes) < 1.0/unusual {
		return 1, false
	}
	return numeric.Median(sizes), true
}

// guessScales returns the rule for a coordinate's scale, from its start. The trust region soon corrects a wrong guess.
// The line search does not, so there only a coordinate far from the typical size is taken to have other units.
func (s Options) guessScales(typical float64, known bool) func(v float64) float64 {
	return func(v float64) float64 {
		size := math.Abs(v) / typical
		if s.Adapts && v != 0 && (s.ScalesEach || size > unusual || known && size < 1.0/unusual) {
			return size
		}
		return 1
	}
}

// VerifyScales lengthens the guessed scales that are too short. A start of 1e-6 may be in small units, or may just mean
// zero, and only the function can tell: in the second case a probe of that size does next to nothing.
// The current point must be the base.
func (r *Run) VerifyScales(ctx context.Context) error {
	var small, ordinary []int
	for k := range r.X {
		if r.Frame.Scale(k) < 2.0/unusual && len(r.Options.Scale) == 0 && r.widestScale(k) > r.Frame.Scale(k) {
			small = append(small, k)
		} else if len(ordinary) < references {
			ordinary = append(ordinary, k)
		}
	}
	if small == nil {
		return nil
	}
	for _, k := range small { // one that has grown since the start has shown its size
		r.lengthen(k, math.Abs(r.X[k])/r.Frame.typical)
	}
	if !r.Affords(20*len(small) + 4*references) { // the probes would take much of the budget
		for _, k := range small {
			if r.Frame.Scale(k) < residue {
				r.lengthen(k, math.Inf(1))
			}
		}
		return nil
	}
	if err := r.Listen(ctx); err != nil {
		return err
	}
	usual, err := r.rises(ctx, ordinary)
	if err != nil {
		return err
	}
	typicalRise := 0.0
	if len(usual) > 0 {
		typicalRise = numeric.Median(usual)
	}
	// A scale that has proved too short grows until its coordinate weighs about as much as the others.
	for share := faintShare; len(small) > 0; share = 1 {
		wanted := max(5*r.Noise.At(r.Value), share*typicalRise)
		rises, err := r.rises(ctx, small)
		if err != nil {
			return err
		}
		faint := small[:0]
		for i, k := range small {
			// A rise grows about as fast as the probe's length, but one that is lost in rounding tells nothing.
			factor := 1e4
			if rises[i] > wanted/1000 {
				factor = 4 * wanted / rises[i]
			}
			if rises[i] <= wanted && r.lengthen(k, max(factor, residue/r.Frame.Scale(k))) {
				faint = append(faint, k)
			}
		}
		small = faint
	}
	return nil
}

// rises returns the size of the value's change under a large move of each coordinate, away from zero.
func (r *Run) rises(ctx context.Context, coordinates []int) ([]float64, error) {
	moves, changes := make([]query.Move, len(coordinates)), make([]float64, len(coordinates))
	for i, k := range coordinates {
		moves[i] = query.Move{Index: []int{k}, Step: []float64{math.Copysign(r.Frame.typical/4, r.X[k])}}
	}
	err := r.Changes(ctx, moves, changes)
	for i, change := range changes {
		changes[i] = math.Abs(change)
	}
	return changes, err
}

// widestScale returns the scale that coordinate k would have had from a start of zero.
func (r *Run) widestScale(k int) float64 {
	lower, upper := r.Options.bounds(r.Frame.index(k))
	return powerOfTwo(min(1, upper-lower))
}

// lengthen multiplies coordinate k's scale by about the factor, and reports whether it has grown and could grow further.
// It keeps the run's points where they are for the caller.
func (r *Run) lengthen(k int, factor float64) bool {
	old := r.Frame.Scale(k)
	scale := min(powerOfTwo(old*factor), r.widestScale(k))
	if scale <= old {
		return false
	}
	for _, x := range [][]float64{r.X, r.Base, r.BestX, r.kept.x, r.StartX, r.Frame.Box.Lower, r.Frame.Box.Upper} {
		if x != nil {
			x[k] *= old / scale // exact, as the caller's own number is for a scale of 1
		}
	}
	r.Frame.scales[k] = scale
	return scale < r.widestScale(k)
}

func powerOfTwo(near float64) float64 {
	return math.Ldexp(1, int(min(max(math.Round(math.Log2(near)), -500), 500)))
}
