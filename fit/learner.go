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

// A learner holds the state of training. It is its own [loop.Problem].
type learner struct {
	loop.Stepper
	model    Model
	settings Settings
	method   *method

	firstLoss float64
	retreats  int // since the last step that was made
}

// newLearner returns a learner that has yet to be tuned, and so has no steps.
func newLearner(model Model, s Settings, start []float64) *learner {
	l := &learner{model: model, settings: s, method: newMethod(s, len(start))}
	l.SGD = loop.SGD{Momentum: *s.Momentum, Limit: 1e150, Groups: []loop.Group{{Size: len(start), RateFactor: 1}}}
	l.StartAt(start, nil)
	l.Estimator, l.Retreat = l.method, l.retreat
	return l
}

func (l *learner) tuned() bool { return l.Schedule.Steps > 0 }

// tune finds the probe, and gives the run the steps that the rest of its budget pays for.
func (l *learner) tune(ctx context.Context) error {
	p, queries, err := tune(ctx, l.model, l.X, l.settings)
	if err != nil {
		return err
	}
	l.method.Probe, l.method.Next, l.Queries = p, lengths{p.Epsilon, p.Curvature}, queries
	l.plan()
	return nil
}

// plan sets the length of the run. One query is kept for the last point.
func (l *learner) plan() {
	left := l.settings.Queries - l.Queries - 1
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

// Begin sets the batch of the step's number.
func (l *learner) Begin(_ context.Context, step int) (query.Objective, error) {
	if step == 1 {
		l.firstLoss = l.Loss
	}
	return l.model.Objective, l.model.setBatch(step)
}

// Answered leaves the answers to the method.
func (l *learner) Answered([]query.Move, []float64) error { return nil }

// Accept takes over the method's rate.
func (l *learner) Accept([]float64) error {
	l.Schedule.LR, l.retreats = l.rate(), 0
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

// settle undoes the last step, if it has left the region in which the loss is finite.
func (l *learner) settle(ctx context.Context) error {
	if err := l.model.setBatch(l.Step); err != nil {
		return err
	}
	loss, err := l.model.Objective.At(ctx, l.X)
	if err != nil {
		return err
	}
	if l.Queries++; !finite(loss) {
		copy(l.X, l.Previous)
	}
	return nil
}
