package search

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
)

// A Frame relates the caller's coordinates to those that a method sees: the free ones, each divided by its scale. The
// scales are powers of two, so no rounding enters, and a point within the method's bounds is within the caller's.
type Frame struct {
	free    []int     // the caller's index of each coordinate; nil if all are free
	scales  []float64 // nil if all are 1
	start   []float64 // the caller's
	typical float64   // the size of an ordinary coordinate in the frame
	Box     Box
}

// Check returns an error unless the bounds and the scales fit the start.
func (s Options) Check(x0 []float64) error {
	for _, list := range []struct {
		name    string
		numbers []float64
	}{{"lower bounds", s.Lower}, {"upper bounds", s.Upper}, {"scales", s.Scale}} {
		if len(list.numbers) > 1 && len(list.numbers) != len(x0) {
			return fmt.Errorf("there are %d %s for %d coordinates", len(list.numbers), list.name, len(x0))
		}
	}
	room := false
	for i, v := range x0 {
		lower, upper := s.bounds(i)
		if !(lower <= upper) {
			return fmt.Errorf("the bounds of coordinate %d, from %v to %v, leave it no value", i+1, lower, upper)
		}
		if v < lower || v > upper {
			return fmt.Errorf("coordinate %d starts at %v, outside its bounds from %v to %v", i+1, v, lower, upper)
		}
		room = room || lower < upper
	}
	if !room {
		return errors.New("the bounds fix every coordinate")
	}
	return nil
}

// entry returns a list's number for coordinate i. A list of one serves all coordinates.
func entry(list []float64, i int, fallback float64) float64 {
	if len(list) == 0 {
		return fallback
	}
	return list[min(i, len(list)-1)]
}

func (s Options) bounds(i int) (lower, upper float64) {
	return entry(s.Lower, i, math.Inf(-1)), entry(s.Upper, i, math.Inf(1))
}

// Free returns how many of dim coordinates the bounds do not fix.
func (s Options) Free(dim int) (free int) {
	for i := range dim {
		if lower, upper := s.bounds(i); lower < upper {
			free++
		}
	}
	return free
}

// newFrame returns the frame, and the start in it.
func newFrame(x0 []float64, s Options) (Frame, []float64) {
	f, start := Frame{start: x0}, slices.Clone(x0)
	bounded := len(s.Lower)+len(s.Upper) > 0
	if bounded {
		start = start[:0]
		for i, v := range x0 {
			if lower, upper := s.bounds(i); lower < upper {
				f.free, start = append(f.free, i), append(start, v)
				f.Box.Lower, f.Box.Upper = append(f.Box.Lower, lower), append(f.Box.Upper, upper)
			}
		}
		if len(f.free) == len(x0) {
			f.free = nil
		}
	}
	typical, known := s.typicalSize(start)
	f.typical = typical
	guess := s.guessScales(typical, known)
	for k := range start {
		scale := entry(s.Scale, f.index(k), 0)
		if scale == 0 {
			if scale = guess(start[k]); bounded && s.Adapts {
				scale = min(scale, f.Box.Upper[k]-f.Box.Lower[k])
			}
		}
		scale = powerOfTwo(scale)
		exact := func(v float64) bool { return v/scale*scale == v }
		if scale == 1 || !exact(start[k]) || bounded && !(exact(f.Box.Lower[k]) && exact(f.Box.Upper[k])) {
			continue
		}
		if f.scales == nil {
			f.scales = slices.Repeat([]float64{1}, len(start))
		}
		if f.scales[k], start[k] = scale, start[k]/scale; bounded {
			f.Box.Lower[k], f.Box.Upper[k] = f.Box.Lower[k]/scale, f.Box.Upper[k]/scale
		}
	}
	return f, start
}

func (f Frame) identity() bool { return f.free == nil && f.scales == nil }

func (f Frame) index(k int) int {
	if f.free == nil {
		return k
	}
	return f.free[k]
}

// Scale returns the size of coordinate k's unit in the caller's coordinates.
func (f Frame) Scale(k int) float64 { return entry(f.scales, k, 1) }

// Outer returns a point in the caller's coordinates.
func (f Frame) Outer(x []float64) []float64 {
	if f.identity() || x == nil {
		return x
	}
	point := slices.Clone(f.start)
	for k, v := range x {
		point[f.index(k)] = v * f.Scale(k)
	}
	return point
}

// framed is an objective as a method sees it.
type framed struct {
	query.Objective
	frame Frame
}

func (o framed) At(ctx context.Context, x []float64) (float64, error) {
	return o.Objective.At(ctx, o.frame.Outer(x))
}

func (o framed) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if o.frame.identity() {
		return o.Objective.Changes(ctx, moves, changes)
	}
	outer := make([]query.Move, len(moves))
	for i, move := range moves {
		outer[i].Step = make([]float64, len(move.Step))
		for j, step := range move.Step {
			k := coordinateOf(move, j)
			if outer[i].Step[j] = step * o.frame.Scale(k); !move.Dense() || o.frame.free != nil {
				outer[i].Index = append(outer[i].Index, o.frame.index(k))
			}
		}
	}
	return o.Objective.Changes(ctx, outer, changes)
}

// coordinateOf returns the coordinate that a move's step j changes.
func coordinateOf(move query.Move, j int) int {
	if move.Dense() {
		return j
	}
	return move.Index[j]
}
