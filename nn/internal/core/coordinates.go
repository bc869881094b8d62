package core

import (
	"slices"

	"github.com/zo-sah/zosah/query"
)

// Coordinates say what a move means in one pass: the network's places, and the basis that the pass has adopted.
type Coordinates struct {
	*Network
	Adopted *Basis
}

// Axes returns the number of coordinates of a filter of layer i that move anything.
func (c *Coordinates) Axes(i int) int {
	if c.Adopted == nil {
		return c.Layers[i].Patch()
	}
	return len(c.Adopted.Axes[i]) / c.Layers[i].Patch()
}

// Axis returns one axis of layer i, (input, row, column).
func (c *Coordinates) Axis(i, k int) []float32 {
	return c.Adopted.Axes[i][k*c.Layers[i].Patch():][:c.Layers[i].Patch()]
}

// EditsOf returns the edits of a sparse move that change anything, in the order of their stages and the memory of edits.
func (c *Coordinates) EditsOf(edits []Edit, m query.Move) []Edit {
	edits = edits[:0]
	for i, index := range m.Index {
		count := len(edits)
		edits = append(edits, Edit{})
		e := &edits[count]
		if c.locateInto(e, index, m.Step[i]); c.Adopted != nil && e.Kind == ConvWeight && e.Column >= c.Axes(e.Layer) {
			edits = edits[:count]
		}
	}
	if len(edits) > 1 {
		slices.SortStableFunc(edits, func(a, b Edit) int { return a.Stage() - b.Stage() })
	}
	return edits
}

// FilterSteps sets dst to how layer i's weights change under a dense move.
func (c *Coordinates) FilterSteps(dst []float32, i int, steps []float64) {
	l := &c.Layers[i]
	clear(dst)
	for j, step := range steps[l.Filters:l.Scale] {
		if c.Adopted == nil {
			dst[j] = float32(step)
		} else if k := j % l.Patch(); step != 0 && k < c.Axes(i) {
			for tap, weight := range c.Axis(i, k) {
				dst[j-k+tap] += float32(step) * weight
			}
		}
	}
}

// FirstCoordinate returns the lowest coordinate that a move changes.
func FirstCoordinate(m *query.Move) int {
	if len(m.Index) == 0 {
		return 0
	}
	return slices.Min(m.Index)
}

// LeastSlab is the fewest moves that are worth sorting on a worker of their own.
const LeastSlab = 8192
