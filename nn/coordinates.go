package nn

import (
	"slices"

	"github.com/zo-sah/zosah/query"
)

// coordinates say what a move means in one pass: the network's places, and the basis that the pass has adopted.
type coordinates struct {
	*Network
	adopted *Basis
}

// axes returns the number of coordinates of a filter of layer i that move anything.
func (c *coordinates) axes(i int) int {
	if c.adopted == nil {
		return c.layers[i].patch()
	}
	return len(c.adopted.Axes[i]) / c.layers[i].patch()
}

// axis returns one axis of layer i, (input, row, column).
func (c *coordinates) axis(i, k int) []float32 {
	return c.adopted.Axes[i][k*c.layers[i].patch():][:c.layers[i].patch()]
}

// editsOf returns the edits of a sparse move that change anything, in the order of their stages and the memory of edits.
func (c *coordinates) editsOf(edits []edit, m query.Move) []edit {
	edits = edits[:0]
	for i, index := range m.Index {
		count := len(edits)
		edits = append(edits, edit{})
		e := &edits[count]
		if c.locateInto(e, index, m.Step[i]); c.adopted != nil && e.kind == ConvWeight && e.column >= c.axes(e.layer) {
			edits = edits[:count]
		}
	}
	if len(edits) > 1 {
		slices.SortStableFunc(edits, func(a, b edit) int { return a.stage() - b.stage() })
	}
	return edits
}

// filterSteps sets dst to how layer i's weights change under a dense move.
func (c *coordinates) filterSteps(dst []float32, i int, steps []float64) {
	l := &c.layers[i]
	clear(dst)
	for j, step := range steps[l.filters:l.scale] {
		if c.adopted == nil {
			dst[j] = float32(step)
		} else if k := j % l.patch(); step != 0 && k < c.axes(i) {
			for tap, weight := range c.axis(i, k) {
				dst[j-k+tap] += float32(step) * weight
			}
		}
	}
}
