package axes

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// A start far from zero is taken for a coordinate's size. For an angle, or the place of a narrow peak, it is none: probes
// of that length land in other periods, and the quadratic through them means nothing. Two short probes tell.
const (
	// Random noise is coarse if all that the function has shown is within so many deviations. Only then are they worth
	// their queries: under finer noise the model's misses soon shrink the region.
	coarseNoise = 200
	// LongProbe is the length, in the caller's units, from which a probe is checked: a third of a sine's period.
	LongProbe = 2
	// WaveSize is the size of a coordinate that fails the check, in the caller's units.
	WaveSize = 2
	// sampled is the number of axes that stand for many.
	sampled = 6
	// kinship is the factor within which other probes are as long as one that failed, and so likely in the same units.
	kinship = 30
)

// IsCoarse reports that the noise is coarse, given the largest rise of some long probes.
func IsCoarse(r *search.Run, rise float64) bool {
	return r.Noise.Random && rise+math.Abs(r.StartValue-r.Value) < coarseNoise*r.Noise.At(r.Value)
}

// FindWaves returns the axes along which the function turns within the probes' length. It passes over short probes.
func FindWaves(ctx context.Context, r *search.Run, axes []Probe) (wavy []int, err error) {
	length := func(i int) float64 { return axes[i].Length * r.Frame.Scale(i) }
	var long []int
	var moves []query.Move
	for i, axis := range axes {
		if length(i) > LongProbe && numeric.Finite(axis.Rise(r.Value)) {
			long = append(long, i)
			for _, step := range axis.Steps {
				moves = append(moves, query.Move{Index: []int{i}, Step: []float64{step * min(0.25, 1.5/length(i))}})
			}
		}
	}
	if long == nil {
		return nil, nil
	}
	changes := make([]float64, len(moves))
	if err := r.Ask(ctx, moves, changes); err != nil {
		return nil, err
	}
	longest := 0.0
	for k, move := range moves {
		// A function that is smooth at the long probes' length misses their parabola by less than half their secant's change.
		i, step := move.Index[0], move.Step[0]
		allowed := axes[i].Rise(r.Value)*max(math.Abs(step)/axes[i].Length/2, 0.02) + 4*r.Noise.At(r.Value)
		if numeric.Finite(changes[k]) && math.Abs(r.BaseValue-r.Value+changes[k]-axes[i].parabola(r.Value, step)) > allowed {
			longest = max(longest, length(i))
		}
	}
	// An axis can pass by chance, where the function happens to be flat along it.
	for _, i := range long {
		if length(i) < kinship*longest {
			wavy = append(wavy, i)
		}
	}
	return wavy, nil
}

// Wavy reports that the noise is coarse, and that the function turns within the given length along some of a few axes.
func Wavy(ctx context.Context, r *search.Run, length float64) (bool, error) {
	axes, some := make([]Probe, r.Dim()), []int{}
	for i := 0; i < r.Dim(); i += 1 + r.Dim()/sampled {
		axes[i].Length, some = length, append(some, i)
	}
	if err := ask(ctx, r, axes, some); err != nil || !IsCoarse(r, LargestRise(r, axes)) {
		return false, err
	}
	wavy, err := FindWaves(ctx, r, axes)
	return wavy != nil, err
}

// LargestRise returns that of the probes that have been made.
func LargestRise(r *search.Run, axes []Probe) (rise float64) {
	for _, axis := range axes {
		if axis.Length > 0 {
			rise = max(rise, axis.Rise(r.Value))
		}
	}
	return rise
}

// parabola returns the change at a step, by the parabola through the base and both probes.
func (a Probe) parabola(base, step float64) float64 {
	first, second := (a.Values[0]-base)/a.Steps[0], (a.Values[1]-base)/a.Steps[1]
	return step * (first + (second-first)*(step-a.Steps[0])/(a.Steps[1]-a.Steps[0]))
}
