package trainer

import (
	"cmp"
	"context"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
)

// trainSample is the most training images whose accuracy is measured before the last step, or at all under a time budget.
const trainSample = 5000

// An evaluator measures a run's accuracy, after the steps that are due.
type evaluator struct {
	machine *machine
	stepper *stepper
	timed   bool // the run has a time budget
	bar     *progress.Bar
	last    runfolder.Accuracies
}

// complete adds the epoch to a step's row, and the accuracies if they are due.
func (e *evaluator) complete(ctx context.Context, row *runfolder.Row) (err error) {
	t := e.stepper
	row.Epoch = t.data.epochs(t.settings, row.Step)
	whole := t.settings.evaluatesAfter(row.Step)
	if !whole && !t.settings.looksAfter(row.Step) {
		return nil
	}
	if e.last, err = e.measure(ctx, whole); err != nil {
		return err
	}
	row.Accuracies = e.last
	heldOut := *cmp.Or(row.Validation, row.Test)
	if t.settings.KeepBest {
		t.best.consider(t, heldOut)
	}
	if !whole {
		e.bar.Printf("step %d: %s accuracy %.2f%%", row.Step, t.data.heldOutName(), heldOut)
	} else if !t.Done() {
		e.bar.Printf("step %d: train accuracy %.2f%%, %s accuracy %.2f%%", row.Step, *row.Train, t.data.heldOutName(), heldOut)
	}
	return nil
}

// evaluatesAfter reports whether accuracy is measured once that many steps are made.
func (s Settings) evaluatesAfter(steps int) bool {
	passed := func(steps int) int64 { return int64(steps) * int64(max(s.Evaluations, 1)) / int64(s.Steps) }
	return passed(steps) > passed(steps-1)
}

// measure returns the accuracy of the current weights on the held-out images, and perhaps on the training images.
func (e *evaluator) measure(ctx context.Context, withTrain bool) (a runfolder.Accuracies, err error) {
	t := e.stepper
	t.publish(t.X)
	sets, log := []*imageset.Set{t.data.train, t.data.heldOut}, e.machine.Log
	if !t.Done() {
		log = nil
	}
	if (e.timed || !t.Done()) && sets[0].Len() > trainSample {
		sets[0], _ = divideByClass(sets[0], trainSample)
	}
	bar := progress.New(log, "measuring accuracy", 0, int64(sets[0].Len()+sets[1].Len()))
	defer bar.Close()
	settings := accuracy.Settings{Workers: e.machine.workers, Progress: func(images int) { bar.Add(int64(images)) }}
	everyHead := *t.model
	everyHead.Network = t.network
	var results [2]accuracy.Result
	for i, model := range []*classifier.Model{t.model, &everyHead} {
		if i == 0 && !withTrain {
			continue
		}
		if results[i], err = accuracy.Measure(ctx, model, sets[i], settings); err != nil {
			return a, err
		}
		if !loop.Finite(results[i].Loss) && t.Done() {
			return a, query.ErrNotFinite
		}
	}
	if a.Test = new(results[1].Percent()); withTrain {
		a.Train = new(results[0].Percent())
	}
	if t.data.validation {
		a.Validation, a.Test = a.Test, nil
	}
	for head := 0; t.settings.local() && head < len(results[1].ByHead); head++ {
		a.Heads = append(a.Heads, results[1].ByHead[head].Percent())
	}
	return a, nil
}
