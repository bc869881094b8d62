package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

// reportInterval is the least time between two reports to an [Observer].
const reportInterval = 200 * time.Millisecond

// A trainer takes a run along one kind of directions.
type trainer interface {
	// begin sets the state of a run that has made no query. start is nil if the model holds its own parameters.
	begin(start []float64)
	// encode returns the file of a checkpoint.
	encode() (loop.File, error)
	// decode takes the state from such a file, and returns its record and its step.
	decode(file []byte) (Record, int, error)
	// train takes the run to its end, or else leaves its folder in order and says why it stopped.
	train(ctx context.Context) (*Result, error)
}

// A run is what the trainers share: the folder, the clock, the screen, the validation and the warnings.
type run struct {
	trainer
	record      Record
	model       Model
	offer       seeded.Offer
	folder      *runfolder.Folder
	checkpoints *loop.Checkpoints
	clock       *loop.Clock
	notes       notes
	// grown says that the record's limits are higher than the folder's, and stopped that the model has ended the run early.
	grown, stopped bool

	history history
	// held has the marks of the last two checkpoints, newest first.
	held [2][]*mark

	screen   *loop.Screen
	bar      *progress.Bar // or nil
	observer Observer
	reported time.Time
	loss     float64 // smoothed, for the screen
}

// notes are the part of a checkpoint that does not depend on the kind of directions.
type notes struct {
	Validation validation `json:"validation"`
	Start      startCheck `json:"start,omitzero"`
	Warnings   []string   `json:"warnings,omitempty"`
	// FinalLoss is the mean loss of the FinalSteps that were made in the last tenth of the run.
	FinalLoss  float64 `json:"final_loss"`
	FinalSteps int     `json:"final_steps"`
}

func freshNotes() notes { return notes{Validation: validation{Step: -1}} }

// checkStates returns an error unless the folder holds the states that the run may return to.
func (n *notes) checkStates(dir string) error {
	return cmp.Or(n.Validation.bestState().check(dir), n.Start.State.check(dir))
}

// keptState returns the state that is the result of a run that has ended, or nil for its last point.
func (n *notes) keptState() *mark {
	if n.Start.Better {
		return n.Start.State
	}
	return n.Validation.bestState()
}

// count takes in the loss of a step, which ended when the fraction done of the run was over.
func (n *notes) count(loss, done float64) {
	if done <= 0.9 { // should the run end here after all, this is its figure
		n.FinalLoss = loss
		return
	}
	n.FinalSteps++
	n.FinalLoss += (loss - n.FinalLoss) / float64(n.FinalSteps)
}

func newRun(record Record, model Model, folder *runfolder.Folder, options Options) *run {
	r := &run{
		record: record, model: model, folder: folder, clock: loop.StartClock(), notes: freshNotes(),
		screen: &loop.Screen{Log: cmp.Or(options.Log, io.Discard)}, observer: options.Observer,
	}
	if r.trainer = (&coordinateTrainer{run: r}); record.Directions == DirectionsRandom {
		r.trainer = &randomTrainer{run: r}
	}
	r.checkpoints = &loop.Checkpoints{Folder: folder, Every: options.CheckpointEvery, Encode: r.encode}
	return r
}

// restore takes the state of a run that has stopped from its newest sound checkpoint, or else from the start.
func (r *run) restore() (step int, err error) {
	var stored Record
	found, err := r.checkpoints.Load(func(file []byte) (int, error) {
		stored, step, err = r.decode(file)
		return step, err
	}, r.screen.Log)
	switch {
	case err != nil:
		return 0, err
	case !found:
		start, err := r.record.readStart(r.folder.Dir)
		r.begin(start)
		return 0, err
	case !reflect.DeepEqual(stored, r.record):
		return 0, errors.New("its checkpoint has other settings than " + runfolder.ConfigFile)
	}
	return step, nil
}

// askOffer learns what else the model can do. x points to the parameters, unless the model holds them.
func (r *run) askOffer(ctx context.Context, x *[]float64) (err error) {
	if r.model.Offer != nil {
		if r.offer, err = r.model.Offer(ctx); err != nil {
			return err
		}
	}
	if validate := r.model.Validate; validate != nil && x != nil {
		r.offer.Validate = func(ctx context.Context) (float64, error) { return validate(ctx, *x) }
	}
	if r.offer.Validate == nil && r.record.ValidateEvery > 0 {
		r.printf("The model gives no validation figure, so the last point will be the result.")
	}
	return nil
}

// hold notes the states that a new checkpoint refers to.
func (r *run) hold(marks ...*mark) { r.held[0], r.held[1] = marks, r.held[0] }

// prune removes the states that neither a checkpoint, the start nor the best point needs.
func (r *run) prune() {
	r.history.prune(append(append([]*mark{r.notes.Validation.bestState(), r.notes.Start.State}, r.held[0]...), r.held[1]...)...)
}

// done returns the fraction of the run that is over after that many queries.
func (r *run) done(queries int64) float64 {
	done := float64(queries) / float64(r.record.Queries)
	if r.record.Time > 0 {
		done = max(done, r.clock.Seconds()/r.record.Time.Seconds())
	}
	return min(done, 1)
}

func (r *run) printf(format string, args ...any) {
	if r.bar != nil {
		r.bar.Printf(format, args...)
	} else {
		r.screen.Printf(format, args...)
	}
}

func (r *run) printPlan() {
	r.printf("Fitting %s by %s %s, into %s.", progress.Plural(r.record.Dim, "parameter"), r.record.label(), r.record.budget(), r.folder.Dir)
}

// report smooths the loss of a step, and tells the observer of it from time to time.
func (r *run) report(tally loop.Tally, done float64) {
	if r.reported.IsZero() {
		r.loss = tally.Loss
	}
	r.loss += (tally.Loss - r.loss) / min(float64(tally.Step)/10+1, 20)
	if time.Since(r.reported) < reportInterval && done < 1 {
		return
	}
	if r.reported = time.Now(); r.observer != nil {
		r.observer.Observe(r.progress(tally, done, r.loss))
	}
}

func (r *run) progress(tally loop.Tally, done, loss float64) Progress {
	p := Progress{Step: tally.Step, Queries: tally.Queries, Done: done, Seconds: tally.Seconds, Loss: loss}
	if last := r.notes.Validation.Last; last != nil {
		p.Validation = new(last.Value)
	}
	return p
}

// beforeStepOne words an error that came while the first checkpoint was still current.
func beforeStepOne(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("%w before step 1", ErrStopped)
	case errors.Is(err, ErrDiverged):
		return err
	}
	return fmt.Errorf("before step 1: %w", err)
}

// finish writes a result and its point, which may be nil.
func (r *run) finish(result *Result, x []float64) (_ *Result, err error) {
	if result.Warnings = r.notes.Warnings; x != nil {
		err = writePoint(r.folder.Path(PointFile), x)
	}
	if err == nil && !r.stopped {
		err = r.folder.Finish(result)
	}
	if err != nil {
		return nil, loop.NotSaved(result.Steps, err)
	}
	if !r.stopped {
		r.held[1] = nil
	}
	if r.record.Directions != DirectionsRandom { // the others can be lengthened, and then compare with the start again
		r.notes.Start.State = nil
	}
	r.prune()
	return result, nil
}
