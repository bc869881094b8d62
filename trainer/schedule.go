package trainer

import (
	"math"
	"sort"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
)

// A tally is how far a run is. A timed run's progress is read from the clock, and any other's from its steps.
type tally struct {
	loop.Tally
	// Done is the fraction of the run's steps that are made, and Before what it was a step earlier.
	Done   float64 `json:"done"`
	Before float64 `json:"before"`
	// Began is the seconds that had passed before the first step.
	Began float64 `json:"began"`
	// Rate is the last step's.
	Rate float64 `json:"rate"`
	// FinalSteps is the number of losses in FinalLossSum.
	FinalSteps int `json:"final_steps"`
	// Finished is the number of tensors, from the first on, that are no longer trained. It changes between periods.
	Finished int `json:"finished"`
	// Scored says that ZO-GraSP has run.
	Scored bool `json:"scored"`
}

// finalStretch is the fraction of a run after which its losses count toward the final one.
const finalStretch = 0.9

// steps returns the length of the run. That of a timed run is the one that puts this step at the clock's place in the schedule.
func (t *state) steps() int {
	switch {
	case !t.settings.timed():
		return t.settings.Steps
	case t.Done == 0:
		return 1000 // any length that starts with a warm-up
	}
	return int(min(math.Ceil(float64(t.Step)/t.Done), maxSteps))
}

func (t *state) schedule() loop.Schedule {
	s := &t.settings
	return loop.Schedule{Steps: t.steps(), LR: s.LR, Warmup: s.Warmup, WarmupLimit: s.WarmupLimit, Plateau: s.Plateau, Linear: s.LinearDecay}
}

// tick takes in the time after a step. Only a timed run reads its budget.
func (t *state) tick(seconds float64, budget time.Duration) {
	t.Seconds, t.Before = seconds, t.Done
	switch {
	case !t.settings.timed():
		t.Done = float64(t.Step) / float64(t.settings.Steps)
	case seconds < budget.Seconds():
		t.Done = t.subspace.StepsDone((seconds - t.Began) / (budget.Seconds() - t.Began))
	default:
		t.Done = 1
	}
	if t.Step%t.settings.Period == 0 && t.Done < 1 {
		t.Finished = t.subspace.Finished(t.Done)
	}
}

// passed reports whether the last step reached one of so many marks, evenly spaced from a fraction of the run to its end.
func (t *tally) passed(marks int, from float64) bool {
	reached := func(done float64) int { return int(max(done-from, 0)/(1-from)*float64(marks) + 1e-9) }
	return reached(t.Done) > reached(t.Before)
}

// finalLoss returns the mean loss of the last tenth of the run, or the last loss if no step ended in it.
func (t *tally) finalLoss() float64 {
	if t.FinalSteps == 0 {
		return t.Loss
	}
	return t.FinalLossSum / float64(t.FinalSteps)
}

// totalQueries returns the queries of a whole run of so many steps.
func (t *state) totalQueries(steps int) int64 {
	queries, period := t.worthQueries(), t.settings.Period
	if t.settings.Subspace == SubspaceGraSP {
		queries = int64(t.scoreSettings().Queries())
	}
	finishedAt := func(step int) int { return t.subspace.Finished(float64(step) / float64(steps)) }
	for step := 0; step < steps; { // over the stretches in which the subspace keeps its size
		finished := finishedAt(step)
		periods := sort.Search((steps-step+period-1)/period, func(i int) bool { return finishedAt(step+i*period) > finished })
		length, size := min(periods*period, steps-step), t.subspace.Size(finished)
		queries += int64(periods)*int64(1+t.estimator.Queries(0, size)) + int64(length-periods)*int64(1+t.estimator.Queries(1, size))
		step += length
	}
	return queries
}
