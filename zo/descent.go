package zo

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// wholeSteps is the number of steps that the budget must afford for V to hold every coordinate. With fewer, the
	// memory has no time to pay off, and short periods on one block of coordinates after another get further.
	wholeSteps  = 16
	wholePeriod = 20
	blockSize   = 20
	blockPeriod = 2
	// The reach bounds a pair's step, in units of the point's size. A block's is longer, since its turn comes seldom.
	wholeReach, blockReach = 1, 10
	// relativeKappa is the least floor under the eigenvalues, as a share of their mean.
	relativeKappa = 1e-8
)

// sahDescent is ZO-SAH under a line search: the estimator that trains networks, with its lengths and its floor adapted
// to the function, and a memory of the last steps.
type sahDescent struct {
	*sah
	lengths    probeLengths
	fixedKappa bool
	memory     *memory // nil without one

	// measured holds the last Hessians from fresh points. They correct the gradient's bias here, since the memory would
	// take each change that reuse makes to that correction for curvature.
	measured []sym

	support           []int // V in ascending order: the memory's coordinates
	slopes, direction []float64
	scratch           []float64
	held              []int   // the coordinates that their slopes press against a bound
	wide              bool    // there are many coordinates, and the lengths are free
	clearance         float64 // see leastClearance; 0 until a wide descent is calibrated
	cornered          bool    // the last line search kept running into rejected points
}

func newSAHDescent(r *run) (*sahDescent, error) {
	s := r.settings
	if s.Paper {
		s.Period, s.Size, s.NoMemory = cmp.Or(s.Period, 20), cmp.Or(s.Size, paperSize), true
		s.Epsilon, s.Kappa = cmp.Or(s.Epsilon, paperEpsilon), cmp.Or(s.Kappa, 0.1)
	}
	vector := func() []float64 { return make([]float64, r.dim()) }
	m := &sahDescent{
		lengths: newProbeLengths(s.Epsilon, r.x), fixedKappa: s.Kappa > 0, wide: s.adapts() && r.dim() > maxRegionDim,
		slopes: vector(), direction: vector(), scratch: vector(),
	}
	if !s.NoMemory {
		m.memory = new(memory)
	}
	size, period := subspaceShape(r.dim(), s)
	var err error
	m.sah, err = newSAH(r.dim(), SAHSettings{
		Period: period, Epsilon: m.lengths.epsilon, Radius: m.lengths.radius(), Kappa: s.Kappa,
		Curvature: s.Curvature, Sampler: sweepSampler(r.dim(), size), Seed: s.Seed,
	})
	return m, err
}

// subspaceShape returns the size of V and the period.
func subspaceShape(dim int, s Settings) (size, period int) {
	size, period = s.Size, blockPeriod
	if size == 0 {
		size = int(min(blockSize, max(2, s.Queries/8*2)))
		if !s.NoMemory && int64(dim) <= s.Queries/wholeSteps {
			size = dim
		}
	}
	if size >= dim {
		size, period = dim, wholePeriod
	}
	return size, min(cmp.Or(s.Period, period), math.MaxInt32) // endPeriod must not overflow the step count
}

func (m *sahDescent) step(ctx context.Context, r *run) error {
	if m.wide && m.clearance == 0 {
		m.clearance = leastClearance
		if err := m.calibrate(ctx, r); err != nil {
			return err
		}
	}
	if err := m.estimate(ctx, r); err != nil {
		return err
	}
	search := r.search
	if m.wide && len(m.indices) == r.dim() {
		search = r.searchClosely
	}
	sliding := m.cornered
	if sliding {
		if err := m.slide(ctx, r); err != nil {
			return err
		}
	} else if m.memory != nil {
		m.recall(r.x)
	}
	for _, i := range m.held {
		m.direction[i] = 0
	}
	before := r.rejected
	if err := search(ctx, m.slopes, m.direction, m.lengths.shortestStep()); err != nil {
		return err
	}
	failed, rejected := r.stepLength == 0, r.rejected-before
	m.cornered = !sliding && (rejected >= 3 || failed && rejected > 0)
	if failed {
		m.endPeriod()
		m.memory.forget()
		if idle := len(m.indices) < r.dim() && extent(m.slopes) == 0; !idle && !m.cornered {
			m.lengths.afterFailure(r.x)
		}
	} else {
		m.lengths.afterStep(r.stepLength*extent(m.direction), r.x)
	}
	if m.wide {
		return m.afterWideStep(ctx, r, failed && !m.cornered && extent(m.slopes) > 0)
	}
	m.lengths.clearNoise(r.gauge.measured(r.value), m.meanCurvature(), r.x)
	m.changeLengths(m.lengths.epsilon, m.lengths.radius())
	return nil
}

// estimate makes the step's queries, and sets slopes to the gradient and direction to the pairs' Newton direction.
func (m *sahDescent) estimate(ctx context.Context, r *run) error {
	if err := m.Direction(ctx, steadied{r}, r.x, r.value, m.direction); err != nil {
		return err
	}
	if m.measures(m.sah.step - 1) {
		m.measured = append(m.measured[:0], m.hessians...)
	}
	m.fillGradient(m.slopes, m.measured)
	m.held = r.frame.box.pressed(r.x, m.slopes)
	for _, i := range m.held {
		m.slopes[i] = 0
	}
	if !m.fixedKappa {
		reach := float64(blockReach)
		if len(m.indices) == r.dim() {
			reach = wholeReach
		}
		// Both terms scale with the function. The first bounds the step where the function is flat, and fades with
		// the gradient; the second keeps a singular block from amplifying rounding errors.
		m.kappa = max(extent(m.slopes)/(reach*max(1, extent(r.x))), relativeKappa*m.meanCurvature(), 0x1p-1000)
		m.invert()
	}
	if !m.fixedKappa || m.held != nil {
		copy(m.direction, m.slopes)
		m.precondition(m.direction)
	}
	return nil
}

// recall corrects the direction by the memory, which lasts as long as V keeps its coordinates.
func (m *sahDescent) recall(x []float64) {
	if support := slices.Sorted(slices.Values(m.indices)); !slices.Equal(support, m.support) {
		m.support = support
		m.memory.forget()
	}
	m.memory.observe(m.restrict(make([]float64, len(m.support)), x), m.restrict(make([]float64, len(m.support)), m.slopes))
	precondition := func(part []float64) {
		m.precondition(m.extend(m.scratch, part))
		m.restrict(part, m.scratch)
	}
	if m.wide && len(m.support) == len(x) && m.mode != CurvatureNone && !m.pairsHelp() {
		curvature := max(m.meanCurvature(), m.kappa)
		precondition = func(part []float64) { floats.Scale(1/curvature, part) }
	}
	m.extend(m.direction, m.memory.direction(precondition))
}

func (m *sahDescent) restrict(part, whole []float64) []float64 {
	for i, index := range m.support {
		part[i] = whole[index]
	}
	return part
}

func (m *sahDescent) extend(whole, part []float64) []float64 {
	for i, index := range m.support {
		whole[index] = part[i]
	}
	return whole
}

// slide tries each coordinate's part of the step on its own, and holds still those that are rejected, so that the others
// can move along the edge of the function's domain.
func (m *sahDescent) slide(ctx context.Context, r *run) error {
	if !allFinite(m.direction) {
		return nil
	}
	moves, changes := make([]Move, len(m.indices)), make([]float64, len(m.indices))
	for i, index := range m.indices {
		moves[i] = Move{Index: []int{index}, Step: []float64{-math.Copysign(m.direction[index], m.slopes[index])}}
	}
	if err := r.ask(ctx, moves, changes); err != nil {
		return err
	}
	hold := func(v []float64) {
		for i, index := range m.indices {
			if !finite(changes[i]) {
				v[index] = 0
			}
		}
	}
	hold(m.slopes)
	copy(m.direction, m.slopes)
	m.precondition(m.direction)
	hold(m.direction)
	return nil
}

func extent(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }
