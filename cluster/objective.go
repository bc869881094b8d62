package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// SetBatch sets the images and labels of the queries that follow. They must not change until the next SetBatch.
func (o *Objective) SetBatch(images *tensor.Dense, labels []int) error {
	o.step.Weights = o.step.Weights[:0]
	if err := o.engine.SetBatch(images, labels); err != nil {
		return err
	}
	o.step.Network = o.network.Description()
	if side := images.Shape()[3]; side != o.network.ImageSize() { // half of it, which a worker builds as a network of its own
		o.step.Network.ImageSize = side
	}
	o.step.Images, o.step.Labels = images.Materialize().Data().([]float32), labels
	return nil
}

// UpdateRunning moves the network's running statistics by the last At.
func (o *Objective) UpdateRunning() { o.engine.UpdateRunning() }

// At makes x the base point and returns its loss, which is computed here.
func (o *Objective) At(ctx context.Context, x []float64) (float64, error) {
	o.step.Weights = o.step.Weights[:0]
	loss, err := o.engine.At(ctx, x)
	if err != nil {
		return loss, err
	}
	for _, weight := range x {
		o.step.Weights = append(o.step.Weights, float32(weight))
	}
	o.step.Number++
	o.noteBasis()
	o.base = loss
	o.rates.add(time.Now(), trainerName, 1, 0)
	return loss, nil
}

// noteBasis records the basis that the engine has just read. A basis never changes, so its address tells a new one.
func (o *Objective) noteBasis() {
	if basis := o.network.Basis(); basis != o.basis {
		o.basis, o.step.Basis = basis, 0
		if basis != nil {
			o.bases++
			o.step.Basis = o.bases
		}
	}
}

// Changes sets changes[i] to the change of the loss under moves[i], with the help of whatever workers there are.
func (o *Objective) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if err := o.check(moves, changes); err != nil {
		return err
	}
	side := o.network.ImageSize()
	wholeImages := float64(len(o.step.Images)) / float64(nn.ImageChannels*side*side) // one of half the side counts a quarter
	chunks, cost := splitter{
		cost:       func(m query.Move) float64 { return o.network.MoveCost(m) * wholeImages },
		processes:  1 + int(o.publisher.workers.Load()),
		cores:      o.cores,
		startsTile: tileStarts(o.network),
	}.split(moves)
	if chunks == nil {
		err := o.engine.Changes(ctx, moves, changes)
		if err == nil {
			o.rates.add(time.Now(), trainerName, len(moves), cost)
		}
		return err
	}
	o.rounds++
	return o.share(ctx, &round{
		number: o.rounds, chunks: chunks, base: o.base, closed: make(chan struct{}),
		step: o.step, basis: o.basis, moves: moves, changes: changes,
		answered: make([]bool, len(chunks)), local: len(chunks) - 1, abandon: func() {},
		count: func(worker string, queries int, cost float64) {
			o.rates.add(time.Now(), worker, queries, cost)
			o.progress(queries)
		},
	})
}

func (o *Objective) check(moves []query.Move, changes []float64) error {
	if len(o.step.Weights) == 0 {
		return errors.New("a query needs a base point: call At first")
	}
	if len(changes) != len(moves) {
		return fmt.Errorf("there are %d moves, but room for %d changes", len(moves), len(changes))
	}
	for _, m := range moves {
		if err := m.Check(len(o.step.Weights)); err != nil {
			return err
		}
	}
	return nil
}

// share offers the round to the workers, and works on it until every chunk is answered.
func (o *Objective) share(ctx context.Context, r *round) error {
	o.inRound.Store(true)
	defer o.inRound.Store(false)
	o.publisher.start(r)
	defer r.close()
	for ctx.Err() == nil {
		needed, index, ok := r.claim(ctx)
		if !ok {
			return nil
		}
		changes := make([]float64, len(r.chunks[index].positions))
		err := o.engine.Changes(needed, r.movesOf(index), changes)
		if err == nil {
			_, err = r.accept(trainerName, index, changes)
		}
		if err != nil && needed.Err() == nil {
			return err
		}
	}
	return ctx.Err()
}
