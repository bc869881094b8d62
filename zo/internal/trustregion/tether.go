package trustregion

import (
	"math"

	"github.com/zo-sah/zosah/zo/internal/axes"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// Along a direction that the function ignores, noise alone would lead the point away without end. So a point pays a toll for its
// distance from the start. That is a few deviations of the noise, which is too little to matter where the function changes.

const tollFactor = 1.5

// toll returns tollFactor × noise × Σ log (distance / size)², over the coordinates that have moved by more than their size.
func toll(r *search.Run, x []float64, noise float64) (sum float64) {
	for i, start := range r.StartX {
		sum += 2 * math.Log(max(1, math.Abs(x[i]-start)/axes.Size(r, i, start)))
	}
	return tollFactor * noise * sum
}

// stiffness returns, for each coordinate, the factor on its squared distance that has the toll's slope at the current point.
func stiffness(r *search.Run, noise float64) []float64 {
	factors := make([]float64, r.Dim())
	for i, start := range r.StartX {
		if distance := math.Abs(r.X[i] - start); distance > axes.Size(r, i, start) {
			factors[i] = tollFactor * noise / distance / distance
		}
	}
	return factors
}
