package fit

import (
	"context"

	"github.com/zo-sah/zosah/internal/blackbox"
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
	batch := 0
	f := func(_ context.Context, _ int, x []float64) (float64, error) { return loss(x, batch), nil }
	return Model{Objective: blackbox.New(f, 1), SetBatch: func(number int) error { batch = number; return nil }}
}
