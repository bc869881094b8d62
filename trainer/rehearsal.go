package trainer

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/subspace"
)

// A rehearsal stands in for the objective while steps are timed. It passes on only as many of a step's moves as the
// time allows, and repeats their answers for the rest.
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
	if t.sampled == 0 {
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
	if r.last.sampled > 0 {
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
	for i := len(r.sample); i < len(changes); i++ {
		changes[i] = changes[i-len(r.sample)]
	}
	r.spent = time.Since(start)
	return err
}

// A trial makes steps that change nothing, and times their parts.
type trial struct {
	*stepper
	stage *rehearsal
	begin time.Duration // of the last step
}

func (m *machine) newTrial(t *stepper, s Settings, allowance time.Duration) (*trial, error) {
	model := *t.model
	s.Closing = 0 // timeClosing sets it
	own, err := newStepper(trainee{&model, t.network}, t.data, s)
	if err != nil {
		return nil, err
	}
	if t.scored {
		own.chooser.counts = t.chooser.counts
	}
	stage := &rehearsal{Objective: t.objective, cost: t.network.MoveCost, allowance: allowance.Seconds() / 4, whole: s.local()}
	own.objective, own.chooser.rule, own.Schedule.LR, own.Workers = stage, nil, 0, m.workers
	return &trial{stepper: own, stage: stage}, nil
}

func (t *trial) Begin(ctx context.Context, step int) (query.Objective, error) {
	defer func(start time.Time) { t.begin = time.Since(start) }(time.Now())
	return t.stepper.Begin(ctx, step)
}

// step returns the seconds of a step beside its queries, whose timing the stage holds.
func (t *trial) step(ctx context.Context) (float64, error) {
	t.Step = 0
	start := time.Now()
	err := t.Advance(ctx, t)
	return (time.Since(start) - t.stage.spent).Seconds(), err
}

// A partTimer times the queries in some tensors apart from the others.
type partTimer struct {
	Objective
	parts   []nn.Param
	seconds float64
}

func (p *partTimer) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	var inside, others []query.Move
	for _, move := range moves {
		holds := func(part nn.Param) bool { return move.Index[0] >= part.Offset && move.Index[0] < part.Offset+part.Size }
		if len(move.Index) > 0 && slices.ContainsFunc(p.parts, holds) {
			inside = append(inside, move)
		} else {
			others = append(others, move)
		}
	}
	if err := p.Objective.Changes(ctx, others, changes[:len(others)]); err != nil {
		return err
	}
	defer func(start time.Time) { p.seconds = time.Since(start).Seconds() }(time.Now())
	return p.Objective.Changes(ctx, inside, changes[len(others):]) // a trial does not mind the order
}

// firstPace makes the first step. Of a large head it queries only the start, and scales that time up. Scattered
// queries would be much slower than the neighbouring ones of a whole step.
func (t *trial) firstPace(ctx context.Context) (pace, error) {
	p, c := pace{load: t.load(), rough: true}, t.chooser
	counts, sampler, objective := c.counts, c.sampler, t.stage.Objective
	defer func() { c.counts, c.sampler, t.stage.Objective = counts, sampler, objective }()
	timer, params := &partTimer{Objective: objective}, slices.Clone(c.params)
	c.counts = slices.Clone(counts)
	for i, param := range params {
		if t.stage.whole && param.Kind == nn.LinearBias && counts[i] > firstTrialCoordinates { // a grid head's weights count as biases
			c.counts[i], params[i].Size = firstTrialCoordinates, firstTrialCoordinates
			timer.parts, t.stage.Objective = append(timer.parts, params[i]), timer
		}
	}
	c.sampler = subspace.NewSampler(params)
	rest, err := t.step(ctx)
	leftOut := float64(sum(counts)-c.size()) / float64(max(len(timer.parts), 1)*firstTrialCoordinates)
	p.base, p.switchQueries = rest-t.begin.Seconds(), t.stage.last.whole()+leftOut*timer.seconds
	p.stepQueries = p.switchQueries * float64(p.load.perStep) / float64(p.load.perSwitch)
	if t.settings.principal() {
		p.refresh = t.begin.Seconds()
	}
	return p, err
}

// measure times trial steps of t with other settings, for about the allowance. It makes only one if a whole step would
// try the patience. It changes only the objective's batch.
func (m *machine) measure(ctx context.Context, t *stepper, s Settings, allowance, patience time.Duration) (pace, error) {
	defer runtime.GC() // so that the run's own steps take the trial's memory, and no more
	trial, err := m.newTrial(t, s, allowance)
	if err != nil {
		return pace{}, err
	}
	start := time.Now()
	p, err := trial.firstPace(ctx)
	if err != nil {
		return p, err
	}
	if p.image, err = m.measureEvaluation(ctx, t); err != nil || trial.stage.whole && p.switchQueries > patience.Seconds() {
		return p, err
	}
	// Trials cycle through a step that draws a subspace and the steps after it.
	var switches, steps timing
	var switchRest, stepRest float64
	cycle := min(s.Period, 8)
	for i := 0; i < 2 || time.Since(start) < allowance && i < s.Steps/8; i++ {
		kind, rest := &steps, &stepRest
		if i%cycle == 0 {
			kind, rest = &switches, &switchRest
			if err := trial.resetEstimator(); err != nil {
				return p, err
			}
			runtime.GC() // the last estimator's moves may take gigabytes
		}
		seconds, err := trial.step(ctx)
		if err != nil {
			return p, err
		}
		kind.add(trial.stage.last)
		*rest += seconds
	}
	// A new estimator allocates in its first step, so the others tell the base better.
	if p.base = switchRest / max(switches.calls, 1); steps.calls > 0 {
		p.base = stepRest / steps.calls
	}
	p.switchQueries, p.stepQueries, p.rough = switches.whole(), steps.whole(), false
	if s.Closing > 0 {
		p.closing, err = trial.timeClosing(ctx, p, min(allowance/2, time.Since(start)))
	}
	return p, err
}

// timeClosing returns [pace.closing]. It passes over the first step, which allocates.
func (t *trial) timeClosing(ctx context.Context, p pace, allowance time.Duration) (float64, error) {
	s := t.settings
	s.Closing = 1
	t.setSettings(s)
	defer func() { _ = t.network.SetOwnLoss(0) }() // plans count the work of local queries
	if err := t.resetEstimator(); err != nil {
		return 0, err
	}
	var seconds, steps float64
	for i, start := 0, time.Now(); i < 2 || time.Since(start) < allowance && i < s.Period; i++ {
		rest, err := t.step(ctx)
		if err != nil {
			return 0, err
		}
		if i > 0 {
			seconds, steps = seconds+rest+t.stage.last.whole(), steps+1
		}
	}
	return max(seconds/steps/(p.base+cmp.Or(p.stepQueries, p.switchQueries))-1, 0), nil
}
