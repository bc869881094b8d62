package trainer

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/resnet"
	"github.com/zo-sah/zosah/zo"
)

// A tally is how far a run is.
type tally struct {
	Step    int   `json:"step"` // steps made
	Queries int64 `json:"queries"`
	// Scored is whether ZO-GraSP has set the counts.
	Scored       bool    `json:"scored"`
	Seconds      float64 `json:"seconds"`
	QuerySeconds float64 `json:"query_seconds"`
	Loss         float64 `json:"loss"` // at the start of the last step
	FinalLossSum float64 `json:"final_loss_sum"`
}

// A stepper holds the state of training, and advances it. A step that is cancelled leaves it as it was.
type stepper struct {
	tally
	settings  Settings
	model     *resnet.Model // its weights are current only after publish
	feeder    *feeder
	chooser   *chooser
	estimator zo.Estimator

	x, velocity []float64
	// lastGood is the point before the latest update, and goodRunning the statistics before their latest move.
	lastGood    []float64
	goodRunning []float32
	direction   []float64
}

func newStepper(model *resnet.Model, data split, s Settings) (*stepper, error) {
	chooser, err := newChooser(model.Network.Params(), s)
	if err != nil {
		return nil, err
	}
	estimator, err := chooser.newEstimator(s)
	if err != nil {
		return nil, err
	}
	x := make([]float64, len(model.Network.Weights()))
	for i, w := range model.Network.Weights() {
		x[i] = float64(w)
	}
	return &stepper{
		settings: s, model: model, feeder: newFeeder(data, model.Normalization, s), chooser: chooser, estimator: estimator,
		x: x, velocity: make([]float64, len(x)), lastGood: slices.Clone(x), direction: make([]float64, len(x)),
	}, nil
}

// step makes one step. It returns [zo.ErrNotFinite] if the run has diverged; only lastGood is then of use.
func (t *stepper) step(ctx context.Context, objective Objective) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := t.feeder.feed(objective, t.Step); err != nil {
		return err
	}
	watched := &watcher{objective: objective, stepper: t}
	counter := &zo.Counter{Objective: watched, Queries: t.Queries}
	loss, err := counter.At(ctx, t.x)
	if err != nil {
		return err
	}
	if !finite(loss) {
		return zo.ErrNotFinite
	}
	if err := t.estimator.Direction(ctx, counter, t.x, loss, t.direction); err != nil {
		return err
	}
	if !t.moveRunning(objective) || !t.update() {
		return zo.ErrNotFinite
	}
	t.Step++
	t.Queries, t.Loss = counter.Queries, loss
	t.QuerySeconds += watched.spent.Seconds()
	if t.Step > t.settings.Steps-t.settings.finalLossSteps() {
		t.FinalLossSum += loss
	}
	return nil
}

// moveRunning moves the running statistics, unless they would overflow.
func (t *stepper) moveRunning(objective Objective) bool {
	running := t.model.Network.Running()
	t.goodRunning = append(t.goodRunning[:0], running...)
	objective.UpdateRunning()
	if slices.ContainsFunc(running, func(value float32) bool { return !finite(float64(value)) }) {
		copy(running, t.goodRunning)
		return false
	}
	t.model.Batches++
	return true
}

// update is SGD with momentum and weight decay, as PyTorch has it, with the direction for the gradient. It reports
// whether the new weights fit in float32.
func (t *stepper) update() bool {
	rate, momentum, decay := t.settings.rate(t.Step), t.settings.Momentum, t.settings.WeightDecay
	first := t.chooser.firstTrained()
	copy(t.lastGood, t.x[:first])
	next, velocity, direction := t.lastGood[first:], t.velocity[first:], t.direction[first:]
	fits := true
	for i, w := range t.x[first:] {
		velocity[i] = momentum*velocity[i] + direction[i] + decay*w
		next[i] = w - rate*velocity[i]
		if !(math.Abs(next[i]) <= math.MaxFloat32) {
			fits = false
		}
	}
	t.x, t.lastGood = t.lastGood, t.x
	return fits
}

// publish makes x the model's weights.
func (t *stepper) publish(x []float64) {
	weights := t.model.Network.Weights()
	for i, w := range x {
		weights[i] = float32(w)
	}
}

// A watcher times a step's queries, and learns the tensors' worth from their answers.
type watcher struct {
	objective query.Objective
	stepper   *stepper
	spent     time.Duration
}

func (w *watcher) At(ctx context.Context, x []float64) (float64, error) {
	start := time.Now()
	value, err := w.objective.At(ctx, x)
	w.spent += time.Since(start)
	return value, err
}

func (w *watcher) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	start := time.Now()
	err := w.objective.Changes(ctx, moves, changes)
	w.spent += time.Since(start)
	if c, s := w.stepper.chooser, &w.stepper.settings; err == nil && c.rule != nil {
		c.worth.Observe(c.params, moves, changes, s.Epsilon, s.WorthMemory)
		if slices.ContainsFunc(c.worth.Squares, func(square float64) bool { return !finite(square) }) {
			return zo.ErrNotFinite
		}
	}
	return err
}
