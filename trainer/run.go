package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/accuracy"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/resnet"
	"github.com/zo-sah/zosah/zo"
)

// trainSample is the most training images whose accuracy is measured before the last step.
const trainSample = 5000

// A run ties a stepper to its objective, its folder and the clock.
type run struct {
	options Options
	record  Record
	data    split
	model   *resnet.Model
	stepper *stepper

	objective Objective
	kernel    string
	answered  atomic.Int64 // queries, as the objective reports them within a step
	pace      *pace        // nil until the machine is measured
	refitter  *refitter    // nil unless this sitting began a run with a time budget

	folder *runfolder.Folder
	store  store
	clock  clock
	saved  time.Time
}

func newRun(dir string, options Options) *run {
	if options.Log == nil {
		options.Log = io.Discard
	}
	if options.Workers <= 0 {
		options.Workers = runtime.GOMAXPROCS(0)
	}
	options.CheckpointEvery = cmp.Or(options.CheckpointEvery, time.Minute)
	now := time.Now()
	return &run{options: options, store: store{dir: dir}, clock: clock{start: now}, saved: now}
}

// A clock counts a run's seconds, over all of its sittings.
type clock struct {
	start  time.Time
	before float64
}

func (c *clock) seconds() float64 { return c.before + time.Since(c.start).Seconds() }

// skip leaves out the time from then until now.
func (c *clock) skip(then time.Time) { c.start = c.start.Add(time.Since(then)) }

// train takes the run to its end, or else leaves its folder in order and says why it stopped.
func (r *run) train(ctx context.Context) (*Summary, error) {
	r.announce()
	t, first := r.stepper, r.stepper.Step
	last, err := r.loop(ctx)
	switch {
	case err == nil:
		return r.finish(last)
	case errors.Is(err, ErrDiverged):
		return nil, err
	case errors.Is(err, zo.ErrNotFinite):
		return nil, r.diverge(t.Step > first)
	case errors.Is(err, errNotSaved):
		return nil, err
	}
	// The stepper is whole after any other failure, such as the loss of a cluster.
	if saveErr := r.save(); saveErr != nil {
		return nil, saveErr
	}
	_ = r.saveModel(t.x) // a convenience: the checkpoint holds the same
	if ctx.Err() != nil {
		return nil, fmt.Errorf("%w after step %d of %d", ErrStopped, t.Step, t.settings.Steps)
	}
	return nil, fmt.Errorf("after step %d, which is saved: %w", t.Step, err)
}

// diverge marks the metrics with a row whose loss is NaN, and keeps the last good weights. A run that has not stepped
// since it was resumed knows none better than those already in its folder.
func (r *run) diverge(stepped bool) error {
	t, path := r.stepper, r.folder.Path(runfolder.ModelFile)
	step := min(t.Step+1, t.settings.Steps)
	row := r.row(step)
	row.Loss = math.NaN()
	err := r.folder.Append(row)
	if _, missing := os.Stat(path); stepped || missing != nil {
		err = cmp.Or(r.saveModel(t.lastGood), err)
	}
	if err != nil {
		return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, step, err)
	}
	return fmt.Errorf("%w at step %d: the loss is NaN or infinite; try a learning rate below %g; the last good weights are in %s",
		ErrDiverged, step, t.settings.LR, path)
}

// loop makes the steps that are left, and returns the last one's accuracies.
func (r *run) loop(ctx context.Context) (last runfolder.Accuracies, err error) {
	t := r.stepper
	if err := r.prepare(ctx); err != nil {
		return last, err
	}
	display := r.display("training", t.Queries, loadOf(t.chooser, t.estimator, r.data, t.settings).queries())
	defer display.close()
	for {
		finished := t.Step == t.settings.Steps
		if finished {
			display.close()
		}
		if t.Step > 0 {
			if last, err = r.logStep(ctx, display); err != nil || finished {
				return last, err
			}
		}
		if err := t.step(ctx, r.objective); err != nil {
			return last, err
		}
		t.Seconds = r.clock.seconds()
		refitted, err := r.refit(display)
		if err != nil {
			return last, err
		}
		display.stepped(t.tally, t.settings.Steps)
		if refitted || t.Step == t.settings.Steps || time.Since(r.saved) >= r.options.CheckpointEvery {
			if err := r.save(); err != nil {
				return last, err
			}
		}
	}
}

// prepare does what has to come before a step, and says how long the rest will take.
func (r *run) prepare(ctx context.Context) error {
	t := r.stepper
	if t.Step == t.settings.Steps {
		return nil
	}
	if err := r.score(ctx); err != nil {
		return explainStart(err)
	}
	if r.pace == nil {
		measured, err := r.measure(ctx, t.settings, glance)
		if errors.Is(err, zo.ErrNotFinite) && t.Step > 0 {
			return nil // the next step finds the same, and reports it
		}
		if err != nil {
			return explainStart(err)
		}
		r.pace = &measured
	}
	r.announceTime()
	return nil
}

// logStep writes the row of the step just made.
func (r *run) logStep(ctx context.Context, display *display) (accuracies runfolder.Accuracies, err error) {
	t := r.stepper
	if t.settings.evaluatesAfter(t.Step) {
		began := time.Now()
		accuracies, err = r.evaluate(ctx)
		r.clock.skip(began)
		if err != nil {
			return accuracies, err
		}
		if t.Step < t.settings.Steps {
			display.bar.Printf("step %d: train accuracy %.2f%%, %s accuracy %.2f%%", t.Step, *accuracies.Train,
				r.data.heldOutName(), *cmp.Or(accuracies.Validation, accuracies.Test))
		}
	}
	row := r.row(t.Step)
	row.Accuracies = accuracies
	return accuracies, r.notSaved(r.folder.Append(row))
}

// row returns the metrics of a step, counted from 1.
func (r *run) row(step int) runfolder.Row {
	t := r.stepper
	return runfolder.Row{
		Step: step, Epoch: r.data.epochs(t.settings, step), Queries: t.Queries, Seconds: t.Seconds,
		LR: t.settings.rate(step - 1), Loss: t.Loss,
	}
}

// evaluate measures the accuracy of the current weights.
func (r *run) evaluate(ctx context.Context) (runfolder.Accuracies, error) {
	t := r.stepper
	t.publish(t.x)
	sets := []*cifar.Set{r.data.train, r.data.heldOut}
	log := r.options.Log
	if t.Step < t.settings.Steps {
		sets[0], log = sets[0].Slice(0, min(sets[0].Len(), trainSample)), nil
	}
	bar := progress.New(log, "measuring accuracy", 0, int64(sets[0].Len()+sets[1].Len()))
	defer bar.Close()
	settings := accuracy.Settings{Workers: r.options.Workers, Progress: func(images int) { bar.Add(int64(images)) }}
	var percent [2]float64
	for i, set := range sets {
		result, err := accuracy.Measure(ctx, r.model, set, settings)
		if err != nil {
			return runfolder.Accuracies{}, err
		}
		if !finite(result.Loss) && t.Step == t.settings.Steps {
			return runfolder.Accuracies{}, zo.ErrNotFinite
		}
		percent[i] = result.Percent()
	}
	if r.data.validation {
		return runfolder.Accuracies{Train: &percent[0], Validation: &percent[1]}, nil
	}
	return runfolder.Accuracies{Train: &percent[0], Test: &percent[1]}, nil
}

var errNotSaved = errors.New("cannot save the run")

// notSaved words a failure to write to the folder, as on a full disk.
func (r *run) notSaved(err error) error {
	if err == nil {
		return nil
	}
	if r.stepper.Step == 0 {
		return fmt.Errorf("%w: %w", errNotSaved, err)
	}
	return fmt.Errorf("%w at step %d: %w; its last checkpoint is intact, and can be resumed", errNotSaved, r.stepper.Step, err)
}

// save writes a checkpoint, after the rows that it presumes.
func (r *run) save() error {
	c, err := r.stepper.checkpoint(r.record)
	if err != nil {
		return err
	}
	if err = r.folder.Sync(); err == nil {
		err = r.store.save(c)
	}
	r.saved = time.Now()
	return r.notSaved(err)
}

func (r *run) saveModel(x []float64) error {
	r.stepper.publish(x)
	return r.model.Save(r.folder.Path(runfolder.ModelFile))
}

func (r *run) finish(last runfolder.Accuracies) (*Summary, error) {
	t := r.stepper
	summary := &Summary{
		Steps: t.Step, Queries: t.Queries, Seconds: t.Seconds, QuerySeconds: t.QuerySeconds,
		FinalLoss: t.FinalLossSum / float64(t.settings.finalLossSteps()), TrainAccuracy: *last.Train,
		ValidationAccuracy: last.Validation, TestAccuracy: last.Test, Kernel: r.kernel, Subspace: map[string]int{},
	}
	for i, p := range t.chooser.params {
		summary.Subspace[p.Name] = t.chooser.counts[i]
	}
	err := r.saveModel(t.x)
	if err == nil {
		err = r.folder.Finish(summary)
	}
	if err != nil {
		return nil, r.notSaved(err)
	}
	return summary, nil
}
