package sah

import (
	"cmp"
	"context"
	"math"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// Settings configure the ZO-SAH estimator. Zero values stand for the defaults, which suit a network.
type Settings struct {
	Period    int     // T, the steps between draws of V; default 20
	Epsilon   float64 // length of a forward difference; default 1e-3
	Radius    float64 // distance of the fresh points; default 0.03, wide enough to span the kinks of ReLU
	Kappa     float64 // floor under the absolute eigenvalues; default 0.1
	Curvature Curvature
	Sampler   Sampler // default: every coordinate
	// Paired keeps the sampler's order, so that its entries 2j and 2j+1 form a pair. Otherwise pairs are random.
	// Either way the last coordinate of an odd V stands alone.
	Paired bool
	Seed   uint64
	// Groups cut all coordinates into those whose curvature CurvaturePooled pools; default: one group of all.
	Groups []Group
}

// New returns the estimator of ZO-SAH for points of dim coordinates. It
// cuts V into pairs, and its direction is each pair's Newton direction under a fitted 2x2 Hessian. With m coordinates
// in V a step makes m queries, and 3m/2 (rounded down) more when V switches.
func New(dim int, settings Settings) (Estimator, error) {
	s, err := newEstimator(dim, settings)
	if err != nil {
		return nil, err
	}
	if s.mode == CurvaturePooled {
		return newPooled(s, settings.Groups)
	}
	return s, nil
}

func newEstimator(dim int, settings Settings) (*estimator, error) {
	mode, err := ParseCurvature(string(cmp.Or(settings.Curvature, CurvatureReuse)))
	err = cmp.Or(err, numeric.CheckDim(dim), numeric.CheckPositive("the period", float64(settings.Period)),
		numeric.CheckPositive("epsilon", settings.Epsilon), numeric.CheckPositive("the radius", settings.Radius),
		numeric.CheckPositive("kappa", settings.Kappa))
	if err != nil {
		return nil, err
	}
	s := &estimator{
		subspace: subspace{dim: dim, period: cmp.Or(settings.Period, 20), seed: settings.Seed, sampler: settings.Sampler},
		mode:     mode, kappa: cmp.Or(settings.Kappa, 0.1), paired: settings.Paired,
	}
	s.setLengths(cmp.Or(settings.Epsilon, 1e-3), cmp.Or(settings.Radius, 0.03))
	return s, nil
}

// A record is what one step measured, by pair. The lone last coordinate of an odd V has a partner that is always zero.
type record struct {
	value  float64
	points []vec
	slopes []vec // forward differences, bias included
}

type estimator struct {
	subspace
	mode   Curvature
	kappa  float64
	paired bool

	hessians []sym
	records  [3]record // the current step, the one before, and the one before that

	inverses []sym // of hessians, clipped
	backward [1]float64
	corners  [4][2]float64
}

func (s *estimator) setLengths(epsilon, radius float64) {
	s.forward[0], s.backward[0] = epsilon, -radius
	c := radius / math.Sqrt2
	s.corners = [4][2]float64{{c, c}, {c, -c}, {-c, c}, {-c, -c}}
}

func (s *estimator) measures(step int) bool {
	return step%s.period == 0 || s.mode == CurvatureFiniteDifference
}

func (s *estimator) Queries(step, size int) int {
	if s.measures(step) {
		return size + s.mode.freshPoints(size)
	}
	return size
}

// Direction is the body of Algorithm 1's loop. It sets direction to
//
//	v = sum over pairs j of P_j^-1 (H_j^-1 g_j)    (Eq. 6)
func (s *estimator) Direction(ctx context.Context, objective query.Objective, x []float64, value float64, direction []float64) error {
	if err := s.checkLengths(x, direction); err != nil {
		return err
	}
	if s.phase() == 0 { // k mod T = 0: select V, and cut it into pairs
		if err := s.drawV(!s.paired && s.mode != CurvatureNone); err != nil {
			return err
		}
		s.plan()
	}
	// All pairs acquire their points at once: the probes of Eq. 7, and at k mod T = 0 three fresh points each.
	if err := s.ask(ctx, objective, s.Queries(s.step, len(s.indices))); err != nil {
		return err
	}
	s.clear(direction)
	if s.mode == CurvatureNone {
		scale := 1 / (s.forward[0] * s.kappa)
		for i, index := range s.indices {
			direction[index] = s.changes[i] * scale
		}
	} else {
		s.record(x, value)                   // g_j by Eq. 7
		s.updateHessians()                   // H_j by Eq. 11, and its clipped inverse
		for j, inverse := range s.inverses { // Eq. 6
			s.scatter(direction, j, inverse.times(s.gradient(j, s.hessians[j])))
		}
	}
	s.step++
	return nil
}

// plan lays out the period's moves: the forward probes, then a backward point on each axis, then a corner for each pair.
func (s *estimator) plan() {
	size := len(s.indices)
	s.planProbes(size + s.mode.freshPoints(size))
	if s.mode == CurvatureNone {
		return
	}
	s.planAxes(s.moves[size:], s.backward[:])
	rng := s.random.Keyed(s.seed, s.step-s.phase(), draw.Corners)
	corners := s.moves[2*size:]
	var signs uint64
	for j := range corners {
		if j%32 == 0 {
			signs = rng.Uint64()
		}
		corners[j] = query.Move{Index: s.indices[2*j : 2*j+2 : 2*j+2], Step: s.corners[signs&3][:]}
		signs >>= 2
	}
	pairs := (size + 1) / 2
	s.hessians, s.inverses = scratch.Resize(s.hessians, pairs), scratch.Resize(s.inverses, pairs)
	for i := range s.records {
		r := &s.records[i]
		r.points, r.slopes = scratch.Resize(r.points, pairs), scratch.Resize(r.slopes, pairs)
	}
}

// record makes the answers just received the current step, in the memory of the oldest. Its slopes are
//
//	g^i = (f(theta + epsilon e_i) - f(theta)) / epsilon    (Eq. 7)
func (s *estimator) record(x []float64, value float64) {
	s.records = [3]record{s.records[2], s.records[0], s.records[1]}
	now := &s.records[0]
	now.value = value
	probes, perEpsilon := s.changes[:len(s.indices)], 1/s.forward[0]
	for j := range now.points {
		now.points[j] = s.gather(x, j)
		now.slopes[j] = pairAt(probes, j).scaled(perEpsilon)
	}
}

// gradient returns pair j's gradient at the current point, less the bias that the Hessian h gives it.
func (s *estimator) gradient(j int, h sym) vec {
	slope := s.records[0].slopes[j]
	switch s.mode {
	case CurvatureLiteral:
		return slope
	case CurvatureModel:
		slope = slope.plus(s.meanMisfit(j))
	}
	return unbiased(slope, h, s.forward[0])
}

// unbiased corrects forward differences. On a quadratic, one is too large by epsilon/2 times the curvature along its axis.
func unbiased(slope vec, h sym, epsilon float64) vec {
	return slope.minus(vec{h.xx, h.yy}.scaled(epsilon / 2))
}

// gather returns pair j's part of a whole point: theta_j = P_j(x) (Eq. 5).
func (s *estimator) gather(x []float64, j int) vec {
	if 2*j+1 == len(s.indices) {
		return vec{x: x[s.indices[2*j]]}
	}
	return vec{x[s.indices[2*j]], x[s.indices[2*j+1]]}
}

// scatter sets pair j's part of a whole point: P_j^-1.
func (s *estimator) scatter(x []float64, j int, v vec) {
	x[s.indices[2*j]] = v.x
	if 2*j+1 < len(s.indices) {
		x[s.indices[2*j+1]] = v.y
	}
}

// pairAt returns pair j's part of values that are in the order of V.
func pairAt(values []float64, j int) vec {
	if 2*j+1 == len(values) {
		return vec{x: values[2*j]}
	}
	return vec{values[2*j], values[2*j+1]}
}
