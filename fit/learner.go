package fit

import (
	"context"
	"math"
	"sort"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/query"
)

const (
	// A rejected step is halved, up to mostHalvings times, and then undone. After mostRetreats the run has diverged.
	mostHalvings, mostRetreats = 3, 20
	// retreatFactor is what a retreat does to a tuned rate.
	retreatFactor = 0.8
	// blowUp is the growth of the loss beyond which one that is not finite is an overflow, not a rejection.
	blowUp = 1e6
)

// A learner holds the state of training along single parameters.
type learner struct {
	loop.Tally
	loop.SGD
	Schedule  loop.Schedule
	model     Model
	settings  Settings
	method    *method
	direction []float64

	firstLoss float64
	retreats  int // since the last step that was made
}

// newLearner returns a learner that has yet to be tuned, and so has no steps.
func newLearner(model Model, s Settings, start []float64) *learner {
	l := &learner{model: model, settings: s, method: newMethod(s, len(start)), direction: make([]float64, len(start))}
	l.SGD = loop.SGD{Momentum: *s.Momentum, Limit: 1e150, Groups: []loop.Group{{Size: len(start), RateFactor: 1}}}
	l.StartAt(start, nil)
	return l
}

func (l *learner) tuned() bool { return l.Schedule.Steps > 0 }

// plan sets the length of the run. One query for the last point is kept, beside the others.
func (l *learner) plan(kept int64) {
	left := l.settings.Queries - l.Queries - kept - 1
	steps := sort.Search(int(min(left, math.MaxInt32)), func(steps int) bool { return l.method.queriesOf(steps+1) > left })
	l.setSchedule(max(steps, 1))
}

func (l *learner) setSchedule(steps int) { l.Schedule = l.settings.schedule(steps, l.rate()) }

// rate returns the peak learning rate. Momentum multiplies a steady step by 1 / (1 - momentum).
func (l *learner) rate() float64 {
	if l.settings.LR > 0 {
		return l.settings.LR
	}
	return (1 - l.Momentum) * l.method.rate()
}

func (l *learner) finished() bool { return l.Step >= l.Schedule.Steps }

// finalSteps returns the number of last steps over which the final loss is averaged.
func (l *learner) finalSteps() int { return (l.Schedule.Steps + 9) / 10 }

// step makes a step on the batch of its number. After [query.ErrNotFinite] only Previous is of use. Any other error leaves the
// learner as it was.
func (l *learner) step(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if l.Step == 1 {
		l.firstLoss = l.Loss
	}
	if err := l.model.setBatch(l.Step); err != nil {
		return err
	}
	objective := &loop.Meter{Objective: l.model.Objective}
	loss, err := objective.At(ctx, l.X)
	switch {
	case err != nil:
		return err
	case finite(loss):
		if err := l.method.Direction(ctx, objective, l.X, loss, l.direction); err != nil {
			return err
		}
		if l.Schedule.LR, l.retreats = l.rate(), 0; !l.Update(l.direction, l.Schedule.Rate(l.Step)) {
			return query.ErrNotFinite
		}
	case l.retreat():
		loss = l.Loss
	default:
		return query.ErrNotFinite
	}
	if l.Count(objective, loss); l.Step > l.Schedule.Steps-l.finalSteps() {
		l.FinalLossSum += loss
	}
	return nil
}

// retreat moves back toward the last point whose loss was finite.
func (l *learner) retreat() bool {
	if l.Step == 0 || l.retreats == mostRetreats || l.Loss-l.firstLoss > blowUp*math.Abs(l.firstLoss) {
		return false
	}
	if l.retreats++; l.retreats == 1 {
		l.method.Rate *= retreatFactor
		l.Schedule.LR = l.rate()
	}
	for i, good := range l.Previous {
		if l.X[i] = (l.X[i] + good) / 2; l.retreats > mostHalvings {
			l.X[i] = good
		}
	}
	clear(l.Velocity)
	return true
}

func (l *learner) lossOn(ctx context.Context) lossOn {
	return func(step int) (float64, error) {
		if err := l.model.setBatch(step); err != nil {
			return 0, err
		}
		return l.model.Objective.At(ctx, l.X)
	}
}

// settle undoes the last step, if it has left the region in which the loss is finite.
func (l *learner) settle(ctx context.Context) error {
	loss, err := l.lossOn(ctx)(l.Step)
	if err != nil {
		return err
	}
	if !finite(loss) {
		copy(l.X, l.Previous)
	}
	return nil
}
