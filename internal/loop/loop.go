// Package loop holds the parts that the training loops of train and fit share: the schedule, SGD with momentum, the clock,
// checkpoints and the progress line. It knows nothing of networks or programs.
package loop

import (
	"context"
	"errors"
	"time"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
)

var (
	// ErrDiverged marks a run that ended because its loss or its weights were no longer finite.
	ErrDiverged = errors.New("training diverged")
	// ErrStopped marks a run whose context ended, and that can be resumed.
	ErrStopped = errors.New("stopped")
)

// A Tally is how far a run is.
type Tally struct {
	Step         int     `json:"step"` // steps made
	Queries      int64   `json:"queries"`
	Seconds      float64 `json:"seconds"`
	QuerySeconds float64 `json:"query_seconds"`
	Loss         float64 `json:"loss"` // at the start of the last step
	FinalLossSum float64 `json:"final_loss_sum"`
}

// Count adds a finished step, which began at that loss.
func (t *Tally) Count(step *Meter, loss float64) {
	t.Step, t.Queries, t.Loss = t.Step+1, t.Queries+step.queries, loss
	t.QuerySeconds += step.spent.Seconds()
}

// Row returns the metrics of the last step, which had that rate.
func (t Tally) Row(rate float64) runfolder.Row {
	return runfolder.Row{Step: t.Step, Queries: t.Queries, Seconds: t.Seconds, LR: rate, Loss: t.Loss}
}

// A Meter is an objective that counts and times one step's queries of another.
type Meter struct {
	Objective query.Objective
	queries   int64
	spent     time.Duration
}

// At is one query.
func (m *Meter) At(ctx context.Context, x []float64) (float64, error) {
	defer m.add(1, time.Now())
	return m.Objective.At(ctx, x)
}

// Changes is a query for each move.
func (m *Meter) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	defer m.add(len(moves), time.Now())
	return m.Objective.Changes(ctx, moves, changes)
}

func (m *Meter) add(queries int, start time.Time) {
	m.queries, m.spent = m.queries+int64(queries), m.spent+time.Since(start)
}

// A Clock counts a run's seconds, over all the processes that carried it out.
type Clock struct {
	start time.Time
	// Before is the seconds of the earlier processes.
	Before float64
}

// StartClock returns a clock at zero.
func StartClock() *Clock { return &Clock{start: time.Now()} }

// Seconds returns the time so far.
func (c *Clock) Seconds() float64 { return c.Before + time.Since(c.start).Seconds() }

// Skip leaves out the time from then until now.
func (c *Clock) Skip(then time.Time) { c.start = c.start.Add(time.Since(then)) }
