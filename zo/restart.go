package zo

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
)

// maxRegionDim is the most coordinates for which the default is the trust region, whose own work is cubic in them.
const maxRegionDim = 24

// adapts reports whether the method is ZO-SAH with lengths of its own choice. Only then does a run guess scales, measure
// noise and restart: the paper's settings and the baselines stay as they are published.
func (s Settings) adapts() bool {
	return (s.Method == "" || s.Method == MethodSAH) && !s.Paper && s.Epsilon == 0
}

// usesRegion reports whether the settings leave the choice of the trust region: the others belong to the line search.
func (s Settings) usesRegion(dim int) bool {
	return s.adapts() && dim <= maxRegionDim && s.Size == 0 && s.Period == 0 && s.Kappa == 0 && !s.NoMemory &&
		(s.Curvature == "" || s.Curvature == CurvatureReuse)
}

// A restart begins anew from the best point or from the start, with first probes of the given radius.
type restart struct {
	fromStart bool
	radius    float64
}

const firstRadius = 0.25

// The first restart tests the result. The others look for a lower valley.
var restarts = []restart{{false, 0.1}, {true, 0.5}, {false, 1}}

// restarting runs a descent until it stalls, and then others, until a few in a row have found nothing lower.
type restarting struct {
	stepper
	start     []float64
	idle      []int // of the last trust region
	fruitless int
	verdict   error // why the descent that found the best point ended; nil before the first has
	edged     bool  // the trust region has stalled at a kink or at rejected points, where the line search does better
}

func newRestarting(r *run) (*restarting, error) {
	m := &restarting{start: slices.Clone(r.x)}
	return m, m.renew(r, firstRadius)
}

func (m *restarting) renew(r *run, radius float64) (err error) {
	if r.settings.usesRegion(r.dim()) && !m.edged {
		m.stepper = &regionDescent{radius: radius}
		return nil
	}
	m.stepper, err = newSAHDescent(r)
	return err
}

// after takes what ended a step. It returns nil if the run goes on.
func (m *restarting) after(ctx context.Context, r *run, err error) error {
	var reason halt
	if errors.Is(err, ErrBudget) && m.fruitless > 0 && !r.gained() {
		return m.verdict
	}
	if !errors.As(err, &reason) || Status(reason) == Stopped {
		return err
	}
	if m.fruitless++; m.verdict == nil || r.gained() {
		m.fruitless, m.verdict = 0, err
	}
	descent, region := m.stepper.(*regionDescent)
	if region {
		m.idle = descent.idle
	}
	if m.fruitless == len(restarts) || m.fruitless > 0 && !region {
		return cmp.Or(m.restoreIdle(ctx, r), m.verdict)
	}
	m.edged = m.edged || region && m.fruitless == 0 && (descent.kinked || Status(reason) == Blocked)
	next := restarts[m.fruitless]
	r.kept = candidate{slices.Clone(r.bestX), r.best}
	r.value = r.best
	if copy(r.x, r.bestX); next.fromStart {
		copy(r.x, m.start)
	}
	err = r.revisit(ctx)
	if err == nil && m.fruitless == 0 && !r.gauge.random && r.noticeableNoise() == 0 {
		// A descent can stall in a dent of noise that it has missed.
		err = r.measureRoughnessAnyWay(ctx, func(v float64) float64 { return 1e-6 * max(math.Abs(v), 0.01) })
	}
	if err != nil {
		return m.after(ctx, r, err)
	}
	r.stall = stretch{r.value, r.steps, r.counter.Queries, r.rejected}
	return m.renew(r, next.radius)
}

// restoreIdle gives the coordinates without effect their first values again, unless that makes the result worse.
func (m *restarting) restoreIdle(ctx context.Context, r *run) error {
	x := slices.Clone(r.bestX)
	for _, i := range m.idle {
		x[i] = m.start[i]
	}
	if slices.Equal(x, r.bestX) || !r.counter.affords(1) || r.averages() {
		return nil
	}
	value, err := r.At(ctx, x)
	if err == nil && finite(value) && value <= r.best+0x1p-50*math.Abs(r.best) {
		r.bestX, r.best = x, value
	}
	return err
}

// gained reports that the present descent has got clearly below those before it.
func (r *run) gained() bool {
	return r.kept.x == nil || r.kept.value-r.best > max(r.settings.Tolerance, 2*r.gauge.at(r.best), 1e-12*math.Abs(r.best))
}
