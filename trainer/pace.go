package trainer

import (
	"context"
	"math"
	"time"

	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/query"
)

const (
	// glance is how long the machine is measured just to say how long a run will take.
	glance = 300 * time.Millisecond
	// With a time budget it is measured for a share of that budget, within bounds.
	measuringShare                      = 0.03
	shortestMeasuring, longestMeasuring = 500 * time.Millisecond, 30 * time.Second
	// evaluationShare is the most of a time budget that is set aside for measuring accuracy.
	evaluationShare = 0.04
	// leastSample is the fewest moves that stand for a step's.
	leastSample = 8
)

// A pace is the measured seconds of a recipe's steps.
type pace struct {
	load                       load
	base                       float64 // of any step: its batch, unperturbed pass and update
	stepQueries, switchQueries float64
	image                      float64 // to classify one image
}

// training returns the seconds of the steps of a load that need not be the measured one.
func (p pace) training(l load) float64 {
	queries := float64(l.switches)*p.switchQueries + float64(l.steps-l.switches)*p.stepQueries
	return float64(l.steps)*p.base*float64(l.batchSize)/float64(p.load.batchSize) + queries*l.work/p.load.work
}

// evaluation returns the seconds of all measurements of accuracy in a run.
func (p pace) evaluation(data split, s Settings) float64 {
	onTheWay := max(min(s.Evaluations, s.Steps)-1, 0) * (data.heldOut.Len() + min(data.train.Len(), trainSample))
	return p.image * float64(onTheWay+data.train.Len()+data.heldOut.Len())
}

// reserve returns the seconds of a time budget that are set aside for measuring accuracy.
func (p pace) reserve(data split, s Settings, budget time.Duration) float64 {
	return min(p.evaluation(data, s), evaluationShare*budget.Seconds())
}

// A rehearsal stands in for the objective while steps are timed. It passes on only as many of a step's moves as the
// time allows, and answers that nothing changes.
type rehearsal struct {
	Objective
	cost      func(query.Move) float64
	allowance float64 // seconds a call of Changes
	whole     bool    // every move is passed on, since a sample would leave the engine's tiles half empty

	calls  int
	sample []query.Move
	last   timing
	spent  time.Duration // in the last Changes
}

// A timing sums calls of Changes: the seconds and the cost of the moves passed on, and the cost of all.
type timing struct{ calls, seconds, sampled, total float64 }

func (t *timing) add(other timing) {
	*t = timing{t.calls + other.calls, t.seconds + other.seconds, t.sampled + other.sampled, t.total + other.total}
}

// whole returns the mean seconds of a call, had it passed on every move.
func (t timing) whole() float64 {
	if t.calls == 0 {
		return 0
	}
	return t.seconds / t.sampled * t.total / t.calls
}

func (r *rehearsal) UpdateRunning() {}

func (r *rehearsal) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	start := time.Now()
	total := 0.0
	for _, move := range moves {
		total += r.cost(move)
	}
	stride := len(moves) / leastSample
	if r.calls > 0 {
		stride = min(stride, int(math.Ceil(total*r.last.seconds/r.last.sampled/r.allowance)))
	}
	if stride < 1 || r.whole {
		stride = 1
	}
	r.sample = r.sample[:0]
	sampled := 0.0
	for i := r.calls % stride; i < len(moves); i += stride {
		r.sample = append(r.sample, moves[i])
		sampled += r.cost(moves[i])
	}
	r.calls++
	asked := time.Now()
	err := r.Objective.Changes(ctx, r.sample, changes[:len(r.sample)])
	r.last = timing{1, time.Since(asked).Seconds(), sampled, total}
	clear(changes)
	r.spent = time.Since(start)
	return err
}

// measure times trial steps of t with other settings, for about the allowance. It changes only the objective's batch.
func (m *machine) measure(ctx context.Context, t *stepper, s Settings, allowance time.Duration) (pace, error) {
	model := *t.model
	trial, err := newStepper(trainee{&model, t.network}, t.data, s)
	if err != nil {
		return pace{}, err
	}
	if t.scored {
		trial.chooser.counts = t.chooser.counts
	}
	stage := &rehearsal{Objective: t.objective, cost: t.network.MoveCost, allowance: allowance.Seconds() / 4, whole: s.local()}
	trial.objective, trial.chooser.rule, trial.Schedule.LR, trial.Workers = stage, nil, 0, m.workers
	p := pace{load: trial.load()}
	if p.image, err = m.measureEvaluation(ctx, t); err != nil {
		return p, err
	}
	start := time.Now()
	// The first step warms up and finds a first speed. Trials then cycle through a switch and the steps after it.
	if err := trial.Advance(ctx, trial); err != nil {
		return p, err
	}
	var switches, steps timing
	for i := 0; i < 2 || time.Since(start) < allowance && i < s.Steps/8; i++ {
		if i%min(s.Period, 4) == 0 {
			if err := trial.resetEstimator(); err != nil {
				return p, err
			}
		}
		trial.Step = 0
		began := time.Now()
		if err := trial.Advance(ctx, trial); err != nil {
			return p, err
		}
		p.base += (time.Since(began) - stage.spent).Seconds()
		if i%min(s.Period, 4) == 0 {
			switches.add(stage.last)
		} else {
			steps.add(stage.last)
		}
	}
	p.base /= switches.calls + steps.calls
	p.switchQueries, p.stepQueries = switches.whole(), steps.whole()
	return p, nil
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
	for _, allowance := range []time.Duration{glance, long} {
		if measured, err = m.measure(ctx, t, s, allowance); err != nil {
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
	}
	fitted, err := t.withSettings(s)
	return fitted, &measured, err
}
