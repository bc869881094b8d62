package zo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/optimize"
)

// maxCMAESDim keeps CMA-ES's square matrices to 200 MB each.
const maxCMAESDim = 5000

// A peer lets one of gonum's methods query a run. That method owns the loop, so a peer's first step is the whole run.
type peer struct {
	ctx context.Context
	run *run
	err error // what ended the run
}

// value evaluates x. A rejected point is infinitely bad.
func (p *peer) value(x []float64) float64 {
	if p.err != nil {
		return math.Inf(1)
	}
	if !allFinite(x) {
		p.run.rejected++
		p.err = p.run.stalled()
		return math.Inf(1)
	}
	var value float64
	if value, p.err = p.run.At(p.ctx, x); p.err != nil || !finite(value) {
		return math.Inf(1)
	}
	return value
}

// endStep ends a step at the best point so far.
func (p *peer) endStep() {
	if r := p.run; p.err == nil {
		r.value = r.best
		copy(r.x, r.bestX)
		p.err = r.endStep()
	}
}

func (p *peer) minimize(problem optimize.Problem, method optimize.Method) error {
	problem.Status = func() (optimize.Status, error) { return optimize.NotTerminated, p.err }
	settings := &optimize.Settings{Converger: optimize.NeverTerminate{}, InitValues: &optimize.Location{F: p.run.value}}
	// An error of gonum's own says that its line search or its update can go no further.
	_, _ = optimize.Minimize(problem, p.run.x, settings, method)
	if p.err != nil {
		return p.err
	}
	return p.run.stalled()
}

// lbfgsPeer is gonum's L-BFGS with its default line search, and its default length for forward differences.
type lbfgsPeer struct{}

func (lbfgsPeer) step(ctx context.Context, r *run) error {
	p, indices := &peer{ctx: ctx, run: r}, allCoordinates(r.dim())
	gradient := func(gradient, x []float64) {
		if !slices.Equal(x, r.base) {
			p.value(x)
		}
		clear(gradient)
		if p.err == nil && finite(r.baseValue) {
			var slopes []float64
			slopes, p.err = r.forwardDifferences(ctx, indices, r.epsilon(fd.Forward.Step))
			copy(gradient, slopes)
			p.endStep()
		}
	}
	return p.minimize(optimize.Problem{Func: p.value, Grad: gradient}, &optimize.LBFGS{})
}

// cmaesPeer is gonum's CMA-ES with its defaults. A step is a generation.
type cmaesPeer struct{ population int }

func newCMAESPeer(r *run) (cmaesPeer, error) {
	if r.dim() > maxCMAESDim {
		return cmaesPeer{}, fmt.Errorf("cmaes holds a square matrix, and so takes at most %d coordinates, not %d",
			maxCMAESDim, r.dim())
	}
	return cmaesPeer{population: 4 + int(3*math.Log(float64(r.dim())))}, nil
}

func (m cmaesPeer) step(ctx context.Context, r *run) error {
	p, sampled := &peer{ctx: ctx, run: r}, 0
	value := func(x []float64) float64 {
		value := p.value(x)
		if sampled++; sampled%m.population == 0 {
			// The best value can stand still for long while the distribution adapts, so gonum judges convergence.
			r.stall.steps = r.steps
			p.endStep()
		}
		return value
	}
	return p.minimize(optimize.Problem{Func: value}, &optimize.CmaEsChol{Population: m.population, Src: r.rng})
}
