package zograsp

import (
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// axisBlock is the number of a filter's axes that the engine convolves at the cost of one.
const axisBlock = 16

// DrawAxes is [Sampler.DrawFilterPairs] for a basis whose axes are in the order of their merit. A convolution's count
// goes to the first axes of every filter, and what is left of it to the next axis of random filters. With pools, which
// are numbers of leading axes by layer, it goes to random ones of those instead. Pairs are neighbouring axes of one filter, and a
// channel's scale and shift, so that a joint query still changes one channel.
func (s *Sampler) DrawAxes(counts, pools []int, rng *rand.Rand) []int {
	s.drawn, s.singles = s.drawn[:0], s.singles[:0]
	for t, p := range s.params {
		switch {
		case p.Kind == nn.NormScale && s.pairsNorm(t, counts):
			s.slots = s.choose(s.slots[:0], 0, p.Size, counts[t], rng)
			for _, c := range s.slots {
				s.drawn = append(s.drawn, p.Offset+c, s.params[t+1].Offset+c)
			}
		case p.Kind == nn.NormShift && s.pairsNorm(t-1, counts):
		case p.Kind != nn.ConvWeight:
			s.singles = s.choose(s.singles, p.Offset, p.Size, counts[t], rng)
		}
	}
	for t, p := range s.params {
		switch {
		case p.Kind != nn.ConvWeight:
		case pools != nil && counts[t] < pools[p.Layer]/2*2*p.Tensor.Shape()[0]:
			s.drawFromPool(p, counts[t]/2, pools[p.Layer]/2, rng)
		default:
			s.drawAxes(p, counts[t], rng)
		}
	}
	s.drawn = append(s.drawn, s.singles...)
	return s.drawn
}

// pairsNorm reports whether tensors t and t+1 are a BatchNorm's scales and shifts, with one count.
func (s *Sampler) pairsNorm(t int, counts []int) bool {
	return t >= 0 && t+1 < len(s.params) && s.params[t].Kind == nn.NormScale && s.params[t+1].Kind == nn.NormShift && counts[t] == counts[t+1]
}

// drawAxes lists a block of axes in all filters before the next, so that any long stretch fills the engine's tiles.
func (s *Sampler) drawAxes(p nn.Param, count int, rng *rand.Rand) {
	filters := p.Tensor.Shape()[0]
	length, whole := p.Size/filters, count/filters
	paired := whole - whole%2
	for first := 0; first < paired; first += axisBlock {
		for filter := range filters {
			for axis := first; axis < min(first+axisBlock, paired); axis++ {
				s.drawn = append(s.drawn, p.Offset+filter*length+axis)
			}
		}
	}
	for filter := 0; paired < whole && filter < filters; filter++ {
		s.singles = append(s.singles, p.Offset+filter*length+paired)
	}
	s.slots = s.choose(s.slots[:0], 0, filters, count%filters, rng)
	for _, filter := range s.slots {
		s.singles = append(s.singles, p.Offset+filter*length+whole)
	}
}

// drawFromPool draws pairs of neighbouring axes from the leading ones. It takes a pair in all filters before the next, as whitening
// needs to see the filters side by side.
func (s *Sampler) drawFromPool(p nn.Param, pairs, leading int, rng *rand.Rand) {
	filters := p.Tensor.Shape()[0]
	for i, pair := range rng.Perm(leading)[:(pairs+filters-1)/filters] {
		s.slots = s.choose(s.slots[:0], 0, filters, min(pairs-i*filters, filters), rng)
		for _, filter := range s.slots {
			first := p.Offset + filter*p.Size/filters + 2*pair
			s.drawn = append(s.drawn, first, first+1)
		}
	}
}
