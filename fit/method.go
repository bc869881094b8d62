package fit

import (
	"context"
	"math"
	"slices"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
)

// A staircase's probe grows by probeGrowth a period while too few probes change the loss. It stays within
// mostStretch times its first length, or else within that fraction of the parameters' size.
const probeGrowth, mostStretch = 1.5, 4

// tuning is what a method has learnt of the loss.
type tuning struct {
	Probe probe `json:"probe"`
	// Made counts the steps that made a direction: all but the retreats.
	Made int `json:"made"`
	// Now holds in the current period, and Next from the next one on.
	Now  lengths `json:"now"`
	Next lengths `json:"next"`
	pace
}

// lengths are the settings of an estimator that follow the loss.
type lengths struct {
	Epsilon float64 `json:"epsilon"`
	Kappa   float64 `json:"kappa"`
}

// A method tunes an estimator: each period it makes a new one, for a new block.
type method struct {
	tuning
	settings Settings
	dim      int
	// curvatures has each parameter's absolute second derivative when it was last drawn, or -1.
	curvatures []float64
	// walls has the side on which each parameter's last probe was rejected, or 0.
	walls []float64

	block *block
	inner zo.Estimator
	last  []float64 // the latest direction, in its block
}

func newMethod(s Settings, dim int) *method {
	return &method{settings: s, dim: dim, curvatures: slices.Repeat([]float64{-1}, dim), walls: make([]float64, dim)}
}

func (m *method) newInner(l lengths, period int) (zo.Estimator, error) {
	s := m.settings
	seed := keyedRand(s.Seed, "estimator", period).Uint64()
	if s.Method == MethodDeepZero {
		return sah.NewCoordinate(s.Coordinates, sah.CoordinateSettings{Period: s.Period, Epsilon: l.Epsilon, Seed: seed})
	}
	settings := zo.SAHSettings{
		Period: s.Period, Epsilon: l.Epsilon, Radius: m.Probe.reach() * l.Epsilon, Kappa: l.Kappa, Curvature: s.Curvature,
		Paired: true, Seed: seed, // a block is in random order already
	}
	if m.Probe.rough() && s.Curvature == "" {
		settings.Period, settings.Curvature = 1, sah.CurvatureDiagonal
	}
	return zo.NewSAH(s.Coordinates, settings)
}

// searchAt returns the line search of a step, if it makes one.
func (m *method) searchAt(step int) (s search, ok bool) {
	if step == 0 {
		return firstSearch, m.settings.LR == 0
	}
	return laterSearch, m.settings.LR == 0 && step%m.settings.Period == 0
}

// Direction makes a step's queries. After an error the method is as it was: only a period's first step asks twice, and
// its block and estimator are new.
func (m *method) Direction(ctx context.Context, objective query.Objective, x []float64, value float64, direction []float64) (err error) {
	next, b, inner := m.tuning, m.block, m.inner
	period, switches := m.Made/m.settings.Period, m.Made%m.settings.Period == 0
	if switches {
		next.Now, b = m.Next, drawBlock(m.settings, m.dim, period)
		if inner, err = m.newInner(next.Now, period); err != nil {
			return err
		}
	}
	b.Objective = objective
	inside := make([]float64, len(b.indices))
	if err := inner.Direction(ctx, b, b.gather(x), value, inside); err != nil {
		return err
	}
	m.avoidWalls(b, inside)
	next.clip(inside)
	next.brake(value, m.Made)
	if s, ok := m.searchAt(m.Made); ok {
		if err := next.search(ctx, s, b, inside, next.Now.Epsilon, m.Probe.rough()); err != nil {
			return err
		}
	}
	next.Made++
	m.tuning, m.block, m.inner = next, b, inner
	m.noteWalls(b)
	if switches {
		m.followCurvature(b)
		m.followStairs(b, x)
	} else {
		m.compare(inside, m.last)
	}
	m.last = inside
	b.scatter(inside, direction)
	return nil
}

// rate returns the rate of plain SGD that suits the loss.
func (m *method) rate() float64 {
	size := float64(m.settings.Coordinates)
	// A line search sees its block's share of the batch's noise, but the noise of all blocks adds up.
	share, signal := size/float64(m.dim), max(m.Agreement, 0)
	rate := m.Rate * (share + (1-share)*signal*signal)
	if m.Probe.rough() && m.Length > 0 { // a step stays within the distance over which the slopes were seen to hold
		rate = min(rate, 0.3*m.Now.Epsilon/m.Probe.Error*math.Sqrt(size)/m.Length)
	}
	return rate
}

// wall returns the side on which the block's parameter i is known to have no room, or 0.
func (m *method) wall(b *block, i int) float64 {
	switch known := m.walls[b.indices[i]]; {
	case !finite(b.answers[i]):
		return b.signs[i]
	case known != b.signs[i]:
		return known
	}
	return 0
}

func (m *method) avoidWalls(b *block, direction []float64) {
	for i, d := range direction {
		if !finite(d) || -d*b.signs[i]*m.wall(b, i) > 0 {
			direction[i] = 0
		}
	}
}

func (m *method) noteWalls(b *block) {
	for i, index := range b.indices {
		m.walls[index] = m.wall(b, i)
	}
}

// followStairs lengthens the probes while too few change the loss, and otherwise lets them shrink back.
func (m *method) followStairs(b *block, x []float64) {
	if !m.Probe.rough() || m.settings.Epsilon > 0 {
		return
	}
	factor := 1 / math.Sqrt(probeGrowth)
	if liveShare(b.answers[:len(b.indices)]) < m.Probe.Live/2 {
		factor = probeGrowth
	}
	m.Next.Epsilon = min(max(m.Now.Epsilon*factor, m.Probe.Epsilon), max(mostStretch*m.Probe.Epsilon, rootMeanSquare(x)/mostStretch))
	growth := m.Next.Epsilon / m.Now.Epsilon
	m.Next.Kappa /= growth * growth
}

// Queries returns how many queries Direction makes at a step.
func (m *method) Queries(step, size int) int {
	queries := size
	if inner, err := m.newInner(lengths{}, 0); err == nil { // the settings were checked
		queries = inner.Queries(step, size)
	}
	if s, ok := m.searchAt(step); ok {
		queries += s.queries()
	}
	return queries
}

// queriesOf returns the queries of that many steps, with their base points.
func (m *method) queriesOf(steps int) int64 {
	at := func(step int) int64 { return int64(1 + m.Queries(step, m.settings.Coordinates)) }
	laterSwitches := int64((steps - 1) / m.settings.Period)
	return at(0) + laterSwitches*at(m.settings.Period) + (int64(steps)-1-laterSwitches)*at(1)
}
