package seeded

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/zo-sah/zosah/query"
)

const (
	// Of n parameters a move lists one in √n / strideDivisor, and at least one in mostStride. From some thousands on, a
	// step's moves then cost about as much to send as its point. Sparser moves train staircases less well.
	strideDivisor, mostStride = 8, 32
	// leastEntries keeps a small tensor from being thinned out as much as a large one.
	leastEntries = 16
)

// A Vector is the [Model] of an objective that knows no seeds: it holds x, and asks for each direction as an ordinary
// move. In a large model a move takes one parameter from each run of k, and moves it √k times as far. That leaves the
// mean of the changes, and their spread, as they were.
type Vector struct {
	// X is the parameters.
	X []float64

	objective query.Objective
	setBatch  func(batch int) error
	tensors   []Tensor
	scales    []float64
	moves     []query.Move
}

// NewVector returns a model that starts at a copy of start. Its tensors are the stretches of start that differ in
// magnitude, as the layers of a network do. Every move that the objective gets has an Index.
func NewVector(objective query.Objective, setBatch func(batch int) error, start []float64) *Vector {
	return &Vector{X: slices.Clone(start), objective: objective, setBatch: setBatch, tensors: guessTensors(start)}
}

// Tensors implements [Model].
func (v *Vector) Tensors() []Tensor { return v.tensors }

// SetScales implements [Model].
func (v *Vector) SetScales(scales []float64) { v.scales = append(v.scales[:0], scales...) }

// Probe implements [Model].
func (v *Vector) Probe(ctx context.Context, batch int, moves []Move, changes []float64) (float64, error) {
	if err := v.setBatch(batch); err != nil {
		return 0, err
	}
	loss, err := v.objective.At(ctx, v.X)
	if err != nil || len(moves) == 0 {
		return loss, err
	}
	v.moves = slices.Grow(v.moves[:0], len(moves))[:len(moves)]
	for m, move := range moves {
		index, step := v.moves[m].Index[:0], v.moves[m].Step[:0]
		v.walk(move, shortDecimal, func(i int, offset float64) { index, step = append(index, i), append(step, offset) })
		v.moves[m] = query.Move{Index: index, Step: step}
	}
	return loss, v.objective.Changes(ctx, v.moves, changes)
}

// Update implements [Model].
func (v *Vector) Update(_ context.Context, moves []Move) error {
	for _, move := range moves {
		v.walk(move, func(size float64) float64 { return size }, func(i int, offset float64) { v.X[i] += offset })
	}
	return nil
}

// walk visits the parameters that a move changes, with their offsets, whose size it passes through round.
func (v *Vector) walk(move Move, round func(float64) float64, visit func(index int, offset float64)) {
	if move.Along != nil {
		for i, offset := range move.Along {
			visit(i, move.Step*offset)
		}
		return
	}
	widest, end := min(int(math.Round(math.Sqrt(float64(len(v.X)))/strideDivisor)), mostStride), 0
	for t, tensor := range v.tensors {
		first := end
		if end += tensor.Size; v.scales[t] == 0 {
			continue
		}
		stride := max(min(widest, tensor.Size/leastEntries), 1)
		size := round(move.Step * v.scales[t] * math.Sqrt(float64(stride)))
		for run := first; run < end; run += stride {
			index := run
			if stride > 1 {
				index += int(scramble(uint64(move.Seed)<<32+uint64(run)) >> 32 * uint64(stride) >> 32)
			}
			if index < end {
				visit(index, size*Sign(move.Seed, index))
			}
		}
	}
}

// shortDecimal rounds to four digits, which a program reads several times as fast as seventeen.
func shortDecimal(v float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 3, 64), 64)
	return rounded
}
