// Package descent is ZO-SAH under a line search: the estimator that trains networks, with its lengths and its floor
// adapted to the function, and a memory of the last steps.
package descent

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/sah"
)

const (
	// FewCoordinates is the most for which a trial costs about as much as a gradient. Above it a descent is wide.
	FewCoordinates = 24
	// These are the paper's settings. It does not give the size of V.
	paperEpsilon, paperKappa, paperPeriod, paperSize = 1e-3, 0.1, 20, 10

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

// Settings are those of zo.Settings that belong to the line search.
type Settings struct {
	Paper, NoMemory bool
	Epsilon, Kappa  float64
	Size, Period    int
	Curvature       sah.Curvature
}

type sahDescent struct {
	*sah.Tunable
	curved     bool // the pairs have Hessians
	lengths    probeLengths
	fixedKappa bool
	memory     *memory // nil without one

	support           []int // V in ascending order: the memory's coordinates
	slopes, direction []float64
	scratch           []float64
	held              []int   // the coordinates that their slopes press against a bound
	wide              bool    // there are many coordinates, and the lengths are free
	clearance         float64 // see leastClearance; 0 until a wide descent is calibrated
	cornered          bool    // the last line search kept running into rejected points
}

// New returns the method, at the run's current point.
func New(r *search.Run, s Settings) (search.Method, error) {
	if s.Paper {
		s.Period, s.Size, s.NoMemory = cmp.Or(s.Period, paperPeriod), cmp.Or(s.Size, paperSize), true
		s.Epsilon, s.Kappa = cmp.Or(s.Epsilon, paperEpsilon), cmp.Or(s.Kappa, paperKappa)
	}
	vector := func() []float64 { return make([]float64, r.Dim()) }
	m := &sahDescent{
		lengths: newProbeLengths(s.Epsilon, r.X), fixedKappa: s.Kappa > 0, wide: r.Options.Adapts && r.Dim() > FewCoordinates,
		curved: s.Curvature != sah.CurvatureNone,
		slopes: vector(), direction: vector(), scratch: vector(),
	}
	if !s.NoMemory {
		m.memory = new(memory)
	}
	size, period := s.Shape(r.Dim(), r.Options.Queries)
	var err error
	m.Tunable, err = sah.NewTunable(r.Dim(), sah.Settings{
		Period: period, Epsilon: m.lengths.epsilon, Radius: m.lengths.radius(), Kappa: s.Kappa,
		Curvature: s.Curvature, Sampler: draw.Sweep(r.Dim(), size), Seed: r.Options.Seed,
	})
	return m, err
}

// Shape returns the size of V and the period.
func (s Settings) Shape(dim int, queries int64) (size, period int) {
	size, period = s.Size, blockPeriod
	if size == 0 {
		size = int(min(blockSize, max(2, queries/8*2)))
		if !s.NoMemory && int64(dim) <= queries/wholeSteps {
			size = dim
		}
	}
	if size >= dim {
		size, period = dim, wholePeriod
	}
	return size, min(cmp.Or(s.Period, period), math.MaxInt32) // EndPeriod must not overflow the step count
}

func (m *sahDescent) Step(ctx context.Context, r *search.Run) error {
	if m.wide && m.clearance == 0 {
		m.clearance = leastClearance
		if err := m.calibrate(ctx, r); err != nil {
			return err
		}
	}
	if err := m.estimate(ctx, r); err != nil {
		return err
	}
	searchLine := r.Armijo
	if m.wide && len(m.Subspace()) == r.Dim() {
		searchLine = closeSearch{r}.along
	}
	sliding := m.cornered
	if sliding {
		if err := m.slide(ctx, r); err != nil {
			return err
		}
	} else if m.memory != nil {
		m.recall(r.X)
	}
	for _, i := range m.held {
		m.direction[i] = 0
	}
	before := r.Rejected
	if err := searchLine(ctx, m.slopes, m.direction, m.lengths.shortestStep()); err != nil {
		return err
	}
	failed, rejected := r.StepLength == 0, r.Rejected-before
	m.cornered = !sliding && (rejected >= 3 || failed && rejected > 0)
	if failed {
		m.EndPeriod()
		m.memory.forget()
		if idle := len(m.Subspace()) < r.Dim() && numeric.Extent(m.slopes) == 0; !idle && !m.cornered {
			m.lengths.afterFailure(r.X)
		}
	} else {
		m.lengths.afterStep(r.StepLength*numeric.Extent(m.direction), r.X)
	}
	if m.wide {
		return m.afterWideStep(ctx, r, failed && !m.cornered && numeric.Extent(m.slopes) > 0)
	}
	m.lengths.clearNoise(r.Noise.Measured(r.Value), m.MeanCurvature(), r.X)
	m.ChangeLengths(m.lengths.epsilon, m.lengths.radius())
	return nil
}

// estimate makes the step's queries, and sets slopes to the gradient and direction to the pairs' Newton direction.
func (m *sahDescent) estimate(ctx context.Context, r *search.Run) error {
	if err := m.Direction(ctx, steadied{r}, r.X, r.Value, m.direction); err != nil {
		return err
	}
	m.Gradient(m.slopes)
	m.held = r.Frame.Box.Pressed(r.X, m.slopes)
	for _, i := range m.held {
		m.slopes[i] = 0
	}
	if !m.fixedKappa {
		reach := float64(blockReach)
		if len(m.Subspace()) == r.Dim() {
			reach = wholeReach
		}
		// Both terms scale with the function. The first bounds the step where the function is flat, and fades with
		// the gradient; the second keeps a singular block from amplifying rounding errors.
		m.SetKappa(max(numeric.Extent(m.slopes)/(reach*m.lengths.size(r.X)), relativeKappa*m.MeanCurvature(), 0x1p-1000))
	}
	if !m.fixedKappa || m.held != nil {
		copy(m.direction, m.slopes)
		m.Precondition(m.direction)
	}
	return nil
}

// recall corrects the direction by the memory, which lasts as long as V keeps its coordinates.
func (m *sahDescent) recall(x []float64) {
	if support := slices.Sorted(slices.Values(m.Subspace())); !slices.Equal(support, m.support) {
		m.support = support
		m.memory.forget()
	}
	m.memory.observe(m.restrict(make([]float64, len(m.support)), x), m.restrict(make([]float64, len(m.support)), m.slopes))
	precondition := func(part []float64) {
		m.Precondition(m.extend(m.scratch, part))
		m.restrict(part, m.scratch)
	}
	if m.wide && len(m.support) == len(x) && m.curved && !m.pairsHelp() {
		curvature := max(m.MeanCurvature(), m.Kappa())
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
func (m *sahDescent) slide(ctx context.Context, r *search.Run) error {
	if !numeric.AllFinite(m.direction) {
		return nil
	}
	moves, changes := make([]query.Move, len(m.Subspace())), make([]float64, len(m.Subspace()))
	for i, index := range m.Subspace() {
		moves[i] = query.Move{Index: []int{index}, Step: []float64{-math.Copysign(m.direction[index], m.slopes[index])}}
	}
	if err := r.Ask(ctx, moves, changes); err != nil {
		return err
	}
	hold := func(v []float64) {
		for i, index := range m.Subspace() {
			if !numeric.Finite(changes[i]) {
				v[index] = 0
			}
		}
	}
	hold(m.slopes)
	copy(m.direction, m.slopes)
	m.Precondition(m.direction)
	hold(m.direction)
	return nil
}
