package fit

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// Lengthened returns the record with each of its limits raised to that of more, where that is higher. Only a run along
// random directions can grow: single parameters have a schedule that is fixed at the start.
func (r Record) Lengthened(more Settings) Record {
	if r.Directions != DirectionsRandom {
		return r
	}
	r.Queries = max(r.Queries, more.Queries)
	if r.Steps > 0 {
		r.Steps = max(r.Steps, more.Steps)
	}
	if r.Time > 0 {
		r.Time = max(r.Time, more.Time)
	}
	return r
}

// SameLength reports whether two runs have the same limits.
func (r Record) SameLength(other Record) bool {
	return r.Queries == other.Queries && r.Steps == other.Steps && r.Time == other.Time
}

// reopen takes back what a checkpoint knows of the end of a run that has grown since.
func (t *randomTrainer) reopen() {
	t.Settled, t.PlannedSteps, t.notes.FinalSteps, t.notes.Start.Better = false, 0, 0, false
	t.notes.Validation.Done = t.fractionDone()
	t.notes.Warnings = slices.DeleteFunc(t.notes.Warnings, func(text string) bool { return strings.HasPrefix(text, faultWorse) })
}

// storeLength tells the folder that its run has grown. It waits for the model, so that a wrong one changes nothing.
func (r *run) storeLength() error {
	if !r.grown {
		return nil
	}
	config, err := r.record.config(r.folder.Config.Name)
	if err != nil {
		return err
	}
	if err := os.Remove(r.folder.Path(runfolder.SummaryFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return r.folder.SetConfig(config)
}

// mostSteps returns the number of steps that ends the run.
func (t *randomTrainer) mostSteps() int { return cmp.Or(t.PlannedSteps, t.record.Steps, math.MaxInt) }

// fractionDone returns how much of the run is over, by whichever limit is nearest.
func (t *randomTrainer) fractionDone() float64 {
	return min(max(t.done(t.Tally.Queries), float64(t.Tally.Step)/float64(t.mostSteps())), 1)
}

// queriesForSteps returns the queries that are left, less those that the last point takes.
func (t *randomTrainer) queriesForSteps() int64 {
	return t.record.Queries - t.Tally.Queries - 1 - t.notes.Start.queriesLeft()
}

// expectedQueries returns the queries of the whole run, at this process's pace if the time is limited.
func (t *randomTrainer) expectedQueries() float64 {
	queries := min(float64(t.record.Queries), float64(t.mostSteps())*t.Optimizer.UsualQueries())
	if t.record.Time > 0 {
		seconds := t.clock.Seconds()
		perSecond := float64(t.Tally.Queries-t.firstQueries+1) / max(seconds-t.firstSeconds, 1e-3)
		queries = min(queries, float64(t.Tally.Queries)+perSecond*max(t.record.Time.Seconds()-seconds, 0))
	}
	return queries
}

// tellStep gives a model that follows the run the figures of the latest step, and takes its word on the run's length.
func (t *randomTrainer) tellStep(ctx context.Context) error {
	if t.offer.AfterStep == nil {
		return nil
	}
	wish, err := t.offer.AfterStep(ctx, t.progress(t.Tally, t.fractionDone(), t.Tally.Loss))
	if err == nil {
		t.PlannedSteps, t.stopped = cmp.Or(wish.Steps, t.PlannedSteps), wish.Stop
	}
	return err
}
