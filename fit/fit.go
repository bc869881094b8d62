// Package fit trains any model that has a loss on mini-batches, from values of that loss alone: by ZO-SAH along random
// directions, or for a few parameters by ZO-SAH or DeepZero along each of them. It finds its own probe length and step
// size. [Train] starts a run in a folder, and [Resume] continues one that stopped.
package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

var (
	// ErrDiverged marks a run that ended because its loss or its parameters were no longer finite.
	ErrDiverged = loop.ErrDiverged
	// ErrStopped marks a run whose context ended, and that [Resume] can continue.
	ErrStopped = loop.ErrStopped
)

// A Job is a run to start.
type Job struct {
	// Dir is the run's folder. It need not exist, and must not hold a run.
	Dir   string
	Model Model
	// Start is the first parameters. It may be nil if the model offers to make directions from seeds.
	Start    []float64
	Settings Settings
	// Name labels the run in reports. The default names the method.
	Name string
	// Source names the model in reports, which compare the runs of one source. The command stores --exec here.
	Source string
	// Folder is where that command runs. It is only stored.
	Folder string
}

// Options say how a run is carried out. They never change its result.
type Options struct {
	// CheckpointEvery is the time between checkpoints. The default is a minute.
	CheckpointEvery time.Duration
	// Log, unless nil, gets the plan, progress and notes.
	Log io.Writer
	// Observer, unless nil, gets the progress in the place of Log.
	Observer Observer
}

// WarningPrefix starts the lines of the log that warn of a fault in the model.
const WarningPrefix = "Warning: "

// An Observer is told of a run's progress, a few times a second, by the goroutine that carries it out.
type Observer interface{ Observe(Progress) }

// Progress is how far a run is. For an [Observer], its Loss is a running mean.
type Progress = seeded.Progress

// A Result is that of a finished run, as summary.json has it.
type Result struct {
	Steps   int     `json:"steps"`
	Queries int64   `json:"queries"`
	Seconds float64 `json:"seconds"`
	// FinalLoss is the mean loss of the last tenth of the steps.
	FinalLoss float64 `json:"final_loss"`
	// Epsilon and LR are the probe length and the peak learning rate at the end. For random directions they are in
	// units of each tensor's scale.
	Epsilon float64 `json:"epsilon"`
	LR      float64 `json:"lr"`
	// Validation is the best validation figure, and BestStep the number of steps that led to it. That point is the
	// result. Both are nil if the model gave no figure, but BestStep is 0 if the start was better than the end.
	Validation *float64 `json:"validation,omitempty"`
	BestStep   *int     `json:"best_step,omitempty"`
	// Warnings describe the faults that the model seems to have.
	Warnings []string `json:"warnings,omitempty"`
	// X is the trained parameters. It is nil if the model held them from the start.
	X []float64 `json:"x,omitempty"`
}

// Check returns an error if the job's start or settings make no sense. For a setting it is a [SettingError].
func (job Job) Check() error {
	if job.Start == nil && job.Model.Offer != nil { // the number of parameters is not yet known
		_, err := job.Settings.resolve(max(job.Settings.Coordinates, 1), true)
		return err
	}
	if len(job.Start) == 0 || slices.ContainsFunc(job.Start, func(v float64) bool { return !finite(v) }) {
		return errors.New("a job needs a start of finite numbers")
	}
	_, err := job.Settings.resolve(len(job.Start), false)
	return err
}

// Train carries out a job. When the context ends it saves a checkpoint, and returns [ErrStopped]. After an error of the
// model's it saves one too, unless the parameters were lost with the model.
func Train(ctx context.Context, job Job, options Options) (*Result, error) {
	if job.Dir == "" || job.Model.Objective == nil && (job.Start != nil || job.Model.Offer == nil) {
		return nil, errors.New("a job needs a folder and a model")
	}
	if err := cmp.Or(job.Check(), runfolder.CheckFree(job.Dir, startFile, PointFile, StateFile, nextStateFile, journalFile, validationFile)); err != nil {
		return nil, err
	}
	record, err := job.record(ctx)
	if err != nil {
		return nil, err
	}
	config, err := record.config(job.Name)
	if err != nil {
		return nil, err
	}
	folder, err := runfolder.Create(job.Dir, config)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	r := newRun(record, job.Model, folder, options)
	folder.PrintWarnings(r.screen.Log)
	if r.begin(job.Start); job.Start != nil {
		err = loop.NotSaved(0, writePoint(folder.Path(startFile), job.Start))
	}
	if err := cmp.Or(err, r.checkpoints.Save(0)); err != nil {
		return nil, err
	}
	return r.train(ctx)
}

// record returns the record of a job that has been checked. If it has no start, the model is asked for its size, and
// where single parameters are to be probed, for the start.
func (job *Job) record(ctx context.Context) (record Record, err error) {
	record = Record{Source: job.Source, Folder: job.Folder, Dim: len(job.Start)}
	var offer seeded.Offer
	if job.Start == nil {
		if offer, err = job.Model.Offer(ctx); err != nil {
			return record, beforeStepOne(ctx, err)
		} else if offer.Model == nil || countParameters(offer.Model) < 1 {
			return record, errors.New("a job needs a start, since its model offers no parameters of its own")
		}
		record.Dim = countParameters(offer.Model)
	}
	if record.Settings, err = job.Settings.resolve(record.Dim, job.Start == nil); err != nil {
		return record, err
	}
	if job.Start == nil && record.Directions != DirectionsRandom {
		if offer.Point == nil || job.Model.Objective == nil {
			return record, errors.New("probes of single parameters need a start, since the model does not tell its own")
		}
		if job.Start, err = offer.Point(ctx); err != nil {
			return record, beforeStepOne(ctx, err)
		}
		if err := job.Check(); err != nil {
			return record, err
		}
	}
	if job.Start != nil {
		record.StartDigest = digest(job.Start)
	}
	return record, record.checkMemory()
}

// Resume continues the run in dir from its newest sound checkpoint. If the model answers as it did, the run ends as if
// it had never stopped. A run that has finished just gives its result.
func Resume(ctx context.Context, dir string, model Model, options Options) (*Result, error) {
	return Lengthen(ctx, dir, model, Settings{}, options)
}

// Lengthen is [Resume] with the limits of [Record.Lengthened]. If those are higher, even a finished run goes on from its
// last point, with the steps that the longer run would have there.
func Lengthen(ctx context.Context, dir string, model Model, more Settings, options Options) (*Result, error) {
	if model.Objective == nil && model.Offer == nil {
		return nil, errors.New("a run needs a model")
	}
	folder, err := runfolder.Open(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	stored, result, err := ReadRecord(dir)
	record := stored.Lengthened(more)
	if err != nil || result != nil && record.SameLength(stored) {
		return result, err
	}
	if err := record.check(record.Dim); err != nil {
		return nil, err
	}
	if model.Objective == nil && record.StartDigest != "" {
		return nil, errors.New("a run that had a start needs a model with an Objective")
	}
	r, step := newRun(record, model, folder, options), 0
	r.grown = !record.SameLength(stored)
	if err = record.checkMemory(); err == nil {
		step, err = r.restore()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", dir, err)
	}
	if err := cmp.Or(loop.RewindMetrics(folder, step, r.screen.Log), r.rewindFigures()); err != nil {
		return nil, err
	}
	return r.train(ctx)
}
