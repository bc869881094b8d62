// Package fit trains any model that has a loss on mini-batches, from values of that loss alone: by ZO-SAH or DeepZero
// in SGD with momentum, in the loop that package trainer uses. It finds its own probe length and learning rate. [Train]
// starts a run in a folder, and [Resume] continues one that stopped.
package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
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
	// Start is the first parameters.
	Start    []float64
	Settings Settings
	// Name labels the run in reports. The default names the method.
	Name string
	// Source names the model in reports, which compare the runs of one source. The command stores --exec here.
	Source string
}

// Options say how a run is carried out. They never change its result.
type Options struct {
	// CheckpointEvery is the time between checkpoints. The default is a minute.
	CheckpointEvery time.Duration
	// Log, unless nil, gets the plan, progress and notes.
	Log io.Writer
}

// A Result is that of a finished run, as summary.json has it.
type Result struct {
	Steps   int     `json:"steps"`
	Queries int64   `json:"queries"`
	Seconds float64 `json:"seconds"`
	// FinalLoss is the mean loss of the last tenth of the steps.
	FinalLoss float64 `json:"final_loss"`
	// Epsilon and LR are the probe length and the peak learning rate at the end.
	Epsilon float64 `json:"epsilon"`
	LR      float64 `json:"lr"`
	// X is the trained parameters.
	X []float64 `json:"x"`
}

// Check returns an error if the job's start or settings make no sense. For a setting it is a [SettingError].
func (job Job) Check() error {
	if len(job.Start) == 0 || slices.ContainsFunc(job.Start, func(v float64) bool { return !finite(v) }) {
		return errors.New("a job needs a start of finite numbers")
	}
	_, err := job.Settings.resolve(len(job.Start))
	return err
}

// Train carries out a job. When the context ends it saves a checkpoint, and returns [ErrStopped]. After an error of the
// model's it saves one too.
func Train(ctx context.Context, job Job, options Options) (*Result, error) {
	if job.Dir == "" || job.Model.Objective == nil {
		return nil, errors.New("a job needs a folder and a model")
	}
	if err := cmp.Or(job.Check(), checkFree(job.Dir)); err != nil {
		return nil, err
	}
	record := Record{Source: job.Source, Dim: len(job.Start), StartDigest: digest(job.Start)}
	record.Settings, _ = job.Settings.resolve(record.Dim)
	config, err := record.config(job.Name)
	if err != nil {
		return nil, err
	}
	folder, err := runfolder.Create(job.Dir, config)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	r := newRun(record, folder, options)
	folder.PrintWarnings(r.screen.Log)
	r.learner = newLearner(r.counted(job.Model), record.Settings, slices.Clone(job.Start))
	if err := cmp.Or(loop.NotSaved(0, writePoint(folder.Path(startFile), job.Start)), r.checkpoints.Save(0)); err != nil {
		return nil, err
	}
	return r.train(ctx)
}

func checkFree(dir string) error {
	if err := runfolder.CheckFree(dir); err != nil {
		return err
	}
	for _, name := range []string{startFile, PointFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s would be overwritten: choose another folder", filepath.Join(dir, name))
		}
	}
	return nil
}

// Resume continues the run in dir from its newest sound checkpoint. If the model answers as it did, the run ends as if
// it had never stopped. A run that has finished just gives its result.
func Resume(ctx context.Context, dir string, model Model, options Options) (*Result, error) {
	if model.Objective == nil {
		return nil, errors.New("a run needs a model")
	}
	folder, err := runfolder.Open(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	record, result, err := ReadRecord(dir)
	if err != nil || result != nil {
		return result, err
	}
	r := newRun(record, folder, options)
	if err := r.restore(r.counted(model)); err != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", dir, err)
	}
	if err := loop.RewindMetrics(folder, r.learner.Step, r.screen.Log); err != nil {
		return nil, err
	}
	return r.train(ctx)
}

// restore makes the learner of a run that has stopped, from its newest sound checkpoint or else from the start.
func (r *run) restore(model Model) error {
	var stored Record
	found, err := r.checkpoints.Load(func(file []byte) (step int, err error) {
		if r.learner, stored, err = decodeCheckpoint(file, model); err != nil {
			return 0, err
		}
		return r.learner.Step, nil
	}, r.screen.Log)
	switch {
	case err != nil:
		return err
	case !found:
		start, err := r.record.readStart(r.folder.Dir)
		r.learner = newLearner(model, r.record.Settings, start)
		return err
	case !reflect.DeepEqual(stored, r.record):
		return errors.New("its checkpoint has other settings than " + runfolder.ConfigFile)
	}
	r.clock.Before = r.learner.Seconds
	return nil
}
