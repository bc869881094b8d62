package zo

import (
	"math"
	"slices"
)

// A box holds the bounds. The zero box has none.
type box struct{ lower, upper []float64 }

func (b box) bounded() bool { return b.lower != nil }

func (b box) nearest(i int, v float64) float64 {
	if !b.bounded() {
		return v
	}
	return min(max(v, b.lower[i]), b.upper[i])
}

// project moves x to the nearest point of the box, and reports whether that is another.
func (b box) project(x []float64) (moved bool) {
	for i := range b.lower {
		nearest := b.nearest(i, x[i])
		x[i], moved = nearest, moved || nearest != x[i]
	}
	return moved
}

func (b box) allows(base []float64, move Move) bool {
	if !b.bounded() {
		return true
	}
	for j, step := range move.Step {
		if i := coordinateOf(move, j); b.nearest(i, base[i]+step) != base[i]+step {
			return false
		}
	}
	return true
}

// confine returns the moves, each cut short where it would leave the box.
func (b box) confine(base []float64, moves []Move) []Move {
	if !b.bounded() {
		return moves
	}
	moves = slices.Clone(moves)
	for m, move := range moves {
		if b.allows(base, move) {
			continue
		}
		steps := slices.Clone(move.Step)
		for j := range steps {
			i := coordinateOf(move, j)
			if end := b.nearest(i, base[i]+steps[j]); end != base[i]+steps[j] {
				steps[j] = end - base[i]
			}
			for b.nearest(i, base[i]+steps[j]) != base[i]+steps[j] { // by rounding
				steps[j] = math.Nextafter(steps[j], 0)
			}
		}
		moves[m].Step = steps
	}
	return moves
}

// pressed returns the coordinates that are on a bound and would fall beyond it.
func (b box) pressed(x, slopes []float64) (indices []int) {
	for i := range b.lower {
		if x[i] == b.lower[i] && slopes[i] > 0 || x[i] == b.upper[i] && slopes[i] < 0 {
			indices = append(indices, i)
		}
	}
	return indices
}

func opposite(move Move) Move {
	turned := Move{Index: move.Index, Step: make([]float64, len(move.Step))}
	for k, step := range move.Step {
		turned.Step[k] = -step
	}
	return turned
}
