package zograsp

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/nn"
)

// floor is the fewest coordinates that a tensor gets, so that it is trained and its worth stays known.
const floor = 1

// A CostRule spends a step's work where a query is worth most for its cost. A tensor's count is proportional to
// size * (worth / cost)^power, between one coordinate and its size.
//
// The total count never changes, so that a number of steps is a number of queries. It is what the rule gives for the
// worth that the network's shape suggests. Measured worth then moves coordinates among the dear tensors, and the pivot
// takes up the difference: the tensor with the most coordinates among those that are not queried in full.
type CostRule struct {
	params      []nn.Param
	work, power float64
	start       []int
	total       int
	pivot       int   // -1 if every tensor is queried in full
	adaptive    []int // the pivot, then the tensors that cost at least as much, cheapest first
}

// LeastWork returns the smallest work that a [CostRule] can keep to.
func LeastWork(params []nn.Param) float64 {
	work := 0.0
	for _, p := range params {
		work += floor * p.Cost
	}
	return work
}

// NewCostRule returns the rule for a step's work, in counted multiply-adds an image. At power 0 all tensors have the
// same share; a higher power favours the cheap ones more.
func NewCostRule(params []nn.Param, work, power float64) (*CostRule, error) {
	if least := LeastWork(params); !(work >= least) {
		return nil, fmt.Errorf("a work of %.4g is too little: one query in each tensor takes %.0f", work, least)
	}
	if !(power >= 0) || math.IsInf(power, 0) {
		return nil, fmt.Errorf("the power must be a number from 0 up, not %v", power)
	}
	r := &CostRule{params: params, work: work, power: power, pivot: -1}
	r.start = r.most(assumedWorth(params), func(counts []int) bool { return Work(params, counts) <= work })
	for t, count := range r.start {
		r.total += count
		if count < params[t].Size && (r.pivot < 0 || count > r.start[r.pivot]) {
			r.pivot = t
		}
	}
	if r.pivot < 0 {
		return r, nil
	}
	r.adaptive = []int{r.pivot}
	for t, p := range params {
		if t != r.pivot && p.Cost >= params[r.pivot].Cost {
			r.adaptive = append(r.adaptive, t)
		}
	}
	slices.SortStableFunc(r.adaptive, func(a, b int) int { return cmp.Compare(params[a].Cost, params[b].Cost) })
	return r, nil
}

// assumedWorth is the worth before any is measured: a layer's gradient spreads over its output channels.
func assumedWorth(params []nn.Param) []float64 {
	worth := make([]float64, len(params))
	for t, p := range params {
		worth[t] = 1 / float64(p.Tensor.Shape()[0])
	}
	return worth
}

// Work returns the counted multiply-adds an image of one query of each counted coordinate.
func Work(params []nn.Param, counts []int) float64 {
	work := 0.0
	for t, p := range params {
		work += float64(counts[t]) * p.Cost
	}
	return work
}

// Counts returns each tensor's count, given its worth: the mean square of the loss's slope along its coordinates.
// With a nil worth they are the counts to start with.
func (r *CostRule) Counts(worth []float64) []int {
	if worth != nil && r.pivot >= 0 {
		counts := r.most(worth, func(counts []int) bool { return r.balance(counts) && Work(r.params, counts) <= r.work })
		if counts != nil {
			return counts
		}
	}
	return slices.Clone(r.start)
}

// balance brings counts to the fixed total, unless the dear tensors alone pass it.
func (r *CostRule) balance(counts []int) bool {
	counts[r.pivot] = floor
	missing := r.total
	for t, p := range r.params {
		if p.Cost < r.params[r.pivot].Cost {
			counts[t] = r.start[t]
		}
		missing -= counts[t]
	}
	if missing < 0 {
		return false
	}
	for _, t := range r.adaptive {
		added := min(missing, r.params[t].Size-counts[t])
		counts[t] += added
		missing -= added
	}
	return true
}

// most returns the largest counts in proportion to size * (worth / cost)^power that fit, or nil if none do. Fits may
// adjust them. The factor of proportion is found by bisection of its logarithm.
func (r *CostRule) most(worth []float64, fits func(counts []int) bool) []int {
	const leastWorth, bisections = 1e-30, 50
	logShares := make([]float64, len(r.params))
	for t, p := range r.params {
		logShares[t] = r.power * math.Log(max(worth[t], leastWorth)/p.Cost)
	}
	var best []int
	counts := make([]int, len(r.params))
	try := func(logFactor float64) bool {
		for t, p := range r.params {
			counts[t] = max(int(float64(p.Size)*math.Exp(min(logShares[t]+logFactor, 0))), floor)
		}
		if !fits(counts) {
			return false
		}
		best = append(best[:0], counts...)
		return true
	}
	// At low every tensor is at the floor, and at high it is full.
	low, high := -slices.Max(logShares)-math.Log(math.MaxInt32), 1-slices.Min(logShares)
	if try(high) || !try(low) {
		return best
	}
	for range bisections {
		if middle := (low + high) / 2; try(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return best
}
