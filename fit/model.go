package fit

import (
	"context"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/seeded"
)

// A Model is what is trained: a loss of its parameters, on one mini-batch at a time.
type Model struct {
	// Objective answers on the batch that was set last. Every move that it gets has an Index. A change that is not
	// finite rejects that move, and a loss that is not finite the step that led there.
	Objective query.Objective
	// SetBatch chooses the batch of the next At. Batches are numbered from 0, and the same number must mean the same
	// batch. It may be nil for a loss without batches.
	SetBatch func(batch int) error
	// Validate, unless nil, returns a figure of x on held-out data, lower being better. The run asks for it now and then,
	// and ends at the point where it was lowest. It must neither keep nor change x.
	Validate func(ctx context.Context, x []float64) (float64, error)
	// Offer, unless nil, returns what else the model can do, such as make directions from seeds. It is called after the
	// Objective has been asked for the job's start. In a job without a start it is called first, and may be all that
	// the model has.
	Offer func(ctx context.Context) (seeded.Offer, error)
}

func (m Model) setBatch(batch int) error {
	if m.SetBatch == nil {
		return nil
	}
	return m.SetBatch(batch)
}

// Func returns the model of a function, which must neither keep nor change x.
func Func(loss func(x []float64, batch int) float64) Model {
	f := &function{loss: loss}
	return Model{Objective: f, SetBatch: func(batch int) error { f.batch = batch; return nil }}
}

type function struct {
	loss     func(x []float64, batch int) float64
	batch    int
	x, moved []float64
	value    float64
}

func (f *function) At(ctx context.Context, x []float64) (float64, error) {
	f.x, f.moved = append(f.x[:0], x...), append(f.moved[:0], x...)
	f.value = f.loss(f.x, f.batch)
	return f.value, ctx.Err()
}

func (f *function) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	for m, move := range moves {
		if err := ctx.Err(); err != nil {
			return err
		}
		move.AddTo(f.moved)
		changes[m] = f.loss(f.moved, f.batch) - f.value
		if move.Dense() {
			copy(f.moved, f.x)
		}
		for _, i := range move.Index {
			f.moved[i] = f.x[i]
		}
	}
	return nil
}
