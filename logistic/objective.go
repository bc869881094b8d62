package logistic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
)

// NewObjective returns the mean over the rows (z, y) of ln(1 + exp(-y z.x)), without intercept or penalty. A move of a
// few coordinates touches only the rows in their columns, and its answer is accurate relative to the change itself.
func NewObjective(data *Data) query.Objective {
	perRow := func() []float64 { return make([]float64, data.Rows()) }
	return &objective{
		data: data, anchor: make([]float64, data.Features()),
		anchorMargins: perRow(), margins: perRow(), misses: perRow(), shifts: perRow(),
	}
}

// denseGroup is the number of dense moves that share a pass over the data.
const denseGroup = 10

type objective struct {
	data *Data

	// The anchor is the last point whose margins were summed in full. A base point that differs from it in few
	// coordinates costs only their columns.
	anchor, anchorMargins []float64

	based   bool
	margins []float64 // y z.x at the base point
	misses  []float64 // the probability of the wrong class there
	shifts  []float64 // a move's change of the margins; all zero between moves

	denseShifts [][]float64 // the same for each dense move of a group
}

func (o *objective) At(ctx context.Context, x []float64) (float64, error) {
	if len(x) != o.data.Features() {
		return 0, fmt.Errorf("the point has %d coordinates, but the data has %d features", len(x), o.data.Features())
	}
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if !o.nearAnchor(x) {
		copy(o.anchor, x)
		clear(o.anchorMargins)
		for j, column := range o.data.columns {
			column.addTo(o.anchorMargins, x[j])
		}
	}
	copy(o.margins, o.anchorMargins)
	for j, column := range o.data.columns {
		column.addTo(o.margins, x[j]-o.anchor[j])
	}
	var loss logSum
	for i, margin := range o.margins {
		odds := math.Exp(-math.Abs(margin))
		loss = loss.addLog1p(odds)
		loss.total += max(-margin, 0)
		o.misses[i] = odds / (1 + odds)
		if margin < 0 {
			o.misses[i] = 1 - o.misses[i]
		}
	}
	o.based = true
	return loss.value() / float64(o.data.Rows()), nil
}

// nearAnchor reports whether going from the anchor to x is much cheaper than a full sum, and loses no digits.
func (o *objective) nearAnchor(x []float64) bool {
	entries := 0
	for j, old := range o.anchor {
		if x[j] == old {
			continue
		}
		entries += o.data.columns[j].size()
		if entries > o.data.entries/8 || !(math.Abs(old) <= 16*math.Abs(x[j])) {
			return false
		}
	}
	return true
}

func (o *objective) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if !o.based {
		return errors.New("the objective has no base point yet: call At first")
	}
	if len(changes) != len(moves) {
		return fmt.Errorf("there are %d moves but room for %d changes", len(moves), len(changes))
	}
	var dense []int
	for i, move := range moves {
		if err := cmp.Or(ctx.Err(), move.Check(o.data.Features())); err != nil {
			return err
		}
		if move.Dense() {
			dense = append(dense, i)
		} else {
			changes[i] = o.sparseChange(move) / float64(o.data.Rows())
		}
	}
	for group := range slices.Chunk(dense, denseGroup) {
		if err := ctx.Err(); err != nil {
			return err
		}
		o.denseChanges(moves, changes, group)
	}
	return nil
}

// denseChanges answers the dense moves at the given places, in one pass over the data.
func (o *objective) denseChanges(moves []query.Move, changes []float64, places []int) {
	for len(o.denseShifts) < len(places) {
		o.denseShifts = append(o.denseShifts, make([]float64, o.data.Rows()))
	}
	for j, column := range o.data.columns {
		for k, i := range places {
			column.addTo(o.denseShifts[k], moves[i].Step[j])
		}
	}
	for k, i := range places {
		changes[i] = o.sum(nil, o.denseShifts[k], 1) / float64(o.data.Rows())
		clear(o.denseShifts[k])
	}
}

// sparseChange returns the change of the summed loss.
func (o *objective) sparseChange(move query.Move) float64 {
	columns := o.data.columns
	if len(move.Index) == 1 {
		if c := columns[move.Index[0]]; c != nil {
			return o.sum(c.rows, c.values, move.Step[0])
		}
		return 0
	}
	for k, j := range move.Index {
		columns[j].addTo(o.shifts, move.Step[k])
	}
	var change float64
	for _, j := range move.Index {
		change += o.drain(columns[j])
	}
	return change
}

// drain returns the change in a column's rows under their shifts, and zeroes those, so that no row counts twice.
func (o *objective) drain(c *column) float64 {
	var change float64
	var block [256]float64
	var rows [256]int32
	for start := 0; start < c.size(); start += len(block) {
		n := min(len(block), c.size()-start)
		for k := range n {
			row := c.row(start + k)
			rows[k], block[k], o.shifts[row] = int32(row), o.shifts[row], 0
		}
		change += o.sum(rows[:n], block[:n], 1)
	}
	return change
}

// sum returns the change of the summed loss when the margin of rows[k] (of row k, if rows is nil) moves by
// scale*values[k]. For one row that is ln(1 + miss (exp(-shift) - 1)), which has no cancellation.
func (o *objective) sum(rows []int32, values []float64, scale float64) float64 {
	var sum logSum
	for k, value := range values {
		row := k
		if rows != nil {
			row = int(rows[k])
		}
		switch t := -scale * value; {
		case math.Abs(t) < seriesLimit:
			sum = sum.addLog1p(o.misses[row] * expm1Series(t))
		case math.Abs(t) < 1:
			sum = sum.addLog1p(o.misses[row] * math.Expm1(t))
		default:
			sum.total += softplus(t-o.margins[row]) - softplus(-o.margins[row])
		}
	}
	return sum.value()
}

// seriesLimit is the size below which expm1Series is exact to rounding.
const seriesLimit = 0.02

func expm1Series(t float64) float64 {
	tt := t * t
	return t + tt*((1.0/2+t*(1.0/6))+tt*((1.0/24+t*(1.0/120))+tt*(1.0/720+t*(1.0/5040))))
}

func softplus(t float64) float64 { return max(t, 0) + math.Log1p(math.Exp(-math.Abs(t))) }

// A logSum adds up logarithms by multiplying their arguments. Its value is total + ln(1 + excess).
type logSum struct{ total, excess float64 }

// addLog1p adds ln(1 + u), for u between -0.7 and 2.
func (s logSum) addLog1p(u float64) logSum {
	s.excess += u + u*s.excess
	if s.excess > 1e100 || s.excess < -0.9 {
		return logSum{total: s.value()}
	}
	return s
}

func (s logSum) value() float64 { return s.total + math.Log1p(s.excess) }
