package zograsp

import (
	"math"
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// axisBlock is the number of a filter's axes that the engine convolves at the cost of one.
const axisBlock = 16

// ShareCounts returns counts that give each filter about a share of its coordinates, in multiples of 16. The filters of
// the first layer, and all other tensors, count in full. Unless most is 0, it limits a filter in a layer of 8x8 pixels.
// A layer with more pixels, whose queries cost that much more, gets that much less, but no less than 16.
func ShareCounts(params []nn.Param, share float64, most int) []int {
	blocks := func(axes float64) int { return axisBlock * max(int(math.RoundToEven(axes/axisBlock)), 1) }
	counts := make([]int, len(params))
	for t, p := range params {
		counts[t] = p.Size
		if p.Kind != nn.ConvWeight {
			continue
		}
		filters := p.Tensor.Shape()[0]
		each := p.Size / filters
		if p.Layer > 0 {
			each = min(each, blocks(share*float64(each)))
		}
		if most > 0 {
			each = min(each, most, blocks(float64(most)*8*8/float64(p.Pixels)))
		}
		counts[t] = filters * each
	}
	return counts
}

// DrawAxes is [Sampler.DrawFilterPairs] for a basis whose axes are in the order of their merit. A convolution's count
// goes to the first axes of every filter, and what is left of it to the next axis of random filters. Pairs are
// neighbouring axes of one filter.
func (s *Sampler) DrawAxes(counts []int, rng *rand.Rand) []int {
	s.drawn, s.singles = s.drawn[:0], s.singles[:0]
	for t, p := range s.params {
		if p.Kind != nn.ConvWeight {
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
