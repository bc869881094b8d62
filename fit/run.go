package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
)

// A run ties a learner to its folder, the clock and the screen.
type run struct {
	record      Record
	learner     *learner
	folder      *runfolder.Folder
	checkpoints *loop.Checkpoints
	clock       *loop.Clock
	screen      *loop.Screen
}

func newRun(record Record, folder *runfolder.Folder, options Options) *run {
	r := &run{record: record, folder: folder, clock: loop.StartClock(), screen: &loop.Screen{Log: cmp.Or(options.Log, io.Discard)}}
	r.checkpoints = &loop.Checkpoints{Folder: folder, Every: options.CheckpointEvery, Encode: func() ([]byte, error) {
		return r.learner.checkpoint(r.record)
	}}
	return r
}

// counted returns a model whose answers move the progress bar.
func (r *run) counted(model Model) Model {
	model.Objective = countedObjective{model.Objective, r.screen}
	return model
}

type countedObjective struct {
	query.Objective
	screen *loop.Screen
}

func (c countedObjective) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	defer c.screen.Answered.Add(int64(len(moves)))
	return c.Objective.Changes(ctx, moves, changes)
}

// train takes the run to its end, or else leaves its folder in order and says why it stopped.
func (r *run) train(ctx context.Context) (*Result, error) {
	l := r.learner
	steps := &loop.Loop{Stepper: &l.Stepper, Problem: l, Clock: r.clock, Checkpoints: r.checkpoints}
	r.screen.Printf("Fitting %s by %s with at most %s queries, into %s.", progress.Plural(r.record.Dim, "parameter"),
		r.record.label(), progress.Grouped(r.record.Queries), r.folder.Dir)
	err := r.prepare(ctx)
	if err == nil {
		display := r.screen.Display("fitting", l.Queries, r.record.Queries)
		steps.Observers = []loop.Observer{display, &loop.Metrics{Folder: r.folder, Clock: r.clock}}
		err = steps.Run(ctx)
		display.Close()
	}
	if err == nil {
		err = l.settle(ctx)
	}
	if err == nil {
		return r.finish()
	}
	if !l.tuned() && ctx.Err() == nil && !errors.Is(err, ErrDiverged) {
		return nil, fmt.Errorf("before step 1: %w", err) // the first checkpoint is still current
	} else if !l.tuned() && ctx.Err() != nil {
		return nil, fmt.Errorf("%w before step 1", ErrStopped)
	}
	saved, err := steps.Abort(ctx, err)
	if saved {
		_ = writePoint(r.folder.Path(PointFile), l.X) // a convenience: the checkpoint holds the same
	} else if errors.Is(err, zo.ErrNotFinite) {
		err = r.diverge()
	}
	return nil, err
}

// prepare tunes the run, unless it has been, and says what it will do.
func (r *run) prepare(ctx context.Context) error {
	l := r.learner
	if !l.tuned() {
		display := r.screen.Display("finding a probe length", 0, int64(tuningShare*float64(r.record.Queries)))
		err := l.tune(ctx)
		display.Close()
		if err != nil {
			return err
		}
		l.Seconds = r.clock.Seconds()
		if err := r.checkpoints.Save(0); err != nil {
			return err
		}
	}
	kind := "smooth"
	if l.method.Probe.rough() {
		kind = "a staircase, or noisy"
	}
	r.screen.Printf("Probes of length %.3g: at that scale the loss is %s. %s, each querying %s.", l.method.Probe.Epsilon, kind,
		progress.Plural(l.Schedule.Steps, "step"), progress.Plural(r.record.Coordinates, "parameter"))
	if l.Step > 0 {
		r.screen.Printf("Resuming after step %d.", l.Step)
	}
	return nil
}

// diverge marks the metrics, and keeps the last good parameters.
func (r *run) diverge() error {
	l, path := r.learner, r.folder.Path(PointFile)
	row := l.DivergedRow()
	if err := cmp.Or(writePoint(path, l.Previous), r.folder.Append(row)); err != nil {
		return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, row.Step, err)
	}
	advice := fmt.Sprintf("try a learning rate below %.3g", l.Schedule.LR)
	if l.retreats == mostRetreats {
		advice = fmt.Sprintf("it was so on %d batches in a row, even at the last good point", mostRetreats+1)
	}
	return fmt.Errorf("%w at step %d: the loss is NaN or infinite; %s; the last good parameters are in %s",
		ErrDiverged, row.Step, advice, path)
}

func (r *run) finish() (*Result, error) {
	l := r.learner
	result := &Result{
		Steps: l.Step, Queries: l.Queries, Seconds: l.Seconds, FinalLoss: l.FinalLoss(), Epsilon: l.method.Now.Epsilon,
		LR: l.Schedule.LR, X: l.X,
	}
	err := writePoint(r.folder.Path(PointFile), l.X)
	if err == nil {
		err = r.folder.Finish(result)
	}
	if err != nil {
		return nil, loop.NotSaved(l.Step, err)
	}
	return result, nil
}
