package trainer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/resnet"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zograsp"
)

// guessedStep is the time of a step that the search for a time budget's recipe starts from.
const guessedStep = 200 * time.Millisecond

// plan fixes a new run's settings, and makes its stepper and objective.
func (r *run) plan(ctx context.Context, job Job) (err error) {
	p := planner{preset: job.Preset, adjust: job.Adjust, params: job.Model.Network.Params()}
	if p.data, err = splitData(job.Data, job.Settings()); err != nil {
		return err
	}
	r.data = p.data
	steps := int(min(job.Budget.Time/guessedStep+1, maxSteps))
	if job.Budget.Time == 0 {
		if steps, err = p.steps(job.Budget); err != nil {
			return err
		}
	}
	if err := r.adopt(p.settings(steps)); err != nil {
		return err
	}
	if err := r.connect(ctx); err != nil || job.Budget.Time == 0 {
		return err
	}
	r.printf("Measuring this machine, to fit the run into %v.", job.Budget.Time)
	if err = r.score(ctx); err == nil {
		var s Settings
		if s, err = r.fitTime(ctx, p, job.Budget.Time); err == nil {
			end := job.Budget.Time.Seconds() - r.pace.reserve(r.data, s, job.Budget.Time)
			r.refitter = &refitter{planner: p, begin: r.clock.seconds(), end: end}
			return r.adopt(s)
		}
	}
	return explainStart(err)
}

// adopt gives the run a new stepper. It keeps the result of ZO-GraSP, if that would come out the same.
func (r *run) adopt(s Settings) error {
	if err := s.check(); err != nil {
		return err
	}
	next, err := newStepper(r.model, r.data, s)
	if err != nil {
		return err
	}
	if old := r.stepper; old != nil && old.Scored && old.settings.BatchSize == s.BatchSize {
		next.tally, next.chooser.counts = old.tally, old.chooser.counts
	}
	r.stepper = next
	return nil
}

// restore makes the stepper of a run that has stopped.
func (r *run) restore(firstModel func() (*resnet.Model, error)) error {
	r.store.clean()
	c, err := r.store.load(r.options.Log)
	if err != nil {
		return err
	}
	if c == nil {
		r.printf("%s has no checkpoint: starting from the first step.", r.store.dir)
		if firstModel == nil {
			return errors.New("its first weights are not at hand")
		}
		if r.model, err = firstModel(); err != nil {
			return err
		}
		if weightsDigest(r.model) != r.record.Inputs.WeightsDigest {
			return errors.New("the first weights differ from those that the run began with")
		}
		return r.adopt(r.record.Settings)
	}
	configured := r.record.Settings.Steps
	if r.record.Time > 0 { // a refit may lie between the checkpoint and config.json
		r.record.Settings.Steps = c.Record.Settings.Steps
	}
	differences, err := c.Record.Differences(r.record)
	if err != nil {
		return err
	}
	if len(differences) > 0 {
		d := differences[0]
		return fmt.Errorf("%s is %s in the checkpoint, but %s in %s", d.Name, orUnset(d.Old), orUnset(d.New), runfolder.ConfigFile)
	}
	if steps := r.record.Settings.Steps; steps != configured {
		if err := r.recordSteps(steps); err != nil {
			return err
		}
	}
	r.model = c.model
	r.clock.before = c.Tally.Seconds
	r.stepper, err = c.stepper(r.data)
	return err
}

func orUnset(value string) string {
	if value == "" {
		return "not set"
	}
	return value
}

// rewindMetrics drops the rows from the checkpoint's step on. That step's row is written again from the checkpoint.
func (r *run) rewindMetrics() error {
	want := max(r.stepper.Step-1, 0)
	rows, err := r.folder.Rewind(want)
	if err == nil && rows < want {
		r.printf("%s has lost %d of its first %d rows.", r.folder.Path(runfolder.MetricsFile), want-rows, want)
	}
	return err
}

// connect makes the objective, if the machine can run it.
func (r *run) connect(ctx context.Context) (err error) {
	if r.kernel, err = nn.Kernel(); err != nil {
		return err
	}
	if available, known := memory.Available(); known {
		if err := r.checkMemory(available); err != nil {
			return err
		}
	}
	settings := nn.EngineSettings{
		Workers: r.options.Workers, Float32: r.stepper.settings.Float32,
		Progress: func(answered int) { r.answered.Add(int64(answered)) },
	}
	if r.options.Factory == nil {
		r.objective = nn.NewEngine(r.model.Network, settings)
		return nil
	}
	r.objective, err = r.options.Factory(ctx, r.model.Network, settings)
	return err
}

// checkMemory refuses a run that needs more than the bytes that are still available.
func (r *run) checkMemory(available int64) error {
	const (
		perWeight     = 120 // a trial stepper, and a checkpoint on its way to the disk
		perCoordinate = 400 // moves, cached probes and Hessians
		perImage      = 4 * nn.ImageChannels * nn.ImageSize * nn.ImageSize
		rest          = 48 << 20
	)
	batch, workers := r.data.batchSize(r.stepper.settings), r.options.Workers
	need := r.model.Network.EngineMemory(batch, workers) + rest + 2*perImage*int64(batch) +
		perWeight*int64(len(r.stepper.x)) + perCoordinate*int64(r.stepper.chooser.size())
	if need <= available {
		return nil
	}
	return fmt.Errorf("%s in batches of %d on %s needs about %s of memory, but %s is available: use a smaller batch size or fewer workers",
		r.model.Name(), batch, plural(int64(workers), "worker"), byteSize(need), byteSize(available))
}

// score runs ZO-GraSP, if the run needs it and has not yet.
func (r *run) score(ctx context.Context) error {
	t := r.stepper
	if t.settings.Subspace != SubspaceGraSP || t.Scored {
		return nil
	}
	queries := int64(scoreSettings(r.data, t.settings).Queries())
	display := r.display("ZO-GraSP", 0, queries)
	defer display.close()
	counts, err := scoreCounts(ctx, r.objective, t.x, t.chooser.params, r.data, r.model.Normalization, t.settings)
	if err != nil {
		return err
	}
	t.chooser.counts, t.Scored = counts, true
	t.Queries += queries
	return nil
}

// explainStart words an error that came before the first step.
func explainStart(err error) error {
	if errors.Is(err, zo.ErrNotFinite) || errors.Is(err, zograsp.ErrNotFinite) {
		return fmt.Errorf("%w before step 1: the loss is not finite at the first weights; check them and their normalisation", ErrDiverged)
	}
	return err
}
