package trainer

import (
	"context"
	"time"

	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/internal/progress"
)

const (
	// glance is how long the machine is measured just to say how long a run will take.
	glance = 300 * time.Millisecond
	// With a time budget it is measured for a share of that budget, within bounds.
	measuringShare                      = 0.03
	shortestMeasuring, longestMeasuring = 500 * time.Millisecond, 30 * time.Second
	// evaluationShare is the most of a time budget that is set aside for measuring accuracy.
	evaluationShare = 0.02
	// leastSample is the fewest moves that stand for a step's.
	leastSample = 8
	// The first trial step is the only one if it takes longer than a share of a time budget, and than leastPatience.
	patienceShare, leastPatience = 0.1, time.Second
	// The first step allocates, and may be many times as slow as the others. A run of manySteps can afford more trials.
	manySteps, longPatience = 1000, 10 * time.Second
	// firstTrialCoordinates is the most that the first trial step queries in a head, which may have millions.
	firstTrialCoordinates = 1 << 15
)

// patienceFor returns the longest first trial step after which others are timed, where so many steps are left to make.
func patienceFor(steps int) time.Duration {
	if steps >= manySteps {
		return longPatience
	}
	return leastPatience
}

// A pace is the measured seconds of a recipe's steps.
type pace struct {
	load                       load
	base                       float64 // of any step: its batch, unperturbed pass and update
	stepQueries, switchQueries float64
	refresh                    float64 // of the basis
	closing                    float64 // how much longer a closing step takes, as a share of another; 0 if it was not timed
	image                      float64 // to classify one image
	rough                      bool    // it rests on the first trial step alone
}

// training returns the seconds of the steps of a load that need not be the measured one.
func (p pace) training(l load) float64 {
	queries := float64(l.switches)*p.switchQueries + float64(l.steps-l.switches)*p.stepQueries
	refreshes := float64(refreshesBy(int(l.steps)-1)) * p.refresh
	steps := float64(l.steps)*p.base*float64(l.batchSize)/float64(p.load.batchSize) + queries*l.work/p.load.work
	return steps*(1+p.closing*float64(l.closing.steps)/float64(l.steps)) + refreshes
}

// rest returns the seconds of a load's steps after so many.
func (p pace) rest(l load, made int) float64 {
	weight := func(steps int64) float64 { return float64(steps) + p.closing*float64(min(steps, l.closing.steps)) }
	return p.training(l) * weight(l.steps-int64(made)) / weight(l.steps)
}

// slowEnd returns what the closing stretch means to a bar that counts queries.
func (p pace) slowEnd(l load) progress.SlowEnd {
	if l.closing.steps == 0 {
		return progress.SlowEnd{}
	}
	return progress.SlowEnd{
		Share: float64(l.closing.queries()) / float64(l.queries()),
		Extra: (1+p.closing)*float64(l.perStep)/float64(l.closing.perStep) - 1,
	}
}

// evaluation returns the seconds of all measurements of accuracy in a run. Its budget is 0 unless that is a time.
func (p pace) evaluation(data split, s Settings, budget time.Duration) float64 {
	sample, last := min(data.train.Len(), trainSample), data.train.Len()
	if budget > 0 {
		last = sample
	}
	onTheWay := max(min(s.Evaluations, s.Steps)-1, 0)*(data.heldOut.Len()+sample) + s.looks()*data.heldOut.Len()
	return p.image * float64(onTheWay+last+data.heldOut.Len())
}

// reserve returns the seconds of a time budget that are set aside for measuring accuracy.
func (p pace) reserve(data split, s Settings, budget time.Duration) float64 {
	return min(p.evaluation(data, s, budget), evaluationShare*budget.Seconds())
}

// measureEvaluation returns the seconds that it takes to classify an image.
func (m *machine) measureEvaluation(ctx context.Context, t *stepper) (float64, error) {
	sample := t.data.train.Slice(0, min(t.data.train.Len(), 128))
	start := time.Now()
	_, err := accuracy.Measure(ctx, t.model, sample, accuracy.Settings{Workers: m.workers})
	return time.Since(start).Seconds() / float64(sample.Len()), err
}

// fitTime returns a stepper like t whose schedule ends with the budget, and its pace. The recipe depends on the number
// of steps, so a short measurement finds about the right one, and a long one times it.
func (m *machine) fitTime(ctx context.Context, t *stepper, p planner, budget time.Duration) (*stepper, *pace, error) {
	m.Printf("Measuring this machine, to fit the run into %v.", budget)
	err := m.score(ctx, t)
	if err != nil {
		return nil, nil, err
	}
	s, measured := t.settings, pace{}
	long := min(max(time.Duration(measuringShare*float64(budget)), shortestMeasuring), longestMeasuring)
	if s.local() { // its trial steps are whole ones, and short
		long = max(long/4, shortestMeasuring)
	}
	patience := max(time.Duration(patienceShare*float64(budget)), leastPatience)
	for _, allowance := range []time.Duration{glance, long} {
		if measured, err = m.measure(ctx, t, s, allowance, patience); err != nil {
			return nil, nil, err
		}
		left := budget.Seconds() - m.clock.Seconds()
		s = p.settings(max(1, p.mostSteps(func(s Settings) bool {
			l, err := p.load(s)
			if s.Subspace != SubspaceCost && s.Subspace != SubspaceShare {
				l.work = measured.load.work * float64(l.batchSize) / float64(measured.load.batchSize)
			}
			return err == nil && measured.training(l)+measured.reserve(t.data, s, budget) <= left
		})))
		if err := m.checkMemory(t.trainee, t.data, s); err != nil { // a longer run may query more
			return nil, nil, err
		}
		if measured.rough || m.clock.Seconds() > patience.Seconds() && s.local() {
			break
		}
	}
	fitted, err := t.withSettings(s)
	return fitted, &measured, err
}
