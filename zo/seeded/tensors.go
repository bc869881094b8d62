package seeded

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// A stretch is cut where two normal distributions fit it better than one by this much log-likelihood.
	leastEvidence = 30
	mostCuts      = 256
	// candidates bounds the places that one pass of the search for a cut tries.
	candidates = 4096
	// A stretch is also divided into parts of at most 1/parts of all parameters, which a caller can probe one by one.
	parts, leastPart = 16, 64
)

// guessTensors divides a flat list of parameters where their magnitude changes, by binary segmentation.
func guessTensors(x []float64) (tensors []Tensor) {
	unit := max(floats.Norm(x, math.Inf(1)), math.SmallestNonzeroFloat64)
	sums := make(squareSums, len(x)+1)
	for i, v := range x {
		sums[i+1] = sums[i] + (v/unit)*(v/unit)
	}
	cuts, longest := 0, max((len(x)+parts-1)/parts, leastPart)
	var divide func(from, to int)
	divide = func(from, to int) {
		if cut, found := sums.findCut(from, to); found && cuts < mostCuts {
			cuts++
			divide(from, cut)
			divide(cut, to)
			return
		}
		size := to - from
		rms, count := floats.Norm(x[from:to], 2)/math.Sqrt(float64(size)), (size+longest-1)/longest
		for part := range count {
			first, end := from+size*part/count, from+size*(part+1)/count
			tensors = append(tensors, Tensor{Name: fmt.Sprintf("parameters %d to %d", first, end-1), Size: end - first, RMS: rms})
		}
	}
	divide(0, len(x))
	return tensors
}

// squareSums[i] is the sum of the squares of the values before i.
type squareSums []float64

// misfit is the negative log-likelihood of a stretch under its own variance, up to a constant for each value.
func (s squareSums) misfit(from, to int) float64 {
	const leastVariance = 1e-12 // of the largest square, for stretches of zeros
	count := float64(to - from)
	return count / 2 * math.Log((s[to]-s[from])/count+leastVariance)
}

// findCut looks for a cut in the stretch as a whole, and then for the edge of a short run inside it, such as
// floating-point biases between two layers of integers.
func (s squareSums) findCut(from, to int) (cut int, found bool) {
	if cut, evidence := s.bestCut(from, to); evidence > leastEvidence {
		return cut, true
	}
	const jump = 20 // in the squares; a smaller one cannot give the evidence, and is cheap to rule out
	for _, width := range []int{32, 8} {
		for at := from + width; at+width <= to; at += width / 4 {
			if before, after := s[at]-s[at-width], s[at+width]-s[at]; max(before, after) > jump*min(before, after) {
				if cut, evidence := s.bestCut(at-width, at+width); evidence > leastEvidence {
					return cut, true
				}
			}
		}
	}
	return 0, false
}

// bestCut returns the cut of a stretch that lowers its misfit most, and by how much.
func (s squareSums) bestCut(from, to int) (cut int, evidence float64) {
	whole := s.misfit(from, to)
	scan := func(first, end, stride int) {
		for at := max(first, from+1); at < min(end, to); at += stride {
			if gain := whole - s.misfit(from, at) - s.misfit(at, to); gain > evidence {
				cut, evidence = at, gain
			}
		}
	}
	stride := 1 + (to-from)/candidates
	scan(from, to, stride)
	scan(cut-stride, cut+stride, 1)
	return cut, evidence
}
