package trainer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/query"
)

// A stepper holds the state of a network's training. It is its own [loop.Problem].
type stepper struct {
	loop.Stepper
	trainee   // its weights are current only after publish
	settings  Settings
	data      split
	feeder    *feeder
	chooser   *chooser
	basis     runBasis
	objective Objective // nil until the run has connected
	scored    bool      // ZO-GraSP has set the counts
	best      best
	gauge     curvatureGauge // the estimator, or nil

	goodRunning []float32 // the running statistics before their latest move
}

func newStepper(subject trainee, data split, s Settings) (*stepper, error) {
	if err := cmp.Or(s.check(), loop.Within("crop", s.Crop, 0, subject.network.ImageSize()/2)); err != nil {
		return nil, err
	}
	if err := cmp.Or(subject.checkHeads(s.HeadRate, data.batchSize(s)), subject.checkClosingLayers(s)); err != nil {
		return nil, err
	}
	chooser, err := newChooser(subject.subspaceParams(), s)
	if err != nil {
		return nil, err
	}
	t := &stepper{
		trainee: subject, settings: s, data: data, feeder: newFeeder(data, subject.model.Normalization, s), chooser: chooser,
	}
	t.Schedule = s.schedule()
	t.SGD = loop.SGD{Momentum: s.Momentum, WeightDecay: s.WeightDecay, Limit: math.MaxFloat32}
	t.Groups = pick(subject.updateGroups(s), chooser.trained)
	t.StartAt(widen(subject.network.Weights()), nil)
	return t, t.resetEstimator()
}

func (t *stepper) resetEstimator() (err error) {
	t.Estimator, err = t.chooser.newEstimator(t.settings)
	if t.gauge, _ = t.Estimator.(curvatureGauge); err != nil || !t.settings.principal() {
		return err
	}
	wrapped := &inBasis{Estimator: t.Estimator, basis: &t.basis, workers: &t.Workers}
	if t.settings.reusesPoints() {
		wrapped.point = make([]float64, len(t.X))
	}
	t.Estimator = wrapped
	return nil
}

func widen(values []float32) []float64 {
	wide := make([]float64, len(values))
	for i, value := range values {
		wide[i] = float64(value)
	}
	return wide
}

// setSettings changes the length or the closing stretch of a run that has begun.
func (t *stepper) setSettings(s Settings) {
	t.settings, t.chooser.settings, t.Schedule.Steps = s, s, s.Steps
}

// withSettings returns a stepper that starts anew on the same objective. It keeps the result of ZO-GraSP, if that
// would come out the same.
func (t *stepper) withSettings(s Settings) (*stepper, error) {
	next, err := newStepper(t.trainee, t.data, s)
	if err != nil {
		return nil, err
	}
	next.objective = t.objective
	if t.scored && t.settings.BatchSize == s.BatchSize {
		next.scored, next.Queries, next.chooser.counts = true, t.Queries, t.chooser.counts
	}
	return next, nil
}

// Begin gives the objective the step's batch, and the network its basis.
func (t *stepper) Begin(ctx context.Context, step int) (query.Objective, error) {
	if err := t.network.SetOwnLoss(t.settings.ownLossAt(step)); err != nil {
		return nil, err
	}
	t.holdScales()
	err := t.feeder.feed(t.objective, step)
	if err == nil && t.settings.principal() {
		err = t.followBasis(ctx, step)
	}
	return t.objective, err
}

// Answered learns from the answers how much each tensor is worth querying.
func (t *stepper) Answered(moves []query.Move, changes []float64) error {
	if c := t.chooser; c.rule != nil {
		c.worth.Observe(c.params, moves, changes, t.settings.Epsilon, t.settings.WorthMemory)
		if slices.ContainsFunc(c.worth.Squares, func(square float64) bool { return !loop.Finite(square) }) {
			return query.ErrNotFinite
		}
	}
	return nil
}

// Accept sets the layers' rates, and moves the running statistics unless they would overflow.
func (t *stepper) Accept([]float64) error {
	t.followCurvature()
	running := t.network.Running()
	t.goodRunning = append(t.goodRunning[:0], running...)
	t.objective.UpdateRunning()
	if slices.ContainsFunc(running, func(value float32) bool { return !loop.Finite(float64(value)) }) {
		copy(running, t.goodRunning)
		return query.ErrNotFinite
	}
	if t.settlesStatistics() {
		for i, before := range t.goodRunning {
			running[i] = before + (running[i]-before)/settlingSlowdown
		}
	}
	t.model.Batches++
	return nil
}

// In the last steps of a long run the weights hardly move, so the running statistics can average over more batches.
const settlingSteps, settlingSlowdown = 200, 5

// settlesStatistics holds only under local losses, where each of a head's features gets a mere batch of values a step.
func (t *stepper) settlesStatistics() bool {
	return t.settings.local() && t.Schedule.Steps >= 10*settlingSteps && t.Step >= t.Schedule.Steps-settlingSteps
}

// load returns what the whole run asks of the objective.
func (t *stepper) load() load { return loadOf(t.chooser, t.Estimator, t.data, t.settings) }
