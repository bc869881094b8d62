package trainer

import (
	"context"
	"math"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
)

// A trainee is the network that the steps query, and the model that is evaluated and saved. The model's weights and
// running statistics are the first of the network's.
type trainee struct {
	model   *classifier.Model
	network *nn.Network
}

func newTrainee(model *classifier.Model) trainee { return trainee{model, model.Network} }

// publish makes x the weights of both, and brings the model's running statistics up to date.
func (t trainee) publish(x []float64) {
	weights := t.network.Weights()
	for i, w := range x {
		weights[i] = float32(w)
	}
	copy(t.model.Network.Weights(), weights)
	copy(t.model.Network.Running(), t.network.Running())
}

// A stepper holds the state of a network's training. It is its own [loop.Problem].
type stepper struct {
	loop.Stepper
	trainee   // its weights are current only after publish
	settings  Settings
	data      split
	feeder    *feeder
	chooser   *chooser
	objective Objective // nil until the run has connected
	scored    bool      // ZO-GraSP has set the counts

	goodRunning []float32 // the running statistics before their latest move
}

func newStepper(subject trainee, data split, s Settings) (*stepper, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	chooser, err := newChooser(subject.network.Params(), s)
	if err != nil {
		return nil, err
	}
	t := &stepper{
		trainee: subject, settings: s, data: data, feeder: newFeeder(data, subject.model.Normalization, s), chooser: chooser,
	}
	t.Schedule = s.schedule()
	t.SGD = loop.SGD{Momentum: s.Momentum, WeightDecay: s.WeightDecay, Limit: math.MaxFloat32}
	for _, p := range chooser.trainedParams() {
		t.Groups = append(t.Groups, loop.Group{Offset: p.Offset, Size: p.Size, RateFactor: 1})
	}
	t.StartAt(widen(subject.network.Weights()), nil)
	t.Estimator, err = chooser.newEstimator(s)
	return t, err
}

func widen(values []float32) []float64 {
	wide := make([]float64, len(values))
	for i, value := range values {
		wide[i] = float64(value)
	}
	return wide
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

// Begin gives the objective the step's batch.
func (t *stepper) Begin(_ context.Context, step int) (query.Objective, error) {
	return t.objective, t.feeder.feed(t.objective, step)
}

// Answered learns from the answers how much each tensor is worth querying.
func (t *stepper) Answered(moves []query.Move, changes []float64) error {
	if c := t.chooser; c.rule != nil {
		c.worth.Observe(c.params, moves, changes, t.settings.Epsilon, t.settings.WorthMemory)
		if slices.ContainsFunc(c.worth.Squares, func(square float64) bool { return !finite(square) }) {
			return zo.ErrNotFinite
		}
	}
	return nil
}

// Accept moves the running statistics, unless they would overflow.
func (t *stepper) Accept([]float64) error {
	running := t.network.Running()
	t.goodRunning = append(t.goodRunning[:0], running...)
	t.objective.UpdateRunning()
	if slices.ContainsFunc(running, func(value float32) bool { return !finite(float64(value)) }) {
		copy(running, t.goodRunning)
		return zo.ErrNotFinite
	}
	t.model.Batches++
	return nil
}

// load returns what the whole run asks of the objective.
func (t *stepper) load() load { return loadOf(t.chooser, t.Estimator, t.data, t.settings) }
