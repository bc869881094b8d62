package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// A run is a state with its record, its folder, and the machine that carries it out.
type run struct {
	*state
	record     Record
	best       best
	meanRecall float64  // of the held-out images, when they were last measured
	byLength   []string // the settings that the run's length chose, if this process began it

	loop.Checkpoints
	loop.Screen
	clock   *loop.Clock
	room    room
	workers int
	factory Factory
	kernel  string
}

func newRun(options Options) *run {
	r := &run{
		Screen: loop.Screen{Log: cmp.Or(options.Log, io.Discard), Status: options.Status},
		clock:  loop.StartClock(), room: measureRoom(), workers: crew.Workers(options.Workers), factory: options.Factory,
	}
	r.Checkpoints = loop.Checkpoints{Every: options.CheckpointEvery, Encode: r.encodeCheckpoint}
	return r
}

// connect gives the state its objective.
func (r *run) connect(ctx context.Context) (err error) {
	if r.kernel, err = nn.Kernel(); err != nil {
		return err
	}
	settings := nn.EngineSettings{Workers: r.workers, Float32: r.settings.Float32, Progress: func(n int) { r.Answered.Add(int64(n)) }}
	if r.factory == nil {
		r.objective = nn.NewEngine(r.network, settings)
		return nil
	}
	r.objective, err = r.factory(ctx, r.network, settings)
	return err
}

// train takes the run to its end, or else leaves its folder in order and says why it stopped.
func (r *run) train(ctx context.Context) (*Summary, error) {
	r.announce()
	first := r.Step
	last, err := r.loop(ctx)
	if err == nil {
		return r.finish(context.WithoutCancel(ctx), last)
	}
	saved, err := r.Abort(ctx, err, r.Step, r.settings.Steps)
	switch {
	case saved:
		_ = r.saveModel(r.X) // a convenience: the checkpoint holds the same
	case errors.Is(err, query.ErrNotFinite):
		err = r.diverge(r.Step > first)
	}
	return nil, err
}

// loop makes the steps that are left, and returns the accuracies after the last. A resumed run first logs its checkpoint's step again.
func (r *run) loop(ctx context.Context) (last runfolder.Accuracies, err error) {
	if r.settings.Subspace == SubspaceGraSP && !r.Scored {
		display := r.Display("ZO-GraSP", 0, int64(r.scoreSettings().Queries()))
		err := r.score(ctx)
		if display.Close(); err != nil {
			return last, err
		}
	}
	display := r.Display("training", r.Queries, r.totalQueries(r.steps()))
	defer display.Close()
	if r.subspace.WorkVaries() {
		display.WorkDone = func() float64 { return r.subspace.WorkDone(r.Done) }
	}
	if r.settings.timed() {
		display.Limit = r.record.Time
		display.Bar.Expect(r.record.Time.Seconds() - r.clock.Seconds())
	}
	if r.Step == 0 {
		if err := r.considerStart(ctx); err != nil {
			return last, err
		}
		r.Began = r.clock.Seconds()
	}
	for {
		if last, err = r.logStep(ctx, display); err != nil || r.Done == 1 {
			return last, err
		}
		if err := r.advance(ctx); err != nil {
			return last, err
		}
		if r.record.Provisional != nil && r.Done >= speedKnown && r.Done < 1 {
			err = r.settleLength(display.Bar)
		} else if r.Done == 1 || r.Due() {
			err = r.Save(r.Step)
		}
		if err != nil {
			return last, err
		}
	}
}

// advance makes a step. When a timed run's time is up, it drops the step in progress, unless that is the first.
func (r *run) advance(ctx context.Context) error {
	inTime := ctx
	if r.settings.timed() && r.Step > 0 {
		var cancel context.CancelFunc
		inTime, cancel = context.WithTimeout(ctx, r.record.Time-time.Duration(r.clock.Seconds()*float64(time.Second)))
		defer cancel()
	}
	switch err := r.step(inTime); {
	case err != nil && inTime.Err() != nil && ctx.Err() == nil && !errors.Is(err, query.ErrNotFinite):
		r.Seconds, r.Before, r.Done = r.clock.Seconds(), r.Done, 1
		return loop.RewindMetrics(r.Folder, r.Step, r.Log) // the last row is written again, with the accuracies
	case err != nil:
		return err
	}
	if r.tick(r.clock.Seconds(), r.record.Time); r.Done > finalStretch {
		r.FinalLossSum, r.FinalSteps = r.FinalLossSum+r.Loss, r.FinalSteps+1
	}
	return nil
}

// speedKnown is the fraction of a timed run after which its speed tells its length.
const speedKnown = 0.1

// settleLength gives a timed run the settings that its preset has for that length.
func (r *run) settleLength(bar *progress.Bar) error {
	suited, names := r.settings, r.record.Provisional
	presets[r.record.Preset].forLength(&suited, problem{network: r.network.Description(), data: r.data}, r.steps())
	r.settings.take(suited, names)
	r.record.Settings, r.record.Provisional = r.settings, nil
	r.loader.augmentation = r.record.augmentation()
	bar.Printf("At this speed the run makes about %s, for which the preset %s chooses %s.",
		progress.Plural(r.steps(), "step"), r.record.Preset, r.settings.flags(names))
	if err := r.Save(r.Step); err != nil {
		return err
	}
	return loop.NotSaved(r.Step, r.record.write(r.Folder))
}

// logStep shows the last step, and writes its row with the accuracies that are due.
func (r *run) logStep(ctx context.Context, display *loop.Display) (a runfolder.Accuracies, err error) {
	if r.Step == 0 {
		return a, nil
	}
	if display.Show(r.Tally, r.steps(), r.totalQueries(r.steps())); r.Done == 1 {
		display.Close()
	}
	row := r.Row(r.Rate)
	row.Epoch = r.data.epochs(r.settings, r.Step)
	if row.Accuracies, err = r.evaluate(ctx, display.Bar); err != nil {
		return a, err
	}
	return row.Accuracies, loop.NotSaved(r.Step, r.Folder.Append(row))
}

var errFirstWeights = fmt.Errorf("%w before step 1: the loss is not finite at the first weights; check them and their normalisation", ErrDiverged)

// diverge marks the metrics, and keeps the last good weights. A run that has not stepped since it was resumed knows
// none better than those already in its folder.
func (r *run) diverge(stepped bool) error {
	if r.Step == 0 && slices.Equal(r.X, r.Previous) {
		return errFirstWeights
	}
	path, step := r.Folder.Path(runfolder.ModelFile), min(r.Step+1, r.steps())
	row := r.Row(r.schedule().Rate(step - 1))
	row.Step, row.Epoch, row.Loss = step, r.data.epochs(r.settings, step), math.NaN()
	err := r.Folder.Append(row)
	if _, missing := os.Stat(path); stepped || missing != nil {
		err = cmp.Or(r.saveModel(r.Previous), err)
	}
	if err != nil {
		return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, step, err)
	}
	return fmt.Errorf("%w at step %d: the loss is NaN or infinite; try a learning rate below %g; the last good weights are in %s",
		ErrDiverged, step, r.settings.LR, path)
}

func (r *run) saveModel(x []float64) error {
	r.publish(x)
	return r.model.Save(r.Folder.Path(runfolder.ModelFile))
}

func (r *run) finish(ctx context.Context, last runfolder.Accuracies) (_ *Summary, err error) {
	if r.settings.timed() && r.Step == 1 && r.Before == 0 {
		r.Printf("Even one step did not fit into %v.", r.record.Time)
	}
	if r.settings.KeepBest && r.best.Step < r.Step {
		r.Printf("Keeping the weights of step %d, which scored %.2f%% where the last scored %.2f%%.", r.best.Step, r.best.Accuracy,
			*cmp.Or(last.Validation, last.Test))
		r.best.restore(r.state)
		if last, err = r.measure(ctx, true); err != nil {
			return nil, err
		}
	}
	summary := &Summary{
		Steps: r.Step, Queries: r.Queries, Seconds: r.Seconds, QuerySeconds: r.QuerySeconds, FinalLoss: r.finalLoss(),
		TrainAccuracy: *last.Train, ValidationAccuracy: last.Validation, TestAccuracy: last.Test,
		Kernel: r.kernel, Subspace: map[string]int{}, HeadAccuracies: last.Heads,
	}
	if r.settings.KeepBest {
		summary.KeptStep = new(r.best.Step)
	}
	if r.settings.Balance || r.data.isUnbalanced() {
		summary.MeanRecall = new(r.meanRecall)
	}
	for i, p := range r.subspace.Params {
		summary.Subspace[p.Name] = r.subspace.Counts[i]
	}
	if err = r.saveModel(r.X); err == nil {
		err = r.Folder.Finish(summary)
	}
	if err != nil {
		return nil, loop.NotSaved(r.Step, err)
	}
	return summary, nil
}
