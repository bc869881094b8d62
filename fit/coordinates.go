package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/query"
)

// A coordinateTrainer probes single parameters.
type coordinateTrainer struct {
	*run
	learner *learner
	watch   *watchedObjective
	// planned is the number of steps that the queries pay for. A limit on the time may leave fewer.
	planned int

	asked     bool // for the model's offer
	batch     int
	startLoss *float64 // on batch 0
}

// watched returns the model whose answers the run sees too.
func (c *coordinateTrainer) watched() Model {
	c.watch = &watchedObjective{Objective: c.model.Objective, run: c.run, atBase: c.atBase, silent: make([]int8, c.record.Dim)}
	return Model{Objective: c.watch, SetBatch: func(batch int) error {
		c.batch = c.setAside() + batch
		return c.model.setBatch(c.batch)
	}}
}

func (c *coordinateTrainer) begin(start []float64) {
	c.learner = newLearner(c.watched(), c.record.Settings, slices.Clone(start))
}

// atBase checks and validates the point that the model has just been given.
func (c *coordinateTrainer) atBase(ctx context.Context, loss float64) error {
	l := c.learner
	if !c.asked {
		if err := c.askOffer(ctx, &l.X); err != nil {
			return err
		}
		c.asked = true
	}
	c.compareCopies()
	if l.Step == 0 && c.batch == 0 { // it is asked for again after tuning
		c.startLoss = cmp.Or(c.startLoss, &loss)
		c.compareRepeat(*c.startLoss, loss)
	}
	if !l.tuned() {
		return nil
	}
	return c.validate(ctx, l.Step, c.fraction())
}

func (c *coordinateTrainer) fraction() float64 {
	return float64(c.learner.Step) / float64(c.learner.Schedule.Steps)
}

func (c *coordinateTrainer) train(ctx context.Context) (*Result, error) {
	l := c.learner
	c.history = snapshots{pointStore{&l.X}, c.folder}
	c.printPlan()
	err := c.prepare(ctx)
	if err == nil {
		err = c.loop(ctx)
	}
	if err == nil {
		err = l.settle(ctx)
	}
	if err == nil {
		err = c.compareWithStart(l.lossOn(ctx))
	}
	if err == nil {
		return c.conclude(ctx)
	} else if !l.tuned() {
		return nil, beforeStepOne(ctx, err)
	}
	saved, err := c.checkpoints.Abort(ctx, err, l.Step, l.Schedule.Steps)
	if saved {
		_ = writePoint(c.folder.Path(PointFile), l.X) // a convenience: the checkpoint holds the same
	} else if errors.Is(err, query.ErrNotFinite) {
		err = c.diverge()
	}
	return nil, err
}

// display starts a bar, which is not shown if the run has an observer.
func (c *coordinateTrainer) display(label string, done, total int64) *loop.Display {
	if c.observer != nil {
		return (&loop.Screen{Log: io.Discard}).Display(label, done, total)
	}
	display := c.screen.Display(label, done, total)
	c.bar = display.Bar
	return display
}

// loop makes the steps that are left. A resumed run first logs its checkpoint's step again.
func (c *coordinateTrainer) loop(ctx context.Context) error {
	l, display := c.learner, c.display("fitting", c.learner.Queries, c.record.Queries)
	defer display.Close()
	firstStep, firstSeconds := l.Step, c.clock.Seconds()
	for {
		if err := c.logStep(display); err != nil || l.finished() {
			return err
		}
		if err := l.step(ctx); err != nil {
			return err
		}
		if l.Seconds = c.clock.Seconds(); c.record.Time > 0 { // keep the steps within the time
			perStep := (l.Seconds - firstSeconds) / float64(l.Step-firstStep)
			left := max(c.record.Time.Seconds()-l.Seconds-c.notes.Start.Seconds, 0) / max(perStep, 1e-9)
			l.Schedule.Steps = l.Step + int(math.Min(left, float64(c.planned-l.Step)))
			c.notes.count(l.Loss, c.fraction())
		}
		if l.finished() || c.checkpoints.Due() {
			if err := c.checkpoints.Save(l.Step); err != nil {
				return err
			}
		}
	}
}

func (c *coordinateTrainer) logStep(display *loop.Display) error {
	l := c.learner
	if l.Step == 0 {
		return nil
	}
	display.Show(l.Tally, l.Schedule.Steps, min(l.Queries/int64(l.Step)*int64(l.Schedule.Steps), c.record.Queries))
	c.report(l.Tally, c.fraction())
	if l.Step == (l.Schedule.Steps+3)/4 || l.finished() {
		c.watch.census()
	}
	return loop.NotSaved(l.Step, c.folder.Append(l.Row(l.Schedule.Rate(l.Step-1))))
}

// tune finds the probe and measures the start, and gives the run the steps that the rest of its budget pays for.
func (c *coordinateTrainer) tune(ctx context.Context) error {
	l := c.learner
	p, queries, err := tune(ctx, l.model, l.X, l.settings)
	if err != nil {
		return err
	}
	atStart, err := c.measureStart(ctx, l.lossOn(ctx), l.settings.Queries/2-queries)
	if err != nil {
		return err
	}
	l.method.Probe, l.method.Next, l.Queries = p, lengths{p.Epsilon, p.Curvature}, queries+atStart
	l.plan(c.notes.Start.queriesLeft())
	return nil
}

// prepare tunes the run, unless it has been, and says what it will do.
func (c *coordinateTrainer) prepare(ctx context.Context) error {
	l := c.learner
	if !l.tuned() {
		display := c.display("finding a probe length", 0, int64(tuningShare*float64(c.record.Queries)))
		err := c.tune(ctx)
		display.Close()
		if err != nil {
			return err
		}
		l.Seconds, c.planned = c.clock.Seconds(), l.Schedule.Steps
		if err := c.checkpoints.Save(0); err != nil {
			return err
		}
	}
	kind, steps := "smooth", progress.Plural(l.Schedule.Steps, "step")
	if l.method.Probe.rough() {
		kind = "a staircase, or noisy"
	}
	if c.record.Time > 0 {
		steps = "Steps"
	}
	c.printf("Probes of length %.3g: at that scale the loss is %s. %s, each querying %s.", l.method.Probe.Epsilon, kind,
		steps, progress.Plural(c.record.Coordinates, "parameter"))
	if l.Step > 0 {
		c.printf("Resuming after step %d.", l.Step)
	}
	return nil
}

// diverge marks the metrics, and keeps the last good parameters.
func (c *coordinateTrainer) diverge() error {
	l, path := c.learner, c.folder.Path(PointFile)
	step := min(l.Step+1, l.Schedule.Steps)
	row := l.Row(l.Schedule.Rate(step - 1))
	row.Step, row.Loss = step, math.NaN()
	if err := cmp.Or(writePoint(path, l.Previous), c.folder.Append(row)); err != nil {
		return fmt.Errorf("%w at step %d, and could not be saved: %w", ErrDiverged, row.Step, err)
	}
	advice := fmt.Sprintf("try a learning rate below %.3g", l.Schedule.LR)
	if l.retreats == mostRetreats {
		advice = fmt.Sprintf("it was so on %d batches in a row, even at the last good point", mostRetreats+1)
	}
	return fmt.Errorf("%w at step %d: the loss is NaN or infinite; %s; the last good parameters are in %s",
		ErrDiverged, row.Step, advice, path)
}

func (c *coordinateTrainer) conclude(ctx context.Context) (*Result, error) {
	l := c.learner
	result := &Result{
		Steps: l.Step, Queries: l.Queries + 1 + c.notes.Start.queriesLeft(), Seconds: l.Seconds, FinalLoss: l.FinalLossSum / float64(l.finalSteps()), Epsilon: l.method.Now.Epsilon,
		LR: l.Schedule.LR, X: l.X,
	}
	if c.record.Time > 0 {
		result.FinalLoss = c.notes.FinalLoss
	}
	if err := c.returnToBest(ctx, result); err != nil {
		return nil, err
	}
	return c.finish(result, l.X)
}
