package baseline

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/optimize"

	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// MaxCMAESDim keeps CMA-ES's square matrices to 200 MB each.
const MaxCMAESDim = 5000

// A peer lets one of gonum's methods query a run. That method owns the loop, so a peer's first step is the whole run.
type peer struct {
	ctx context.Context
	run *search.Run
	err error // what ended the run
}

// value evaluates x. A rejected point is infinitely bad.
func (p *peer) value(x []float64) float64 {
	if p.err != nil {
		return math.Inf(1)
	}
	if !numeric.AllFinite(x) {
		p.run.Rejected++
		p.err = p.run.Stalled()
		return math.Inf(1)
	}
	var value float64
	if value, p.err = p.run.At(p.ctx, x); p.err != nil || !numeric.Finite(value) {
		return math.Inf(1)
	}
	return value
}

// endStep ends a step at the best point so far.
func (p *peer) endStep() {
	if r := p.run; p.err == nil {
		r.Value = r.Best
		copy(r.X, r.BestX)
		p.err = r.EndStep()
	}
}

func (p *peer) minimize(problem optimize.Problem, method optimize.Method) error {
	problem.Status = func() (optimize.Status, error) { return optimize.NotTerminated, p.err }
	settings := &optimize.Settings{Converger: optimize.NeverTerminate{}, InitValues: &optimize.Location{F: p.run.Value}}
	// An error of gonum's own says that its line search or its update can go no further.
	_, _ = optimize.Minimize(problem, p.run.X, settings, method)
	if p.err != nil {
		return p.err
	}
	return p.run.Stalled()
}

// lbfgsPeer is gonum's L-BFGS with its default line search, and its default length for forward differences.
type lbfgsPeer struct{ epsilon float64 }

// NewLBFGS returns gonum's L-BFGS.
func NewLBFGS(_ *search.Run, s Settings) (search.Method, error) {
	return lbfgsPeer{s.epsilon(fd.Forward.Step)}, nil
}

func (m lbfgsPeer) Step(ctx context.Context, r *search.Run) error {
	p, indices := &peer{ctx: ctx, run: r}, numeric.Indices(r.Dim())
	gradient := func(gradient, x []float64) {
		if !slices.Equal(x, r.Base) {
			p.value(x)
		}
		clear(gradient)
		if p.err == nil && numeric.Finite(r.BaseValue) {
			var slopes []float64
			slopes, p.err = forwardDifferences(ctx, r, indices, m.epsilon)
			copy(gradient, slopes)
			p.endStep()
		}
	}
	return p.minimize(optimize.Problem{Func: p.value, Grad: gradient}, &optimize.LBFGS{})
}

// cmaesPeer is gonum's CMA-ES with its defaults. A step is a generation.
type cmaesPeer struct{ population int }

// NewCMAES returns gonum's CMA-ES.
func NewCMAES(r *search.Run, _ Settings) (search.Method, error) {
	if r.Dim() > MaxCMAESDim {
		return nil, fmt.Errorf("cmaes holds a square matrix, and so takes at most %d coordinates, not %d",
			MaxCMAESDim, r.Dim())
	}
	return cmaesPeer{population: 4 + int(3*math.Log(float64(r.Dim())))}, nil
}

func (m cmaesPeer) Step(ctx context.Context, r *search.Run) error {
	p, sampled := &peer{ctx: ctx, run: r}, 0
	value := func(x []float64) float64 {
		value := p.value(x)
		if sampled++; sampled%m.population == 0 {
			// The best value can stand still for long while the distribution adapts, so gonum judges convergence.
			r.ExcuseSteps()
			p.endStep()
		}
		return value
	}
	return p.minimize(optimize.Problem{Func: value}, &optimize.CmaEsChol{Population: m.population, Src: r.Rand})
}
