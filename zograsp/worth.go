package zograsp

import (
	"sort"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// A Worth is the running mean square of the loss's slope in each tensor, from the queries that training makes anyway.
// Its zero value has seen none. Its fields are its whole state.
type Worth struct {
	// Squares and Counts hold, by tensor, the fading sum of squared slopes and their fading number.
	Squares []float64 `json:"squares"`
	Counts  []float64 `json:"counts"`
}

// Observe takes in a step's answers. Only the moves of one coordinate by epsilon count. What came before fades with a
// time constant of memory steps.
func (w *Worth) Observe(params []nn.Param, moves []query.Move, changes []float64, epsilon float64, memory int) {
	if w.Squares == nil {
		w.Squares, w.Counts = make([]float64, len(params)), make([]float64, len(params))
	}
	fade := 1 - 1/float64(memory)
	for t := range params {
		w.Squares[t] *= fade
		w.Counts[t] *= fade
	}
	t, perEpsilon := 0, 1/epsilon
	for i := range moves {
		move := &moves[i]
		if len(move.Index) != 1 || move.Step[0] != epsilon {
			continue
		}
		// Most coordinates lie in the same large tensor as the one before.
		if index := move.Index[0]; uint(index-params[t].Offset) >= uint(params[t].Size) {
			t = sort.Search(len(params), func(t int) bool { return params[t].Offset > index }) - 1
		}
		slope := changes[i] * perEpsilon
		w.Squares[t] += slope * slope
		w.Counts[t]++
	}
}

// Means returns each tensor's worth, or nil before the first observation.
func (w *Worth) Means() []float64 {
	if w.Squares == nil {
		return nil
	}
	means := make([]float64, len(w.Squares))
	for t, count := range w.Counts {
		if count > 0 {
			means[t] = w.Squares[t] / count
		}
	}
	return means
}
