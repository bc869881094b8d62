package loop

import (
	"context"
	"math"
	"time"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
)

// A Problem is what a [Stepper] trains. A step calls its methods in this order. One that returns [query.ErrNotFinite]
// says that the run has diverged.
type Problem interface {
	// Begin returns the objective of a step, counted from 0, with its batch set. A step that was cancelled begins again.
	Begin(ctx context.Context, step int) (query.Objective, error)
	// Answered sees the answers to the step's queries before the estimator does, and may change them.
	Answered(moves []query.Move, changes []float64) error
	// Accept comes once the step can no longer be cancelled. It may change the direction before the update.
	Accept(direction []float64) error
}

// A Tally is how far a run is.
type Tally struct {
	Step         int     `json:"step"` // steps made
	Queries      int64   `json:"queries"`
	Seconds      float64 `json:"seconds"`
	QuerySeconds float64 `json:"query_seconds"`
	Loss         float64 `json:"loss"` // at the start of the last step
	FinalLossSum float64 `json:"final_loss_sum"`
}

// A Stepper holds the state of training, and advances it.
type Stepper struct {
	Tally
	SGD
	Schedule  Schedule
	Estimator zo.Estimator
	// Retreat, unless nil, is asked to move X back when the loss there is not finite. If it does, the step makes no
	// other query and repeats the last loss. Otherwise the run has diverged.
	Retreat func() bool

	direction []float64
}

// Done reports whether the schedule has ended.
func (s *Stepper) Done() bool { return s.Step >= s.Schedule.Steps }

// FinalLoss returns the mean loss of the last tenth of a finished run.
func (s *Stepper) FinalLoss() float64 { return s.FinalLossSum / float64(s.Schedule.finalLossSteps()) }

// Advance makes one step. It returns [query.ErrNotFinite] if the run has diverged, and only Previous is then of use. Any
// other error leaves the stepper as it was.
func (s *Stepper) Advance(ctx context.Context, problem Problem) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	objective, err := problem.Begin(ctx, s.Step)
	if err != nil {
		return err
	}
	timed := &stopwatch{objective: objective, problem: problem}
	counter := &zo.Counter{Objective: timed, Queries: s.Queries}
	loss, err := counter.At(ctx, s.X)
	if err != nil {
		return err
	}
	switch {
	case !math.IsNaN(loss) && !math.IsInf(loss, 0):
		err = s.descend(ctx, problem, counter, loss)
	case s.Retreat != nil && s.Retreat():
		loss = s.Loss
	default:
		err = query.ErrNotFinite
	}
	if err != nil {
		return err
	}
	s.Step++
	s.Queries, s.Loss = counter.Queries, loss
	s.QuerySeconds += timed.spent.Seconds()
	if s.Step > s.Schedule.Steps-s.Schedule.finalLossSteps() {
		s.FinalLossSum += loss
	}
	return nil
}

// descend finds a direction at X, where the objective has that loss, and updates X.
func (s *Stepper) descend(ctx context.Context, problem Problem, objective query.Objective, loss float64) error {
	if s.direction == nil {
		s.direction = make([]float64, len(s.X))
	}
	if err := s.Estimator.Direction(ctx, objective, s.X, loss, s.direction); err != nil {
		return err
	}
	if err := problem.Accept(s.direction); err != nil {
		return err
	}
	if !s.Update(s.direction, s.Schedule.Rate(s.Step)) {
		return query.ErrNotFinite
	}
	return nil
}

// A stopwatch times a step's queries, and shows their answers to the problem.
type stopwatch struct {
	objective query.Objective
	problem   Problem
	spent     time.Duration
}

func (w *stopwatch) At(ctx context.Context, x []float64) (float64, error) {
	start := time.Now()
	value, err := w.objective.At(ctx, x)
	w.spent += time.Since(start)
	return value, err
}

func (w *stopwatch) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	start := time.Now()
	err := w.objective.Changes(ctx, moves, changes)
	w.spent += time.Since(start)
	if err != nil {
		return err
	}
	return w.problem.Answered(moves, changes)
}
