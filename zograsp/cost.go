package zograsp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
)

// The cost rule shares out a run's work under the network's own loss, where a query in the first layer costs thousands of times as
// much as one in the last. Each weight tensor gets a part of the work in proportion to its worth, the sum of its ZO-GraSP scores.
// A dear layer spends its part early and then finishes, so that the later layers can settle on what it has learnt.

// leastAxes is the fewest axes of a filter that a layer's queries are drawn from.
const leastAxes = 4

// Worth returns the sum of each tensor's [Scores].
func Worth(params []nn.Param, scores []float64) []float64 {
	worth := make([]float64, len(params))
	for t, p := range params {
		worth[t] = floats.Sum(scores[p.Offset:][:p.Size])
	}
	return worth
}

// Work returns the counted multiply-adds an image that each tensor's probes add to the mean step of the run.
func (s *Subspace) Work() []float64 {
	work := make([]float64, len(s.Params))
	for t, count := range s.Counts {
		work[t] = float64(count) * s.costBy(t, 1)
	}
	return work
}

// shareWork sets the largest counts that the rule's Work pays for. A weight tensor's queries are in proportion to
//
//	size * (worth / size / cost)^WorthPower
//
// The least queries of a dear layer come on top, so that they never starve the cheap ones.
func (s *Subspace) shareWork() {
	const leastWorth, logRange = 1e-30, 2000
	queries := make([]float64, len(s.Params))
	pays := func(logFactor float64) bool {
		work := 0.0
		for t, p := range s.Params {
			if !scored(p) || s.Ends[t] == 0 {
				continue
			}
			worth, size, cost := 1.0, float64(p.Size), s.costBy(t, 1)
			if s.rule.Worth != nil {
				worth = max(s.rule.Worth[t], leastWorth)
			}
			if p.Kind == nn.ConvWeight {
				size += float64(2 * p.Tensor.Shape()[0]) // its BatchNorm's
			}
			queries[t] = size * math.Exp(min(logFactor+s.rule.WorthPower*math.Log(worth/size/cost), 0))
			work += queries[t] * cost
		}
		return work <= s.rule.Work
	}
	pays(largest(-logRange, logRange, pays))
	for t, p := range s.Params {
		switch {
		case s.Ends[t] == 0:
		case p.Kind == nn.ConvWeight:
			s.countLayer(t, int(queries[t]))
		case p.Kind == nn.LinearWeight:
			s.Counts[t] = max(int(queries[t]), 1)
		case p.Kind == nn.LinearBias:
			s.Counts[t] = p.Size
		}
	}
}

// countLayer divides a layer's queries between its filters, tensor t, and its BatchNorm, the next two. A channel's scale and shift
// are asked as often as two of the coordinates that its filter's are drawn from. Each gets at least a pair, and the filters whole ones.
func (s *Subspace) countLayer(t, queries int) {
	p := s.Params[t]
	norm := max(queries/(s.pool(p, queries)/p.Tensor.Shape()[0]+2), 1)
	norm = min(norm, s.Params[t+1].Size)
	s.Counts[t], s.Counts[t+1], s.Counts[t+2] = min(max(queries/2-norm, 1)*2, p.Size), norm, norm
}

// LeastWork returns the work of the least queries of all the layers that a rule trains.
func (s *Subspace) LeastWork() (work float64) {
	for t, p := range s.Params {
		if p.Kind == nn.ConvWeight {
			work += 4 * s.costBy(t, 1)
		}
	}
	return work
}

// pool returns the number of a tensor's coordinates that so many are drawn from. In a basis those are the leading axes of every
// filter, in pairs unless they are all.
func (s *Subspace) pool(p nn.Param, count int) int {
	if !s.rule.Axes || p.Kind != nn.ConvWeight {
		return p.Size
	}
	filters := p.Tensor.Shape()[0]
	if s.rule.Name != Cost {
		return (count + filters - 1) / filters * filters
	} else if s.rule.Pool == 0 {
		return p.Size
	}
	return min(filters*max(2*int(math.Ceil(s.rule.Pool*float64(count)/float64(2*filters))), leastAxes), p.Size)
}

// Lengthen divides each tensor's part of a direction by the root of the share of its pool that is asked. The noise of its steps is
// then that of a tensor that is asked in full, so that one rate suits all.
func (s *Subspace) Lengthen(direction []float64) {
	for t, p := range s.Params {
		if count := s.Counts[t]; s.rule.drawsFromPools() && count > 0 && count < p.Size {
			floats.Scale(math.Sqrt(float64(s.pool(p, count))/float64(count)), direction[p.Offset:][:p.Size])
		}
	}
}
