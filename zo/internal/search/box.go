package search

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
)

// A Box holds the bounds. The zero Box has none.
type Box struct{ Lower, Upper []float64 }

func (b Box) bounded() bool { return b.Lower != nil }

// Nearest returns the value nearest to v that coordinate i may have.
func (b Box) Nearest(i int, v float64) float64 {
	if !b.bounded() {
		return v
	}
	return min(max(v, b.Lower[i]), b.Upper[i])
}

// Project moves x to the nearest point of the box, and reports whether that is another.
func (b Box) Project(x []float64) (moved bool) {
	for i := range b.Lower {
		nearest := b.Nearest(i, x[i])
		x[i], moved = nearest, moved || nearest != x[i]
	}
	return moved
}

// Allows reports that the move from base ends within the bounds.
func (b Box) Allows(base []float64, move query.Move) bool {
	if !b.bounded() {
		return true
	}
	for j, step := range move.Step {
		if i := coordinateOf(move, j); b.Nearest(i, base[i]+step) != base[i]+step {
			return false
		}
	}
	return true
}

// confine returns the moves, each cut short where it would leave the box.
func (b Box) confine(base []float64, moves []query.Move) []query.Move {
	if !b.bounded() {
		return moves
	}
	moves = slices.Clone(moves)
	for m, move := range moves {
		if b.Allows(base, move) {
			continue
		}
		steps := slices.Clone(move.Step)
		for j := range steps {
			i := coordinateOf(move, j)
			if end := b.Nearest(i, base[i]+steps[j]); end != base[i]+steps[j] {
				steps[j] = end - base[i]
			}
			for b.Nearest(i, base[i]+steps[j]) != base[i]+steps[j] { // by rounding
				steps[j] = math.Nextafter(steps[j], 0)
			}
		}
		moves[m].Step = steps
	}
	return moves
}

// Pressed returns the coordinates that are on a bound and would fall beyond it.
func (b Box) Pressed(x, slopes []float64) (indices []int) {
	for i := range b.Lower {
		if x[i] == b.Lower[i] && slopes[i] > 0 || x[i] == b.Upper[i] && slopes[i] < 0 {
			indices = append(indices, i)
		}
	}
	return indices
}

// Opposite returns the move in the other direction.
func Opposite(move query.Move) query.Move {
	turned := query.Move{Index: move.Index, Step: make([]float64, len(move.Step))}
	for k, step := range move.Step {
		turned.Step[k] = -step
	}
	return turned
}
