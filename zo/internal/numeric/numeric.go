// Package numeric holds the small sums and checks that zo's packages share.
package numeric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Finite reports that v is neither NaN nor an infinity.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// AllFinite reports that every value is finite.
func AllFinite(values []float64) bool {
	for _, v := range values {
		if !Finite(v) {
			return false
		}
	}
	return true
}

// Extent returns the largest absolute value.
func Extent(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }

// Median sorts the values, and returns the middle one, or the lower of two.
func Median(values []float64) float64 {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// Indices returns 0, 1, ..., count - 1.
func Indices(count int) []int {
	indices := make([]int, count)
	for i := range indices {
		indices[i] = i
	}
	return indices
}
