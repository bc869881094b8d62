package zo

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/zo-sah/zosah/zo/internal/descent"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/internal/trustregion"
)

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
	descent   search.Method // nil until the next step begins one
	radius    float64       // of a trust region's first probes
	settings  Settings
	idle      []int // of the last trust region
	fruitless int
	verdict   error // why the descent that found the best point ended; nil before the first has
	edged     bool  // the trust region has stalled at a kink or at rejected points, where the line search does better
}

func (m *restarting) Step(ctx context.Context, r *search.Run) (err error) {
	if m.descent == nil {
		if m.descent, err = m.begin(ctx, r); err != nil {
			return err
		}
	}
	return m.descent.Step(ctx, r)
}

func (m *restarting) begin(ctx context.Context, r *search.Run) (search.Method, error) {
	if m.settings.usesRegion(r.Dim()) && !m.edged {
		return &trustregion.Descent{Radius: m.radius}, nil
	}
	if err := r.VerifyScales(ctx); err != nil {
		return nil, err
	}
	return descent.New(r, m.settings.lineSearch())
}

// after takes what ended a step. It returns nil if the run goes on.
func (m *restarting) after(ctx context.Context, r *search.Run, err error) error {
	var reason search.Halt
	if errors.Is(err, ErrBudget) && m.fruitless > 0 && !r.Gained() {
		return m.verdict
	}
	if !errors.As(err, &reason) || Status(reason) == Stopped {
		return err
	}
	if m.fruitless++; m.verdict == nil || r.Gained() {
		m.fruitless, m.verdict = 0, err
	}
	last, region := m.descent.(*trustregion.Descent)
	if region {
		m.idle = last.Idle
	}
	if m.fruitless == len(restarts) || m.fruitless > 0 && !region {
		return cmp.Or(m.restoreIdle(ctx, r), m.verdict)
	}
	m.edged = m.edged || region && m.fruitless == 0 && (last.Kinked || Status(reason) == Blocked)
	next := restarts[m.fruitless]
	from := r.BestX
	if next.fromStart {
		from = r.StartX
	}
	err = r.Restart(ctx, from)
	if err == nil && m.fruitless == 0 && !r.Noise.Random && r.NoticeableNoise() == 0 {
		// A descent can stall in a dent of noise that it has missed.
		err = r.MeasureRoughnessAnyWay(ctx, func(v float64) float64 { return 1e-6 * max(math.Abs(v), 0.01) })
	}
	if err != nil {
		return m.after(ctx, r, err)
	}
	r.ResetStall()
	m.descent, m.radius = nil, next.radius
	return nil
}

// restoreIdle gives the coordinates without effect their first values again, unless that makes the result worse.
func (m *restarting) restoreIdle(ctx context.Context, r *search.Run) error {
	x := slices.Clone(r.BestX)
	for _, i := range m.idle {
		x[i] = r.StartX[i]
	}
	if slices.Equal(x, r.BestX) || !r.Affords(1) || r.Averages() {
		return nil
	}
	value, err := r.At(ctx, x)
	if err == nil && numeric.Finite(value) && value <= r.Best+0x1p-50*math.Abs(r.Best) {
		r.BestX, r.Best = x, value
	}
	return err
}
