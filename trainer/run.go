package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
)

// A run ties a stepper to its machine and its folder.
type run struct {
	*machine
	record   Record
	stepper  *stepper
	pace     *pace     // nil until the machine is measured
	refitter *refitter // nil unless this process began a run with a time budget
	byLength string    // the flags that the run's length chose, if this process began it

	folder      *runfolder.Folder
	checkpoints *loop.Checkpoints
}

func (r *run) keepIn(folder *runfolder.Folder, every time.Duration) {
	r.folder = folder
	r.checkpoints = &loop.Checkpoints{Folder: folder, Every: every, Encode: func() ([]byte, error) {
		return r.stepper.checkpoint(r.record)
	}}
}

// train takes the run to its end, or else leaves its folder in order and says why it stopped.
func (r *run) train(ctx context.Context) (*Summary, error) {
	t, first := r.stepper, r.stepper.Step
	t.Workers = r.workers
	steps := &loop.Loop{Stepper: &t.Stepper, Problem: t, Clock: r.clock, Checkpoints: r.checkpoints}
	judge := &evaluator{machine: r.machine, stepper: t, timed: r.record.Time > 0}
	r.announce()
	err := r.prepare(ctx)
	if err == nil {
		display := r.Display("training", t.Queries, t.load().queries())
		judge.bar = display.Bar
		if r.pace != nil {
			display.Bar.Expect(r.pace.slowEnd(t.load()))
		}
		steps.Observers = []loop.Observer{display, &loop.Metrics{Folder: r.folder, Clock: r.clock, Complete: judge.complete}}
		if r.refitter != nil {
			steps.Pace = func() (bool, error) { return r.refitter.refit(t, &r.record, r.folder, display.Bar) }
		}
		err = steps.Run(ctx)
		display.Close()
	}
	if err == nil {
		return r.finish(context.WithoutCancel(ctx), judge)
	}
	saved, err := steps.Abort(ctx, err)
	if saved {
		_ = r.saveModel(t.X) // a convenience: the checkpoint holds the same
	} else if errors.Is(err, query.ErrNotFinite) {
		err = r.diverge(t.Step > first)
	}
	return nil, err
}

// prepare does what has to come before a step, and says how long the rest will take.
func (r *run) prepare(ctx context.Context) error {
	t := r.stepper
	if t.Done() {
		return nil
	}
	if err := r.score(ctx, t); err != nil {
		return explainStart(err)
	}
	if r.pace == nil {
		measured, err := r.measure(ctx, t, t.settings, glance, patienceFor(t.settings.Steps-t.Step))
		if errors.Is(err, query.ErrNotFinite) && t.Step > 0 {
			return nil // the next step finds the same, and reports it
		}
		if err != nil {
			return explainStart(err)
		}
		r.pace = &measured
	}
	r.announceTime(t, *r.pace, r.record.Time)
	return nil
}

// diverge marks the metrics, and keeps the last good weights. A run that has not stepped since it was resumed knows
// none better than those already in its folder.
func (r *run) diverge(stepped bool) error {
	t, path := r.stepper, r.folder.Path(runfolder.ModelFile)
	row := t.DivergedRow()
	row.Epoch = t.data.epochs(t.settings, row.Step)
	err := r.folder.Append(row)
	if _, missing := os.Stat(path); stepped || missing != nil {
		err = cmp.Or(r.saveModel(t.Previous), err)
	}
	if err != nil {
		return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, row.Step, err)
	}
	return fmt.Errorf("%w at step %d: the loss is NaN or infinite; try a learning rate below %g; the last good weights are in %s",
		ErrDiverged, row.Step, t.settings.LR, path)
}

func (r *run) saveModel(x []float64) error {
	r.stepper.publish(x)
	return r.stepper.model.Save(r.folder.Path(runfolder.ModelFile))
}

func (r *run) finish(ctx context.Context, judge *evaluator) (_ *Summary, err error) {
	t, last := r.stepper, judge.last
	if t.settings.KeepBest && t.best.Step < t.Step {
		r.Printf("Keeping the weights of step %d, which scored %.2f%% where the last scored %.2f%%.", t.best.Step, t.best.Accuracy,
			*cmp.Or(last.Validation, last.Test))
		t.best.restore(t)
		if last, err = judge.measure(ctx, true); err != nil {
			return nil, err
		}
	}
	summary := &Summary{
		Steps: t.Step, Queries: t.Queries, Seconds: t.Seconds, QuerySeconds: t.QuerySeconds, FinalLoss: t.FinalLoss(),
		TrainAccuracy: *last.Train, ValidationAccuracy: last.Validation, TestAccuracy: last.Test,
		Kernel: r.kernel, Subspace: map[string]int{}, HeadAccuracies: last.Heads, KeptStep: t.best.Step,
	}
	for i, p := range t.chooser.params {
		summary.Subspace[p.Name] = t.chooser.counts[i]
	}
	err = r.saveModel(t.X)
	if err == nil {
		err = r.folder.Finish(summary)
	}
	if err != nil {
		return nil, loop.NotSaved(t.Step, err)
	}
	return summary, nil
}
