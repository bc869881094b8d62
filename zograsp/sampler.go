package zograsp

import (
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/nn"
)

const taps = 9 // of a 3x3 kernel

// A Sampler draws subspaces. A draw depends on its arguments alone, and its result is valid until the next.
type Sampler struct {
	params         []nn.Param
	drawn, singles []int
	slots          []int
	marks          []bool
}

// NewSampler returns a sampler for a network's tensors.
func NewSampler(params []nn.Param) *Sampler { return &Sampler{params: params} }

// Draw returns counts[t] distinct coordinates of each tensor t, uniformly at random, in ascending order.
func (s *Sampler) Draw(counts []int, rng *rand.Rand) []int {
	s.drawn = s.drawn[:0]
	for t, p := range s.params {
		s.drawn = s.choose(s.drawn, p.Offset, p.Size, counts[t], rng)
	}
	return s.drawn
}

// DrawFilterPairs is like Draw, but entries 2j and 2j+1 form a pair. In a convolution they are neighbouring taps of
// one filter, so that their joint query still changes one channel. The coordinates that are left over, and those of
// the other tensors, pair up in the order of the network.
func (s *Sampler) DrawFilterPairs(counts []int, rng *rand.Rand) []int {
	s.drawn, s.singles = s.drawn[:0], s.singles[:0]
	for t, p := range s.params {
		if p.Kind == nn.ConvWeight {
			s.drawTaps(p, counts[t], rng)
		} else {
			s.singles = s.choose(s.singles, p.Offset, p.Size, counts[t], rng)
		}
	}
	s.drawn = append(s.drawn, s.singles...)
	return s.drawn
}

// drawTaps cuts a path through each filter into slots of two taps, and draws slots.
func (s *Sampler) drawTaps(p nn.Param, count int, rng *rand.Rand) {
	filters := p.Tensor.Shape()[0]
	length := p.Size / filters
	path := filterPath(length, rng)
	spare := path[length-1] // the tap without a slot, if the length is odd
	if length%2 == 1 && rng.IntN(2) == 0 {
		spare, path = path[0], path[1:]
	}
	perFilter := length / 2
	s.slots = s.choose(s.slots[:0], 0, filters*perFilter, min((count+1)/2, filters*perFilter), rng)
	halved := -1
	if 2*len(s.slots) > count {
		halved = rng.IntN(len(s.slots))
	}
	for i, slot := range s.slots {
		start, pair := p.Offset+slot/perFilter*length, path[slot%perFilter*2:]
		if i == halved {
			s.singles = append(s.singles, start+pair[rng.IntN(2)])
		} else {
			s.drawn = append(s.drawn, start+pair[0], start+pair[1])
		}
	}
	if missing := count - 2*len(s.slots); missing > 0 {
		s.slots = s.choose(s.slots[:0], 0, filters, missing, rng)
		for _, filter := range s.slots {
			s.singles = append(s.singles, p.Offset+filter*length+spare)
		}
	}
}

// filterPath returns a filter's taps in an order in which each is the neighbour of the one before. It snakes through a
// kernel, in one of the eight ways, and back through the next input channel's.
func filterPath(length int, rng *rand.Rand) []int {
	snake := [taps]int{0, 1, 2, 5, 4, 3, 6, 7, 8}
	way := rng.IntN(8)
	for i, tap := range snake {
		row, column := tap/3, tap%3
		if way&1 != 0 {
			row = 2 - row
		}
		if way&2 != 0 {
			column = 2 - column
		}
		if way&4 != 0 {
			row, column = column, row
		}
		snake[i] = 3*row + column
	}
	path := make([]int, 0, length)
	for kernel := 0; kernel < length; kernel += taps {
		for _, tap := range snake {
			path = append(path, kernel+tap)
		}
		slices.Reverse(snake[:])
	}
	return path
}

// choose appends count distinct numbers from [offset, offset+size), in ascending order. It marks the chosen ones, or
// the others if they are fewer, by Floyd's algorithm.
func (s *Sampler) choose(chosen []int, offset, size, count int, rng *rand.Rand) []int {
	s.marks = slices.Grow(s.marks[:0], size)[:size]
	clear(s.marks)
	marksChosen := count <= size/2
	for top := size - min(count, size-count); top < size; top++ {
		if pick := rng.IntN(top + 1); s.marks[pick] {
			s.marks[top] = true
		} else {
			s.marks[pick] = true
		}
	}
	for i, marked := range s.marks {
		if marked == marksChosen {
			chosen = append(chosen, offset+i)
		}
	}
	return chosen
}
