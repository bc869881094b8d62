package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

const (
	// stopGrace is how long a model that holds the parameters gets to end its step when a run is stopped.
	stopGrace = 10 * time.Second
	// mostWritten is the most parameters that are fetched from such a model for the [PointFile].
	mostWritten = 10_000_000
	barUnits    = 10_000
)

var errModelNotSaved = errors.New("cannot save the model")

// A randomTrainer probes random directions.
type randomTrainer struct {
	*run
	randomState
	start []float64 // until the model is open

	watch *watchedModel
	// vector holds the parameters of a model that knows no seeds, and is otherwise nil.
	vector    *seeded.Vector
	savedStep int
	// firstQueries and firstSeconds are the totals when this process began its steps.
	firstQueries int64
	firstSeconds float64
}

// randomState is what a checkpoint holds of a randomTrainer.
type randomState struct {
	Tally     loop.Tally       `json:"progress"`
	Optimizer seeded.Optimizer `json:"optimizer"`
	// Tensors and State are the model's, and nil until the run is calibrated.
	Tensors []seeded.Tensor `json:"tensors"`
	State   *mark           `json:"state"`
	// Row is the latest step's, which a resumed run writes again.
	Row runfolder.Row `json:"row"`
	// Seeds says that the model makes the directions itself.
	Seeds bool `json:"seeds"`
	// Counted says that the search for ignored tensors is over, and Settled that the last point has been asked for.
	Counted bool `json:"counted"`
	Settled bool `json:"settled"`
	// PlannedSteps, unless 0, is the length that the model has last asked for.
	PlannedSteps int `json:"planned_steps,omitempty"`
}

func (t *randomTrainer) begin(start []float64) {
	t.start, t.randomState = start, randomState{Optimizer: seeded.Optimizer{Seed: t.record.Seed, FixedRate: t.record.FixedRate}}
}

func (t *randomTrainer) train(ctx context.Context) (*Result, error) {
	t.printPlan()
	defer t.closeModel()
	if err := t.openModel(ctx); err != nil && t.State != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", t.folder.Dir, err)
	} else if err != nil {
		return nil, beforeStepOne(ctx, err)
	}
	if err := t.storeLength(); err != nil {
		return nil, loop.NotSaved(t.Tally.Step, err)
	}
	if t.savedStep = t.Tally.Step; t.State != nil {
		t.printf("Resuming after step %d.", t.Tally.Step)
	} else if err := t.calibrate(ctx); err != nil {
		return nil, beforeStepOne(ctx, err)
	}
	if split := t.Optimizer.Split; split != nil {
		t.printf("The loss has a value for each example, so probes move the outputs of layers. The model has %d such.", len(split.Layers))
	} else {
		t.printf("The probes have the length %.3g for now, in units of each tensor's scale.", t.Optimizer.Length)
	}

	// A model that holds the parameters is lost with its step, so that may end. Saving then takes as long as it takes.
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if t.vector != nil {
			cancel()
		} else {
			time.AfterFunc(stopGrace, cancel)
		}
	})()
	if t.observer == nil {
		t.bar = progress.New(t.screen.Log, "fitting", int64(barUnits*t.fractionDone()), barUnits)
	}
	err := t.steps(ctx, work)
	if t.bar != nil {
		t.bar.Close()
	}
	if err != nil {
		return nil, t.abort(ctx, err)
	}
	return t.conclude(context.WithoutCancel(ctx))
}

func (t *randomTrainer) lossOn(ctx context.Context) lossOn {
	return func(step int) (float64, error) { return t.watch.Probe(ctx, step, nil, nil) }
}

// calibrate finds the first probe length, and measures the start.
func (t *randomTrainer) calibrate(ctx context.Context) error {
	queries, err := t.Optimizer.Calibrate(ctx, t.watch, int64(tuningShare*float64(t.record.Queries)), t.offer.Along && t.offer.Store != nil)
	switch {
	case errors.Is(err, seeded.ErrStart):
		return fmt.Errorf("%w before step 1: %w", ErrDiverged, err)
	case errors.Is(err, seeded.ErrFlat):
		return fmt.Errorf("%w, short or long: %s", err, flatCauses)
	case err != nil:
		return err
	}
	more, err := t.watch.repeatPoint(ctx, t.Optimizer.Length)
	if err != nil {
		return err
	}
	t.Tally.Queries += queries + more
	if t.offer.ByExample != nil && t.offer.Store != nil {
		if queries, err = t.Optimizer.UseExamples(ctx, t.watch, max(t.queriesForSteps()/10, 0)); err != nil {
			return err
		}
		t.Tally.Queries += queries
	}
	atStart, err := t.measureStart(ctx, t.lossOn(ctx), t.queriesForSteps()-seeded.StepQueries)
	t.Tally.Queries += atStart
	return err
}

// steps makes the steps that are left, unless ctx ends. The model is asked under the context work.
func (t *randomTrainer) steps(ctx, work context.Context) error {
	if t.Tally.Step > 0 {
		if err := t.appendRow(t.Row); err != nil {
			return err
		}
	}
	firstStep := t.Tally.Step
	t.firstQueries, t.firstSeconds = t.Tally.Queries, t.clock.Seconds()
	for !t.Settled {
		if err := ctx.Err(); err != nil {
			return err
		}
		if t.checkpoints.Due() {
			if err := t.save(context.WithoutCancel(ctx)); err != nil {
				return err
			}
		}
		seconds := t.clock.Seconds()
		perStep := (seconds - t.firstSeconds) / float64(max(t.Tally.Step-firstStep, 1))
		late := t.record.Time > 0 && seconds+perStep+t.notes.Start.Seconds > t.record.Time.Seconds() && t.Tally.Step > 0
		next := t.step
		switch {
		case late || t.queriesForSteps() < seeded.StepQueries || t.Tally.Step >= t.mostSteps():
			next, t.stopped = t.settle, false
		case t.stopped:
			return t.settleEarly(work)
		case !t.Counted && t.fractionDone() >= censusAt:
			next = t.census
		}
		if err := next(work); err != nil {
			return err
		}
	}
	return t.save(context.WithoutCancel(ctx))
}

func (t *randomTrainer) step(ctx context.Context) error {
	done := min(t.fractionDone(), math.Nextafter(1, 0))
	t.watch.atBase = func(ctx context.Context) error { return t.validate(ctx, t.Tally.Step, done) }
	loss, queries, err := t.Optimizer.Advance(ctx, t.watch, seeded.Horizon{Done: done, Queries: t.expectedQueries()})
	if t.watch.atBase = nil; err != nil {
		return err
	}
	t.Tally.Step, t.Tally.Queries, t.Tally.Seconds = t.Optimizer.Step, t.Tally.Queries+int64(queries), t.clock.Seconds()
	if finite(loss) { // else the step went back, and repeats the last loss
		t.Tally.Loss = loss
	}
	t.notes.count(t.Tally.Loss, t.fractionDone())
	t.show(done)
	t.Row = runfolder.Row{Step: t.Tally.Step, Queries: t.Tally.Queries, Seconds: t.Tally.Seconds, LR: (1 - done) * t.Optimizer.Rate, Loss: t.Tally.Loss}
	if err := t.appendRow(t.Row); err != nil {
		return err
	}
	return t.tellStep(ctx)
}

func (t *randomTrainer) census(ctx context.Context) error {
	queries, err := t.watch.census(ctx, &t.Optimizer, min(int64(max(censusShare*t.expectedQueries(), leastCensus)), t.queriesForSteps()/10))
	t.Tally.Queries, t.Counted = t.Tally.Queries+queries, err == nil
	return err
}

// settle asks for the last point. It validates it, or takes back the last step if the loss there is not finite.
// Then it compares that point with the start.
func (t *randomTrainer) settle(ctx context.Context) error {
	if t.Optimizer.Flat() && !t.stopped {
		return seeded.ErrFlat
	}
	loss, err := t.watch.Probe(ctx, t.Tally.Step, nil, nil)
	if err == nil && finite(loss) {
		err = t.validate(ctx, t.Tally.Step, 1)
	} else if err == nil {
		err = t.Optimizer.Retreat(ctx, t.watch)
	}
	if err == nil {
		err = t.compareWithStart(t.lossOn(ctx))
	}
	if err != nil {
		return err
	}
	t.Tally.Queries, t.Settled = t.Tally.Queries+1+t.notes.Start.queriesLeft(), true
	if !t.stopped {
		t.show(1)
	}
	return nil
}

// settleEarly settles a run that the model has stopped. The checkpoint is of the time before, so the run can go on.
func (t *randomTrainer) settleEarly(ctx context.Context) (err error) {
	if err = t.save(context.WithoutCancel(ctx)); err == nil {
		err = t.settle(ctx)
	}
	if err == nil {
		t.State, err = t.history.mark(ctx)
	}
	return err
}

func (t *randomTrainer) show(done float64) {
	before := t.reported
	if t.report(t.Tally, done); t.bar == nil || t.reported.Equal(before) {
		return
	}
	note := fmt.Sprintf("step %d, loss %.4g", t.Tally.Step, t.loss)
	if last := t.notes.Validation.Last; last != nil {
		note += fmt.Sprintf(", validation %.4g", last.Value)
	}
	t.bar.Note(fmt.Sprintf("%s, %s queries", note, progress.Grouped(t.Tally.Queries)))
	t.bar.Set(int64(barUnits * done))
}

func (t *randomTrainer) appendRow(row runfolder.Row) error {
	return loop.NotSaved(t.Tally.Step, t.folder.Append(row))
}

// save writes the model's state, and a checkpoint that refers to it.
func (t *randomTrainer) save(ctx context.Context) error {
	state, err := t.history.mark(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", errModelNotSaved, err)
	}
	t.State, t.Tensors = state, t.watch.Tensors()
	if err := t.checkpoints.Save(t.Tally.Step); err != nil {
		return err
	}
	t.savedStep = t.Tally.Step
	t.prune()
	return nil
}

// abort saves what it can of a run that cause has ended, and returns the error for its user.
func (t *randomTrainer) abort(stop context.Context, cause error) error {
	ctx, step := context.WithoutCancel(stop), t.Tally.Step
	if errors.Is(cause, seeded.ErrRejected) {
		where, err := t.writePoint(ctx)
		row := t.Row
		row.Step, row.Loss = step+1, math.NaN()
		if err = cmp.Or(err, t.appendRow(row)); err != nil {
			return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, step+1, err)
		}
		return fmt.Errorf("%w at step %d: %w; it was so on %d batches in a row, even at the last good point; the last good parameters are in %s",
			ErrDiverged, step+1, cause, seeded.MostRetreats+1, where)
	}
	if loop.IsNotSaved(cause) {
		return cause
	} else if errors.Is(cause, seeded.ErrFlat) {
		cause = fmt.Errorf("%w, short or long: %s", cause, flatCauses)
	}
	// A model that has died cannot be saved, and one that failed in an update is in no known state. A journal is whole.
	if (!t.watch.torn || t.offer.Store == nil) && !errors.Is(cause, errModelNotSaved) && (!t.stopped || !t.Settled) {
		if err := t.save(ctx); loop.IsNotSaved(err) {
			return err
		} else if err == nil && !t.watch.torn {
			_, _ = t.writePoint(ctx) // a convenience: the checkpoint holds the same
		}
	}
	switch {
	case stop.Err() != nil && t.savedStep == step:
		return fmt.Errorf("%w after step %d", ErrStopped, step)
	case stop.Err() != nil:
		return fmt.Errorf("%w in step %d, which did not end within %v; step %d is saved", ErrStopped, step+1, stopGrace, t.savedStep)
	case t.savedStep == step:
		return fmt.Errorf("after step %d, which is saved: %w", step, cause)
	}
	return fmt.Errorf("after step %d (step %d is saved): %w", step, t.savedStep, cause)
}

// point returns the parameters, or nil if the model keeps them to itself.
func (t *randomTrainer) point(ctx context.Context) ([]float64, error) {
	if t.offer.Point == nil || t.vector == nil && t.record.Dim > mostWritten {
		return nil, nil
	}
	return t.offer.Point(ctx)
}

// writePoint writes the parameters if it can have them, and says where they are.
func (t *randomTrainer) writePoint(ctx context.Context) (where string, err error) {
	x, err := t.point(ctx)
	if x == nil || err != nil {
		return "the model", err
	}
	return t.folder.Path(PointFile), writePoint(t.folder.Path(PointFile), x)
}

func (t *randomTrainer) conclude(ctx context.Context) (*Result, error) {
	result := &Result{
		Steps: t.Tally.Step, Queries: t.Tally.Queries, Seconds: t.Tally.Seconds, FinalLoss: t.notes.FinalLoss,
		Epsilon: t.Optimizer.Length, LR: t.Optimizer.Rate,
	}
	err := t.returnToBest(ctx, result)
	switch history := t.history.(type) {
	case snapshots:
		if err == nil && t.vector == nil {
			err = history.publish(ctx, cmp.Or(t.notes.keptState(), t.State))
		}
	case *journal:
		if err == nil {
			_, err = history.mark(ctx)
		}
	}
	var x []float64
	if err == nil {
		x, err = t.point(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("after step %d, which is saved: %w", t.Tally.Step, err)
	}
	if t.record.StartDigest != "" {
		result.X = x
	}
	return t.finish(result, x)
}
