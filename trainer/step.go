package trainer

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/sah"
	"github.com/zo-sah/zosah/zograsp"
)

// A state is all that a step reads and changes.
type state struct {
	settings Settings
	data     split
	// The network is what the steps query, and the model what is saved. The model's weights and running statistics are the first
	// of the network's; under local losses the other layers' heads follow. Both get X only from publish.
	model     *classifier.Model
	network   *nn.Network
	objective Objective

	loader    *loader
	halved    imageset.Batch
	worth     []float64 // see [Record.Worth]
	subspace  *zograsp.Subspace
	basis     basis
	estimator sah.Estimator
	direction []float64
	loop.SGD
	rateFactors []float64 // of the groups, before a step's own
	tally

	lastRunning []float32 // the running statistics before their latest move
}

// step makes one step of training. After [query.ErrNotFinite] only Previous is of use. After any other error the step can be
// made again.
func (t *state) step(ctx context.Context) error {
	// The batch, and the loss that the step follows.
	if err := ctx.Err(); err != nil {
		return err
	}
	batch := t.sized(t.loader.batch(t.Step))
	if err := t.objective.SetBatch(batch.Images, batch.Labels); err != nil {
		return err
	}

	// The coordinates: single weights, or the principal axes of each filter. The estimator draws its subspace from them.
	t.freezeFinished()
	t.clampScales()
	point := t.X
	if t.settings.principal() {
		if err := t.refreshBasis(ctx, batch); err != nil {
			return err
		}
		point = t.basis.along(t.X)
	}

	// The base pass.
	objective := &loop.Meter{Objective: t.objective}
	loss, err := objective.At(ctx, t.X)
	if err != nil {
		return err
	} else if !loop.Finite(loss) {
		return query.ErrNotFinite
	}

	// The direction: the body of the paper's Algorithm 1, in package sah. All other queries are made here.
	if err := t.estimator.Direction(ctx, objective, point, loss, t.direction); err != nil {
		return err
	}
	t.subspace.Lengthen(t.direction)
	if t.settings.principal() {
		t.basis.Whiten(t.direction, t.Step)
		t.basis.ToWeights(t.direction)
	}

	// The update of the running statistics and the weights.
	t.setLayerRates()
	rate := t.schedule().Rate(t.Step)
	if !t.updateRunning() || !t.Update(t.direction, rate) {
		return query.ErrNotFinite
	}
	t.Count(objective, loss)
	t.Rate = rate
	return nil
}

// updateRunning moves the running statistics, unless they would overflow.
func (t *state) updateRunning() (finite bool) {
	running := t.network.Running()
	t.lastRunning = append(t.lastRunning[:0], running...)
	if t.objective.UpdateRunning(); !allFinite(running) {
		copy(running, t.lastRunning)
		return false
	}
	// In the last steps of a long run the weights hardly move, so the statistics can average over more batches. That helps where
	// the batches are small.
	const lastSteps, slowdown, smallBatch = 200, 5, 64
	if steps := t.steps(); t.settings.BatchSize <= smallBatch && steps >= 10*lastSteps && t.Step >= steps-lastSteps {
		for i, before := range t.lastRunning {
			running[i] = before + (running[i]-before)/slowdown
		}
	}
	t.model.Batches++
	return true
}

// publish makes x the weights of the network and the model, and brings the model's running statistics up to date.
func (t *state) publish(x []float64) {
	weights := t.network.Weights()
	for i, w := range x {
		weights[i] = float32(w)
	}
	copy(t.model.Network.Weights(), weights)
	copy(t.model.Network.Running(), t.network.Running())
}

func allFinite[T float32 | float64](values []T) bool {
	return !slices.ContainsFunc(values, func(value T) bool { return !loop.Finite(float64(value)) })
}

func widen(values []float32) []float64 {
	wide := make([]float64, len(values))
	for i, value := range values {
		wide[i] = float64(value)
	}
	return wide
}
