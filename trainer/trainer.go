// Package trainer trains a ResNet from queries of its loss alone: by ZO-SAH or DeepZero, in the place of the gradient
// in SGD with momentum. [Train] starts a run in a folder, and [Resume] continues one that stopped.
package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/resnet"
)

var (
	// ErrDiverged marks a run that ended because its loss or its weights were no longer finite.
	ErrDiverged = errors.New("training diverged")
	// ErrStopped marks a run whose context ended, and that [Resume] can continue.
	ErrStopped = errors.New("stopped")
)

// A Job is a run to start.
type Job struct {
	// Dir is the run's folder. It need not exist, and must not hold a run.
	Dir string
	// Name labels the run in reports. The default names the method.
	Name string
	// Model has the first weights, and gets the last.
	Model *resnet.Model
	Data  *cifar.Dataset
	// Preset is [PresetQuick], the default, or [PresetPaper].
	Preset string
	// Adjust, unless nil, changes the preset's settings. It is called many times, for runs of different lengths.
	Adjust func(*Settings)
	Budget Budget
	Origin Origin
}

// Options say how a run is carried out. Apart from the length that a time budget gives it, they never change its result.
type Options struct {
	// Workers is the number of goroutines. Zero means one a core.
	Workers int
	// Factory makes the objective. The default is an [nn.Engine].
	Factory Factory
	// CheckpointEvery is the time between checkpoints. The default is a minute.
	CheckpointEvery time.Duration
	// Log, unless nil, gets the plan, progress and notes.
	Log io.Writer
	// Status, unless nil, returns more text for the progress line. It is called from another goroutine.
	Status func() string
}

// A Summary is the result of a finished run, as summary.json has it.
type Summary struct {
	Steps   int   `json:"steps"`
	Queries int64 `json:"queries"`
	// Seconds is the time of the run without its measurements of accuracy, and QuerySeconds the part of that in which
	// the steps' queries were answered.
	Seconds      float64 `json:"seconds"`
	QuerySeconds float64 `json:"query_seconds"`
	// FinalLoss is the mean loss of the last tenth of the steps.
	FinalLoss float64 `json:"final_loss"`
	// The accuracies are in percent. A run with a holdout has ValidationAccuracy, and any other TestAccuracy.
	TrainAccuracy      float64  `json:"train_accuracy"`
	ValidationAccuracy *float64 `json:"validation_accuracy,omitempty"`
	TestAccuracy       *float64 `json:"test_accuracy,omitempty"`
	Kernel             string   `json:"kernel"`
	// Subspace is the number of coordinates that the last step queried, by tensor.
	Subspace map[string]int `json:"subspace"`
}

// Train carries out a job. When the context ends it saves a checkpoint, and returns [ErrStopped].
func Train(ctx context.Context, job Job, options Options) (*Summary, error) {
	if job.Dir == "" || job.Model == nil || job.Data == nil {
		return nil, errors.New("a job needs a folder, a model and data")
	}
	if err := cmp.Or(job.Check(), runfolder.CheckFree(job.Dir)); err != nil {
		return nil, err
	}
	if have, want := job.Model.Network.Classes(), len(job.Data.Train.Classes()); have != want {
		return nil, fmt.Errorf("the model has %d classes, but the data have %d", have, want)
	}
	job.Preset = cmp.Or(job.Preset, PresetQuick)
	if job.Budget == (Budget{}) {
		job.Budget = defaultBudget(job.Preset, job.Data.Name)
	}
	r := newRun(job.Dir, options)
	r.model = job.Model
	if err := r.plan(ctx, job); err != nil {
		if ctx.Err() != nil {
			return nil, errors.New("stopped before training began")
		}
		return nil, err
	}
	s := r.stepper.settings
	r.record = Record{
		Name: cmp.Or(job.Name, s.label()), Dataset: job.Data.Name, Model: job.Model.Name(), Preset: job.Preset,
		Origin: job.Origin, Budget: job.Budget, Settings: s, Inputs: r.data.inputs(),
	}
	r.record.Inputs.WeightsDigest = weightsDigest(job.Model)
	config, err := r.record.config()
	if err != nil {
		return nil, err
	}
	if r.folder, err = runfolder.Create(job.Dir, config); err != nil {
		return nil, err
	}
	defer r.folder.Close()
	if err := r.save(); err != nil {
		return nil, err
	}
	return r.train(ctx)
}

// Resume continues the run in dir from its newest sound checkpoint, to the same end as if it had never stopped. The
// data must be the run's. If the folder has no checkpoint yet, firstModel must return the model that the run began
// with. A run that has finished just gives its summary.
func Resume(ctx context.Context, dir string, data *cifar.Dataset, firstModel func() (*resnet.Model, error),
	options Options,
) (*Summary, error) {
	r := newRun(dir, options)
	var err error
	if r.folder, err = runfolder.Open(dir); err != nil {
		return nil, err
	}
	defer r.folder.Close()
	var summary *Summary
	if r.record, summary, err = ReadRecord(dir); err != nil {
		return nil, err
	}
	if r.data, err = r.record.matchData(data); err != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", dir, err)
	}
	if summary != nil {
		return summary, nil
	}
	if err := r.restore(firstModel); err != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", dir, err)
	}
	if err := r.connect(ctx); err != nil {
		return nil, err
	}
	if err := r.rewindMetrics(); err != nil {
		return nil, err
	}
	return r.train(ctx)
}
