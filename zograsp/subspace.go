// Package zograsp chooses the coordinates of a network that a step queries: the paper's subspace V. A [Rule] gives each tensor
// a count, and a [Subspace] draws that many. The paper's rule is DeepZero's ZO-GraSP (Chen et al., ICLR 2024), in scores.go.
package zograsp

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/nn"
)

// The names of the rules.
const (
	GraSP  = "grasp"  // see [Scores] and [TopCounts]
	Random = "random" // ZO-GraSP's control, [UniformCounts]
	Share  = "share"  // see [ShareCounts]
	Cost   = "cost"   // see [CostRule]
)

// A Rule says how many coordinates each tensor gets, and how they are drawn.
type Rule struct {
	Name string

	Sparsity float64 // of GraSP and Random

	Share    float64 // of Share, as is MostAxes
	MostAxes int

	Work, WorthPower float64 // of Cost, as is CostLimit
	// CostLimit, unless it is 0, freezes the tensors in which a query costs more than that fraction of Work.
	CostLimit float64

	// Axes takes the leading coordinates of each filter, as a principal basis needs. Otherwise they are drawn at random, and
	// with FilterPairs in pairs of neighbouring taps.
	Axes, FilterPairs bool
}

// Freezes reports whether a tensor is never queried.
func (r Rule) Freezes(p nn.Param) bool {
	return r.Name == Cost && r.CostLimit > 0 && p.Cost > r.CostLimit*r.Work
}

// A Subspace draws V for each period of a run. Counts and Worth are its whole state.
type Subspace struct {
	Params []nn.Param
	// Counts are the coordinates of each tensor. Their total never changes. Under GraSP they are uniform until the caller sets
	// them to [TopCounts].
	Counts []int
	// Worth is what the counts follow, if the subspace [Subspace.Adapts].
	Worth Worth

	rule    Rule
	cost    *CostRule // or nil
	sampler *Sampler
}

// NewSubspace returns the subspace of a network's tensors. It fails only if the rule's Work does not suit them.
func NewSubspace(params []nn.Param, rule Rule) (*Subspace, error) {
	s := &Subspace{Params: params, rule: rule, sampler: NewSampler(params)}
	switch rule.Name {
	case Share:
		s.Counts = ShareCounts(params, rule.Share, rule.MostAxes)
	case Cost:
		trained := slices.DeleteFunc(slices.Clone(params), rule.Freezes)
		if len(trained) == 0 {
			return nil, fmt.Errorf("a work of %.4g leaves no tensor within the cost limit of %v", rule.Work, rule.CostLimit)
		}
		var err error
		if s.cost, err = NewCostRule(trained, rule.Work, rule.WorthPower); err != nil {
			return nil, err
		}
		s.recount()
	default:
		s.Counts = UniformCounts(params, rule.Sparsity)
	}
	return s, nil
}

// Adapts reports whether each draw counts anew, from Worth.
func (s *Subspace) Adapts() bool { return s.cost != nil }

func (s *Subspace) recount() {
	var worth []float64
	for t, mean := range s.Worth.Means() {
		if !s.rule.Freezes(s.Params[t]) {
			worth = append(worth, mean)
		}
	}
	counts := s.cost.Counts(worth)
	s.Counts = make([]int, len(s.Params))
	for t, p := range s.Params {
		if !s.rule.Freezes(p) {
			s.Counts[t], counts = counts[0], counts[1:]
		}
	}
}

// Draw returns a new V, which is valid until the next. Unless limits is nil, tensor t gets at most limits[t] coordinates.
func (s *Subspace) Draw(limits []int, rng *rand.Rand) []int {
	if s.Adapts() {
		s.recount()
	}
	switch counts := s.limited(limits); {
	case s.rule.Axes:
		return s.sampler.DrawAxes(counts, rng)
	case s.rule.FilterPairs:
		return s.sampler.DrawFilterPairs(counts, rng)
	default:
		return s.sampler.Draw(counts, rng)
	}
}

// Size returns the number of coordinates in a draw with those limits.
func (s *Subspace) Size(limits []int) (size int) {
	for _, count := range s.limited(limits) {
		size += count
	}
	return size
}

func (s *Subspace) limited(limits []int) []int {
	counts := slices.Clone(s.Counts)
	for t, limit := range limits {
		counts[t] = min(counts[t], limit)
	}
	return counts
}

// MostAxes returns, for each convolution, the most coordinates of a filter that a draw can reach.
func (s *Subspace) MostAxes() (axes []int) {
	for t, p := range s.Params {
		if p.Kind != nn.ConvWeight {
			continue
		}
		count, filters := s.Counts[t], p.Tensor.Shape()[0]
		if s.Adapts() && !s.rule.Freezes(p) {
			count = p.Size
		}
		axes = append(axes, (count+filters-1)/filters)
	}
	return axes
}
