package sah

import (
	"fmt"
	"math"
	"sort"
)

const (
	poolMemory  = 0.8 // the weight of the periods before
	ownShare    = 0.1 // of a pair's own fit in its Hessian
	poolDamping = 1.0 // of the group's mean curvature, added to every eigenvalue
)

// A Group is a matrix of consecutive coordinates, row after row. [CurvaturePooled] takes the curvature along one of them
// to be a factor of its row times a factor of its column.
type Group struct{ Rows, Columns int }

// A fadingMean is a running mean over periods.
type fadingMean struct{ sum, count float64 }

func (m *fadingMean) add(value float64) { m.sum, m.count = m.sum+value, m.count+1 }
func (m *fadingMean) value() float64    { return m.sum / m.count }

// A pool holds the mean absolute curvature of each group, and of each of its rows and columns.
type pool struct {
	groups []pooledGroup
	means  []fadingMean // the memory of all of them
	last   int          // the group of the coordinate before

	scalar bool // only the means of whole groups count
}

type pooledGroup struct {
	start, end    int
	whole         *fadingMean
	rows, columns []fadingMean
}

func newPool(dim int, groups []Group, scalar bool) (*pool, error) {
	if len(groups) == 0 {
		groups = []Group{{1, dim}}
	}
	left, count := dim, 0
	for _, g := range groups {
		if g.Rows < 1 || g.Columns < 1 || g.Rows > left/g.Columns {
			return nil, fmt.Errorf("a group of %d by %d does not fit the %d coordinates that are left", g.Rows, g.Columns, left)
		}
		left, count = left-g.Rows*g.Columns, count+1+g.Rows+g.Columns
	}
	if left > 0 {
		return nil, fmt.Errorf("the groups leave out %d of the %d coordinates", left, dim)
	}
	p := &pool{means: make([]fadingMean, count), scalar: scalar}
	start, free := 0, p.means
	for _, g := range groups {
		end := start + g.Rows*g.Columns
		p.groups = append(p.groups, pooledGroup{start, end, &free[0], free[1:][:g.Rows], free[1+g.Rows:][:g.Columns]})
		start, free = end, free[1+g.Rows+g.Columns:]
	}
	return p, nil
}

func (p *pool) groupOf(index int) *pooledGroup {
	if g := &p.groups[p.last]; index < g.start || index >= g.end {
		p.last = sort.Search(len(p.groups), func(i int) bool { return p.groups[i].end > index })
	}
	return &p.groups[p.last]
}

func (p *pool) meansOf(index int) (whole, row, column *fadingMean) {
	g := p.groupOf(index)
	return g.whole, &g.rows[(index-g.start)/len(g.columns)], &g.columns[(index-g.start)%len(g.columns)]
}

// MeanCurvature returns the mean absolute curvature that [CurvaturePooled] has seen in a group, or else 0.
func (s *estimator) MeanCurvature(group int) float64 {
	if s.pool == nil || !(s.pool.groups[group].whole.sum > 0) {
		return 0
	}
	return s.pool.groups[group].whole.value()
}

// shrink takes in a period's fresh Hessians, and then pulls each toward the product of its factors.
func (p *pool) shrink(indices []int, hessians []sym) {
	for i := range p.means {
		p.means[i] = fadingMean{poolMemory * p.means[i].sum, poolMemory * p.means[i].count}
	}
	diagonal := func(i int) *float64 {
		if i%2 == 0 {
			return &hessians[i/2].xx
		}
		return &hessians[i/2].yy
	}
	for i, index := range indices {
		curvature := math.Abs(*diagonal(i))
		whole, row, column := p.meansOf(index)
		whole.add(curvature)
		row.add(curvature)
		column.add(curvature)
	}
	for i, index := range indices {
		switch whole, row, column := p.meansOf(index); {
		case whole.sum == 0:
		case p.scalar:
			*diagonal(i) = whole.value()
		default:
			*diagonal(i) = ownShare**diagonal(i) + (1-ownShare)*row.value()*column.value()/whole.value()
		}
	}
	for j := range hessians {
		hessians[j].xy *= ownShare
	}
}

// inverse returns the damped inverse of a pair's Hessian, in units in which each group's mean curvature is kappa. So
// curvature shares a step out within a group, and the rate means what it does in the control.
func (p *pool) inverse(h sym, pair []int, kappa float64) sym {
	relative := func(curvature float64, index int) (value, unit float64) {
		if whole := p.groupOf(index).whole; whole.sum > 0 {
			return curvature / whole.value(), whole.value()
		}
		return 1, math.Inf(1) // a flat group
	}
	xx, unitX := relative(h.xx, pair[0])
	yy, unitY := relative(h.yy, pair[len(pair)-1])
	scale := kappa / (1 + poolDamping)
	damped := sym{scale * (xx + poolDamping), scale * h.xy / math.Sqrt(unitX*unitY), scale * (yy + poolDamping)}
	return damped.clippedInverse(scale * poolDamping)
}
