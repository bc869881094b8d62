// Package trainer trains an image classifier from queries of its loss alone: by ZO-SAH or DeepZero, in the place of the gradient
// in SGD with momentum. [Train] starts a run in a folder, and [Resume] continues one that stopped.
//
// A job is checked and planned in plan.go and cost.go, with the values of presets.go. The loop is in run.go, and its step in step.go.
package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

var (
	// ErrDiverged marks a run that ended because its loss or its weights were no longer finite.
	ErrDiverged = loop.ErrDiverged
	// ErrStopped marks a run whose context ended, and that [Resume] can continue.
	ErrStopped = loop.ErrStopped
)

// A Job is a run to start.
type Job struct {
	// Dir is the run's folder. It need not exist, and must not hold a run.
	Dir string
	// Name labels the run in reports. The default names the method.
	Name string
	// Model has the first weights, and gets the last. Without one the run starts as the command's does: from Origin.Init,
	// or else from a new network of the Architecture.
	Model *classifier.Model
	Data  *imageset.Dataset
	// Preset is [PresetQuick], [PresetDeep] or [PresetPaper]. The default is deep for a chain, and otherwise quick.
	Preset string
	Budget Budget
	Origin Origin
	// Overrides beat the preset's settings, as the command's flags do.
	Overrides Overrides
	// Architecture is that of a model that is still to be made. The default is ResNet8, or that of Origin.Init.
	Architecture architecture.Spec
	// Method, unless nil, takes the place of ZO-SAH and DeepZero.
	Method *Method
}

// Options say how a run is carried out. They never change its result, unless its budget is a time.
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

// An Objective is a network's loss on one batch at a time. [nn.Engine] is one.
type Objective interface {
	query.Objective
	// SetBatch sets the images and labels of the queries that follow. They may change after the next SetBatch.
	SetBatch(images *tensor.Dense, labels []int) error
	// UpdateRunning moves the network's running statistics by the last At.
	UpdateRunning()
}

// A Factory makes a run's objective. It is called once a run, and whoever supplies it releases what it holds.
type Factory func(ctx context.Context, network *nn.Network, settings nn.EngineSettings) (Objective, error)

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
	// The accuracies are in percent. A run with validation images has ValidationAccuracy, and any other TestAccuracy.
	TrainAccuracy      float64  `json:"train_accuracy"`
	ValidationAccuracy *float64 `json:"validation_accuracy,omitempty"`
	TestAccuracy       *float64 `json:"test_accuracy,omitempty"`
	// MeanRecall is the mean of the classes' accuracies on the same held-out images, where the classes are unbalanced.
	MeanRecall *float64 `json:"mean_recall,omitempty"`
	Kernel     string   `json:"kernel"`
	// Subspace is the number of coordinates that a step queried in each tensor, while that was trained.
	Subspace map[string]int `json:"subspace"`
	// HeadAccuracies has, under local losses, each layer's head's accuracy on the held-out images.
	HeadAccuracies []float64 `json:"head_accuracies,omitempty"`
	// KeptStep is, under [Settings.KeepBest], the step whose weights were kept. The accuracies are theirs. Step 0 is the start.
	KeptStep *int `json:"kept_step,omitempty"`
}

// Train carries out a job. When the context ends it saves a checkpoint, and returns [ErrStopped].
func Train(ctx context.Context, job Job, options Options) (*Summary, error) {
	if job.Dir == "" || job.Data == nil {
		return nil, errors.New("a job needs a folder and data")
	}
	if err := cmp.Or(job.Check(), runfolder.CheckFree(job.Dir)); err != nil {
		return nil, err
	}
	r := newRun(options)
	err := r.plan(ctx, job)
	if err == nil {
		err = r.connect(ctx)
	}
	if err != nil && ctx.Err() != nil {
		return nil, errors.New("stopped before training began")
	} else if err != nil {
		return nil, err
	}
	config, err := r.record.config()
	if err != nil {
		return nil, err
	}
	if r.Folder, err = runfolder.Create(job.Dir, config); err != nil {
		return nil, err
	}
	defer r.Folder.Close()
	r.Folder.PrintWarnings(r.Log)
	if err := r.Save(0); err != nil {
		return nil, err
	}
	return r.train(ctx)
}

// Resume continues the run in dir from its newest sound checkpoint, to the same end as if it had never stopped. The
// data must be the run's. If the folder has no checkpoint, firstModel must return the model that the run began with;
// it may be nil if the job had no Model. A run that has finished just gives its summary.
func Resume(ctx context.Context, dir string, data *imageset.Dataset, firstModel func() (*classifier.Model, error),
	options Options,
) (*Summary, error) {
	return resume(ctx, dir, data, firstModel, nil, options)
}

func resume(ctx context.Context, dir string, data *imageset.Dataset, firstModel func() (*classifier.Model, error), method *Method,
	options Options,
) (summary *Summary, err error) {
	r := newRun(options)
	if r.Folder, err = runfolder.Open(dir); err != nil {
		return nil, err
	}
	defer r.Folder.Close()
	if r.record, summary, err = ReadRecord(dir); err != nil {
		return nil, err
	}
	images, err := r.record.matchData(data, dir, r.Log)
	if err == nil && summary != nil {
		return summary, nil
	}
	if firstModel == nil {
		firstModel = func() (*classifier.Model, error) { return r.record.firstModel(data, r.Log) }
	}
	if err = cmp.Or(err, r.record.useMethod(method)); err == nil {
		err = r.restore(images, firstModel)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot resume %s: %w", dir, err)
	}
	if err := r.connect(ctx); err != nil {
		return nil, err
	}
	if err := loop.RewindMetrics(r.Folder, r.Step, r.Log); err != nil {
		return nil, err
	}
	return r.train(ctx)
}
