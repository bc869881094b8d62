package sah

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/query"
)

// poolMemory is the weight of the periods before, in a group's mean curvature.
const poolMemory = 0.8

// A Group is a matrix of consecutive coordinates that share a curvature, such as a layer's filters.
type Group struct{ Rows, Columns int }

// pooled is the estimator of [CurvaturePooled].
type pooled struct {
	subspace
	kappa    float64
	backward [1]float64

	groups []Group
	ends   []int     // of the groups
	means  []float64 // for each group, the fading sum of its absolute curvatures and their fading number
	owners []int32   // the group of each coordinate of V
	faded  []bool    // scratch: the groups whose sums have faded in this period

	version2 []float64 // the numbers of a stored state of that version, until its period ends
}

func newPooled(s *estimator, groups []Group) (Estimator, error) {
	if len(groups) == 0 {
		groups = []Group{{1, s.dim}}
	}
	p := &pooled{subspace: s.subspace, kappa: s.kappa, backward: s.backward, groups: groups, means: make([]float64, 2*len(groups))}
	left := s.dim
	for _, g := range groups {
		if g.Rows < 1 || g.Columns < 1 || g.Rows > left/g.Columns {
			return nil, fmt.Errorf("a group of %d by %d does not fit the %d coordinates that are left", g.Rows, g.Columns, left)
		}
		left -= g.Rows * g.Columns
		p.ends = append(p.ends, s.dim-left)
	}
	if left > 0 {
		return nil, fmt.Errorf("the groups leave out %d of the %d coordinates", left, s.dim)
	}
	return p, nil
}

func (p *pooled) Queries(step, size int) int {
	if step%p.period == 0 {
		return size + CurvaturePooled.freshPoints(size)
	}
	return size
}

func (p *pooled) Direction(ctx context.Context, objective query.Objective, x []float64, _ float64, direction []float64) error {
	if err := p.checkLengths(x, direction); err != nil {
		return err
	}
	if p.phase() == 0 {
		if err := p.drawV(false); err != nil {
			return err
		}
		p.plan()
	}
	if err := p.ask(ctx, objective, p.Queries(p.step, len(p.indices))); err != nil {
		return err
	}
	if p.phase() == 0 {
		p.measure()
		p.version2 = nil
	}
	if p.clear(direction); p.version2 != nil {
		p.finishVersion2Period(direction)
	} else {
		p.divide(direction)
	}
	p.step++
	return nil
}

// divide sets the direction to the slopes, less their bias, over kappa.
func (p *pooled) divide(direction []float64) {
	type step struct {
		*pooled
		direction []float64
	}
	crew.Share(p.crew, len(p.indices), step{p, direction}, func(p step, from, to int) {
		epsilon, group, bias := p.forward[0], int32(-1), 0.0
		scale := 1 / (epsilon * p.kappa)
		for i := from; i < to; i++ {
			if p.owners[i] != group {
				group = p.owners[i]
				bias = epsilon * epsilon / 2 * p.MeanCurvature(int(group))
			}
			p.direction[p.indices[i]] = (p.changes[i] - bias) * scale
		}
	})
}

// plan lays out the period's moves: the forward probes, and then a backward point on each axis.
func (p *pooled) plan() {
	size := len(p.indices)
	p.planProbes(2 * size)
	p.planAxes(p.moves[size:], p.backward[:])
	p.owners = scratch.Resize(p.owners, size)
	for i, index := range p.indices {
		group, _ := slices.BinarySearch(p.ends, index+1)
		p.owners[i] = int32(group)
	}
}

// measure adds the curvature along each coordinate of V to its group's mean. A group outside V keeps its own.
func (p *pooled) measure() {
	p.faded = scratch.Resize(p.faded, len(p.groups))
	clear(p.faded)
	size, epsilon, radius := len(p.indices), p.forward[0], -p.backward[0]
	for i, group := range p.owners {
		if !p.faded[group] {
			p.means[2*group], p.means[2*group+1], p.faded[group] = poolMemory*p.means[2*group], poolMemory*p.means[2*group+1], true
		}
		p.means[2*group] += math.Abs(p.changes[size+i]+p.changes[i]*radius/epsilon) * 2 / (radius * (radius + epsilon))
		p.means[2*group+1]++
	}
}

// MeanCurvature returns the mean absolute curvature that a group has shown, or else 0.
func (p *pooled) MeanCurvature(group int) float64 {
	if sum, count := p.means[2*group], p.means[2*group+1]; sum > 0 {
		return sum / count
	}
	return 0
}
