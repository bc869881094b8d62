package trainer

import (
	"cmp"
	"context"
	"time"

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

// A run that keeps its best weights, and was given no evaluations, looks at the validation images so many times while its rate
// falls, if it has lookingRun steps.
const looks, lookingRun = 4, 200

// evaluate returns the accuracies that are due after the last step, if any. Its time is left off the clock.
func (r *run) evaluate(ctx context.Context, bar *progress.Bar) (a runfolder.Accuracies, err error) {
	s := &r.settings
	whole := r.Done == 1 || r.passed(s.Evaluations, 0)
	look := s.KeepBest && s.Evaluations <= 1 && r.steps() >= lookingRun && r.passed(looks+1, s.Plateau)
	if !whole && !look {
		return a, nil
	}
	defer r.clock.Skip(time.Now())
	if a, err = r.measure(ctx, whole); err != nil {
		return a, err
	}
	heldOut := *cmp.Or(a.Validation, a.Test)
	if s.KeepBest {
		r.best.consider(r.state, heldOut)
	}
	if !whole {
		bar.Printf("step %d: %s accuracy %.2f%%", r.Step, r.data.heldOutName(), heldOut)
	} else if r.Done < 1 {
		bar.Printf("step %d: train accuracy %.2f%%, %s accuracy %.2f%%", r.Step, *a.Train, r.data.heldOutName(), heldOut)
	}
	return a, nil
}

// considerStart makes first weights that the run did not draw itself a candidate for the best, so that it never ends worse.
func (r *run) considerStart(ctx context.Context) error {
	if !r.settings.KeepBest || r.record.Stem != "" {
		return nil
	}
	defer r.clock.Skip(time.Now())
	a, err := r.measure(ctx, false)
	if err == nil {
		r.best.consider(r.state, *a.Validation)
		r.Printf("The first weights have the validation accuracy %.2f%%.", *a.Validation)
	}
	return err
}

// measure returns the accuracy of the current weights on the held-out images, and perhaps on the training images.
func (r *run) measure(ctx context.Context, withTrain bool) (a runfolder.Accuracies, err error) {
	r.publish(r.X)
	sets, log := []*imageset.Set{r.data.train, r.data.heldOut}, r.Log
	if r.Done < 1 {
		log = nil
	}
	if (r.record.Time > 0 || r.Done < 1) && sets[0].Len() > trainSample {
		sets[0], _ = divideByClass(sets[0], trainSample)
	}
	bar := progress.New(log, "measuring accuracy", 0, int64(sets[0].Len()+sets[1].Len()))
	defer bar.Close()
	settings := accuracy.Settings{Workers: r.workers, Progress: func(images int) { bar.Add(int64(images)) }}
	everyHead := *r.model
	everyHead.Network = r.network
	var results [2]accuracy.Result
	for i, model := range []*classifier.Model{r.model, &everyHead} {
		if i == 0 && !withTrain {
			continue
		}
		if results[i], err = accuracy.Measure(ctx, model, sets[i], settings); err != nil {
			return a, err
		}
		if !loop.Finite(results[i].Loss) && r.Done == 1 {
			return a, query.ErrNotFinite
		}
	}
	if a.Test = new(results[1].Percent()); withTrain {
		a.Train = new(results[0].Percent())
	}
	r.meanRecall = results[1].MeanRecall()
	if r.data.validation {
		a.Validation, a.Test = a.Test, nil
	}
	for head := 0; r.settings.local() && head < len(results[1].ByHead); head++ {
		a.Heads = append(a.Heads, results[1].ByHead[head].Percent())
	}
	return a, nil
}
