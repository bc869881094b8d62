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
	Cost   = "cost"   // see cost.go
)

// A Rule says how many coordinates each tensor gets, and how they are drawn.
type Rule struct {
	Name string

	Sparsity float64 // of GraSP and Random

	Share    float64 // of Share, as is MostAxes
	MostAxes int

	// FirstEnd, unless it is 0, is the fraction of the run after which the first layer finishes, under Share and Cost.
	FirstEnd float64

	// The next fields are those of Cost. Work is the counted multiply-adds an image of the mean step's probes.
	Work, WorthPower float64
	// Worth is each tensor's, from [Worth]. With nil all have the same.
	Worth []float64
	// HalfSize is the fraction of the run, from its start, in which the images have half their side.
	HalfSize float64
	// Pool, unless it is 0, draws a filter's axes at random from so many times as many, and lets [Subspace.Lengthen] work.
	Pool float64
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

func (r Rule) drawsFromPools() bool { return r.Name == Cost && r.Pool > 0 }

// A Subspace draws V for each period of a run. Counts are its whole state.
type Subspace struct {
	Params []nn.Param
	// Counts are the coordinates of each tensor. Under GraSP they are uniform until the caller sets them to [TopCounts].
	Counts []int
	// Ends are the fractions of the run after which the tensors are no longer trained.
	Ends []float64

	rule    Rule
	sampler *Sampler
}

// NewSubspace returns the subspace of a network's tensors. It fails only if the rule does not suit them.
func NewSubspace(params []nn.Param, rule Rule) (*Subspace, error) {
	s := &Subspace{Params: params, Counts: make([]int, len(params)), Ends: rule.ends(params), rule: rule, sampler: NewSampler(params)}
	switch {
	case rule.Name == Share:
		s.Counts = ShareCounts(params, rule.Share, rule.MostAxes)
	case rule.Name != Cost:
		s.Counts = UniformCounts(params, rule.Sparsity)
	case slices.Max(s.Ends) == 0:
		return nil, fmt.Errorf("a work of %.4g leaves no tensor within the cost limit of %v", rule.Work, rule.CostLimit)
	case rule.Worth != nil && len(rule.Worth) != len(params):
		return nil, fmt.Errorf("it has %d tensors, but the worth of %d is given", len(params), len(rule.Worth))
	default:
		s.shareWork()
	}
	return s, nil
}

// Draw returns a new V, which is valid until the next. It leaves out the tensors that have finished.
func (s *Subspace) Draw(finished int, rng *rand.Rand) []int {
	switch counts := s.unfinished(finished); {
	case s.rule.Axes && s.rule.drawsFromPools():
		return s.sampler.DrawAxes(counts, s.MostAxes(), rng)
	case s.rule.Axes:
		return s.sampler.DrawAxes(counts, nil, rng)
	case s.rule.FilterPairs:
		return s.sampler.DrawFilterPairs(counts, rng)
	default:
		return s.sampler.Draw(counts, rng)
	}
}

// Size returns the number of coordinates in such a draw.
func (s *Subspace) Size(finished int) (size int) {
	for _, count := range s.unfinished(finished) {
		size += count
	}
	return size
}

func (s *Subspace) unfinished(finished int) []int {
	counts := slices.Clone(s.Counts)
	for t := range counts {
		if s.HasFinished(t, finished) {
			counts[t] = 0
		}
	}
	return counts
}

// MostAxes returns, for each convolution, the most coordinates of a filter that a draw can reach.
func (s *Subspace) MostAxes() (axes []int) {
	for t, p := range s.Params {
		if p.Kind == nn.ConvWeight {
			axes = append(axes, min(s.Counts[t], 1)*s.pool(p, s.Counts[t])/p.Tensor.Shape()[0])
		}
	}
	return axes
}
