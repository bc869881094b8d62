package zograsp

import (
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// axisBlock is the number of a filter's axes that the engine convolves at the cost of one.
const axisBlock = 16

// DrawAxes is [Sampler.DrawFilterPairs] for a basis whose axes are in the order of their merit. A convolution's count
// goes to the first axes of every filter, and what is left of it to the next axis of random filters. Pairs are
// neighbouring axes of one filter, and a channel's scale and shift, so that a joint query still changes one channel.
func (s *Sampler) DrawAxes(counts []int, rng *rand.Rand) []int {
	s.drawn, s.singles = s.drawn[:0], s.singles[:0]
	for t, p := range s.params {
		switch {
		case p.Kind == nn.NormScale && s.hasWholeNorm(t, counts):
			for c := range p.Size {
				s.drawn = append(s.drawn, p.Offset+c, s.params[t+1].Offset+c)
			}
		case p.Kind == nn.NormShift && s.hasWholeNorm(t-1, counts):
		case p.Kind != nn.ConvWeight:
			s.singles = s.choose(s.singles, p.Offset, p.Size, counts[t], rng)
		}
	}
	for t, p := range s.params {
		if p.Kind == nn.ConvWeight {
			s.drawAxes(p, counts[t], rng)
		}
	}
	s.drawn = append(s.drawn, s.singles...)
	return s.drawn
}

// hasWholeNorm reports whether tensors t and t+1 are a BatchNorm's scales and shifts, and are both drawn in full.
func (s *Sampler) hasWholeNorm(t int, counts []int) bool {
	return t >= 0 && t+1 < len(s.params) && s.params[t].Kind == nn.NormScale && s.params[t+1].Kind == nn.NormShift &&
		counts[t] == s.params[t].Size && counts[t+1] == s.params[t+1].Size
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
