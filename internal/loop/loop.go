// Package loop is the training loop of train and fit: mini-batch SGD with momentum on any [query.Objective], with an
// estimator's direction in the gradient's place. It knows nothing of networks or programs.
package loop

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/zo-sah/zosah/query"
)

var (
	// ErrDiverged marks a run that ended because its loss or its weights were no longer finite.
	ErrDiverged = errors.New("training diverged")
	// ErrStopped marks a run whose context ended, and that can be resumed.
	ErrStopped = errors.New("stopped")
)

// An Observer is told of each finished step. A resumed run first tells it of the checkpoint's step.
type Observer interface {
	Observe(ctx context.Context, s *Stepper) error
}

// A Loop takes a stepper to the end of its schedule.
type Loop struct {
	Stepper     *Stepper
	Problem     Problem
	Clock       *Clock
	Checkpoints *Checkpoints
	Observers   []Observer
	// Pace, unless nil, may change the length of the run after a step, and reports whether it did.
	Pace func() (changed bool, err error)
}

// Run makes the steps that are left. After an error, call [Loop.Abort].
func (l *Loop) Run(ctx context.Context) error {
	s := l.Stepper
	for {
		if err := l.observe(ctx); err != nil || s.Done() {
			return err
		}
		if err := s.Advance(ctx, l.Problem); err != nil {
			return err
		}
		s.Seconds = l.Clock.Seconds()
		if err := l.settle(); err != nil {
			return err
		}
	}
}

func (l *Loop) observe(ctx context.Context) error {
	if l.Stepper.Step == 0 {
		return nil
	}
	for _, observer := range l.Observers {
		if err := observer.Observe(ctx, l.Stepper); err != nil {
			return err
		}
	}
	return nil
}

// settle paces the run, and writes a checkpoint if one is due.
func (l *Loop) settle() (err error) {
	changed := false
	if l.Pace != nil {
		changed, err = l.Pace()
	}
	if err == nil && (changed || l.Stepper.Done() || l.Checkpoints.Due()) {
		err = l.Checkpoints.Save(l.Stepper.Step)
	}
	return err
}

// Abort saves a run that cause has ended, and returns the error for its user. A run that has diverged is not saved:
// its error wraps [query.ErrNotFinite] or [ErrDiverged], as cause does.
func (l *Loop) Abort(ctx context.Context, cause error) (saved bool, err error) {
	s := l.Stepper
	if errors.Is(cause, query.ErrNotFinite) || errors.Is(cause, ErrDiverged) || errors.Is(cause, errNotSaved) {
		return false, cause
	}
	// The stepper is whole after any other failure, such as the loss of a cluster or of a program.
	if err := l.Checkpoints.Save(s.Step); err != nil {
		return false, err
	}
	if ctx.Err() != nil {
		return true, fmt.Errorf("%w after step %d of %d", ErrStopped, s.Step, s.Schedule.Steps)
	}
	return true, fmt.Errorf("after step %d, which is saved: %w", s.Step, cause)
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

// skip leaves out the time from then until now.
func (c *Clock) skip(then time.Time) { c.start = c.start.Add(time.Since(then)) }
