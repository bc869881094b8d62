// Package baseline holds the methods that the ZO-SAH paper compares with, a file each and with the settings of its
// appendix: RSPG, ZO-signSGD, ZO-AdaMM, ReLIZO, GraCe, HiZOO and ZOHA. Beside them are DeepZero on a black box, and
// gonum's L-BFGS and CMA-ES under the same count of queries.
package baseline

import (
	"cmp"

	"github.com/zo-sah/zosah/zo/internal/search"
)

// The paper's probe length, and its number of queries for one estimate on logistic regression.
const paperEpsilon, paperSize = 1e-3, 10

// Settings are those of zo.Settings that a baseline reads. Zero values stand for each method's defaults.
type Settings struct {
	Epsilon float64
	Size    int
}

// A Constructor returns a method at a run's start.
type Constructor func(*search.Run, Settings) (search.Method, error)

func (s Settings) epsilon(fallback float64) float64 { return cmp.Or(s.Epsilon, fallback) }

// Directions returns the number of random directions in a step. More than the budget could never be asked.
func (s Settings) Directions(budget int64) int {
	return int(min(int64(cmp.Or(s.Size, paperSize)), budget))
}
