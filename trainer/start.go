package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// guessedStep is the time of a step that the search for a time budget's recipe starts from.
const guessedStep = 200 * time.Millisecond

// planRun fixes a new run's settings and first weights, and connects it. The run has no folder yet.
func planRun(ctx context.Context, job Job, m *machine) (*run, error) {
	data, err := chooseSplit(job.Data, job.Settings())
	if err != nil {
		return nil, err
	}
	if err := m.room.checkWeights(job.Model.Name(), job.Model.Network.Description(), job.Settings()); err != nil {
		return nil, err
	}
	subject, err := newTrainee(job.Model, job.Settings())
	if err != nil {
		return nil, err
	}
	p := job.planner(subject.subspaceParams(), data)
	p.network = subject.network.Description()
	budget := cmp.Or(job.Budget, p.defaultBudget(job.Data.Name))
	steps := int(min(budget.Time/guessedStep+1, maxSteps))
	if budget.Time == 0 {
		if steps, err = p.steps(budget); err != nil {
			return nil, err
		}
	}
	r, first := &run{machine: m}, firstWeights{job: job, stem: job.Origin.Stem}
	s := p.settings(steps)
	if s.KeepBest && !data.choosable {
		return nil, loop.Refuse("keep-best", "needs validation images, as the test set must not choose: give --holdout")
	}
	if err := m.checkMemory(subject, data, s); err != nil {
		return nil, err
	}
	if r.stepper, err = newStepper(subject, data, s); err != nil {
		return nil, err
	}
	first.suit(r.stepper)
	if err := m.connect(ctx, r.stepper); err != nil {
		return nil, err
	}
	if budget.Time > 0 {
		if r.stepper, r.pace, err = m.fitTime(ctx, r.stepper, p, budget.Time); err != nil {
			return nil, explainStart(err)
		}
		first.suit(r.stepper)
		end := budget.Time.Seconds() - r.pace.reserve(data, r.stepper.settings, budget.Time)
		r.refitter = &refitter{planner: p, begin: m.clock.Seconds(), end: end, closing: r.pace.closing}
	}
	s = r.stepper.settings
	r.byLength = p.chosenByLength(s)
	r.record = Record{
		Name: cmp.Or(job.Name, s.label()), Dataset: job.Data.Name, Preset: p.recipe.name,
		Origin: job.Origin, Budget: budget, Settings: s, Inputs: data.inputs(),
	}
	r.record.setModel(job.Model)
	if job.Method != nil {
		r.record.MethodName = job.Method.Name
	}
	r.record.Stem, r.record.Inputs.WeightsDigest = first.stem, weightsDigest(job.Model)
	return r, nil
}

// firstWeights gives a new network the stem that suits the run's settings, which a time budget may still change.
type firstWeights struct {
	job    Job
	stem   string
	random []float32 // the model's weights without a stem
}

func (f *firstWeights) suit(t *stepper) {
	if f.job.fresh != t.model {
		return
	}
	weights := t.model.Network.Weights()
	if f.random == nil {
		f.random = slices.Clone(weights)
	}
	copy(weights, f.random)
	f.stem = f.job.stem(t)
	setFirstWeights(t.model, f.stem, t.settings)
	copy(t.network.Weights(), weights)
	t.StartAt(widen(t.network.Weights()), nil)
}

// restore makes the stepper of a run that has stopped, from its newest sound checkpoint or else from the start.
func (r *run) restore(data split, firstModel func() (*classifier.Model, error)) error {
	if err := r.checkRoom(data); err != nil {
		return err
	}
	var c *checkpoint
	found, err := r.checkpoints.Load(func(file []byte) (step int, err error) {
		if c, err = decodeCheckpoint(file); err != nil {
			return 0, err
		}
		return c.Tally.Step, nil
	}, r.Log)
	if err != nil {
		return err
	}
	if !found {
		r.stepper, err = r.record.firstStepper(data, firstModel)
		return err
	}
	configured := r.record.Settings.Steps
	if r.record.Time > 0 { // a refit may lie between the checkpoint and config.json
		r.record.Settings.Steps = c.Record.Settings.Steps
	}
	differences, err := c.Record.Differences(r.record)
	if err != nil {
		return err
	}
	if len(differences) > 0 {
		d := differences[0]
		return fmt.Errorf("%s is %s in the checkpoint, but %s in %s", d.Name, cmp.Or(d.Old, "not set"), cmp.Or(d.New, "not set"),
			runfolder.ConfigFile)
	}
	if r.record.Settings.Steps != configured {
		if err := r.record.write(r.folder); err != nil {
			return err
		}
	}
	r.clock.Before, c.Record.custom = c.Tally.Seconds, r.record.custom
	r.stepper, err = c.stepper(data, r.workers)
	return err
}

// checkRoom refuses to resume a run that needs more memory than there is, before its checkpoint is read.
func (r *run) checkRoom(data split) error {
	d, err := r.record.Describe(len(data.train.Classes()))
	if err != nil {
		return nil // an old record of a caller's own network; restoring it tells what is wrong
	}
	if err := r.room.checkWeights(r.record.Model, d, r.record.Settings); err != nil {
		return err
	}
	network, err := nn.Build(d)
	if err != nil {
		return err
	}
	subject, err := newTrainee(&classifier.Model{Network: network}, r.record.Settings)
	if err != nil {
		return err
	}
	return r.checkMemory(subject, data, r.record.Settings)
}

func (r Record) firstStepper(data split, firstModel func() (*classifier.Model, error)) (*stepper, error) {
	model, err := firstModel()
	if err != nil {
		return nil, err
	}
	if weightsDigest(model) != r.Inputs.WeightsDigest {
		return nil, errors.New("the first weights differ from those that the run began with")
	}
	subject, err := newTrainee(model, r.Settings)
	if err != nil {
		return nil, err
	}
	return newStepper(subject, data, r.Settings)
}

// explainStart words an error that came before the first step.
func explainStart(err error) error {
	if errors.Is(err, query.ErrNotFinite) || errors.Is(err, query.ErrNotFinite) {
		return fmt.Errorf("%w before step 1: the loss is not finite at the first weights; check them and their normalisation", ErrDiverged)
	}
	return err
}
