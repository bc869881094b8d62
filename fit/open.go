package fit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/zo/seeded"
)

// openModel finds out whether the model makes directions from seeds, and returns it to the checkpoint's state.
func (t *randomTrainer) openModel(ctx context.Context) (err error) {
	resumed := t.State != nil
	if t.start == nil {
		if t.start, err = t.record.readStart(t.folder.Dir); err != nil {
			return err
		}
	}
	// A program makes its offer as it answers the start. Only the first such query counts toward the budget.
	if t.start != nil && (t.model.Offer != nil || !resumed) {
		if err := t.model.setBatch(0); err != nil {
			return err
		}
		if _, err := t.model.Objective.At(ctx, t.start); err != nil {
			return err
		}
		if !resumed {
			t.Tally.Queries++
		}
	}
	var x []float64
	if err := t.askOffer(ctx, &x); err != nil {
		return err
	}
	if !resumed {
		t.Seeds = t.offer.Model != nil
	}
	switch {
	case t.offer.Model == nil && (t.Seeds || t.start == nil):
		return errors.New("the run needs a model that makes directions from seeds, and this one offers none")
	case !t.Seeds:
		t.vector = seeded.NewVector(t.model.Objective, t.model.setBatch, t.start)
		x, t.offer.Model, t.offer.Store = t.vector.X, t.vector, pointStore{&t.vector.X}
		t.offer.Along = true
		t.offer.Point = func(context.Context) ([]float64, error) { return t.vector.X, nil }
	case t.model.Validate != nil:
		return errors.New("a model that makes directions from seeds validates through its offer, not through Validate")
	}
	if t.start = nil; countParameters(t.offer.Model) != t.record.Dim {
		return fmt.Errorf("the model has %d parameters, but the run has %d", countParameters(t.offer.Model), t.record.Dim)
	}
	if err := t.openHistory(); err != nil || !resumed {
		return err
	}
	if err := t.checkSameModel(); err != nil {
		return err
	}
	if t.Optimizer.Metric != nil && !t.offer.Along {
		return errors.New(`the model offered "along" when the run began, and does not now`)
	}
	if t.Optimizer.Split != nil && t.offer.ByExample == nil {
		return errors.New(`the model offered "examples" when the run began, and does not now`)
	}
	t.watch.SetScales(t.Optimizer.WeightScales())
	return t.history.restore(ctx, t.State)
}

func countParameters(model seeded.Model) int { return seeded.CountParameters(model.Tensors()) }

func (t *randomTrainer) openHistory() error {
	t.watch, t.history = &watchedModel{Model: t.offer.Model, ByExample: t.offer.ByExample, run: t.run}, snapshots{t.offer.Store, t.folder}
	if t.State != nil && (t.State.File == journalFile) != (t.offer.Store == nil) {
		if t.offer.Store == nil {
			return fmt.Errorf("the model saved its state in %s, and does not offer to load it now", t.State.File)
		}
		t.offer.Store = nil // the run goes on as it began
	}
	if t.offer.Store != nil {
		return nil
	}
	journal, err := openJournal(t.offer.Model, t.folder.Path(journalFile))
	if err == nil {
		t.watch.Model, t.history = journal, journal
	}
	return err
}

func (t *randomTrainer) closeModel() {
	if journal, ok := t.history.(*journal); ok {
		journal.file.Close()
	}
}

// checkSameModel compares the model's tensors with the checkpoint's.
func (t *randomTrainer) checkSameModel() error {
	tensors := t.watch.Tensors()
	if !slices.EqualFunc(tensors, t.Tensors, func(a, b seeded.Tensor) bool { return a.Size == b.Size }) {
		return errors.New("the model's tensors have other sizes than when the run began")
	}
	for i, tensor := range tensors {
		if t.offer.Store == nil && differ(tensor.RMS, t.Tensors[i].RMS) {
			return fmt.Errorf("the model cannot load a state, so it must start from the same parameters as before; but the root mean "+
				"square of its tensor %d was %.6g, and is %.6g", i, t.Tensors[i].RMS, tensor.RMS)
		}
	}
	return nil
}
