package trainer

import (
	"cmp"
	"fmt"
	"sort"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/subspace"
	"github.com/zo-sah/zosah/zo"
)

// A planner turns a budget into a number of steps, and that into settings.
type planner struct {
	recipe    recipe
	overrides Overrides
	adjust    func(*Settings)
	method    *Method
	params    []nn.Param
	network   nn.Description
	data      split
}

func (job Job) planner(params []nn.Param, data split) planner {
	r, _ := recipeNamed(job.preset()) // Check reports a wrong name
	return planner{recipe: r, overrides: job.Overrides, adjust: job.Adjust, method: job.Method, params: params, data: data}
}

// fill returns the recipe's settings for an outline, with the caller's changes.
func (p planner) fill(o outline) Settings {
	overridden := func(chosen Overrides) Settings {
		o.chosen = chosen
		s := p.recipe.settings(o)
		_ = p.overrides.Apply(&s) // Check reports a wrong one
		return s
	}
	s := overridden(p.overrides)
	if p.adjust != nil {
		s = overridden(p.overrides.withInferred(s, p.adjust))
		p.adjust(&s)
		s.normalize()
	}
	if s.Steps = o.steps; p.method != nil {
		s.Method, s.custom = methodCustom, p.method
	}
	return s
}

// settings returns the recipe of a run of that many steps. A first pass finds the method and the batch size.
func (p planner) settings(steps int) Settings {
	o := outline{params: p.params, network: p.network, steps: steps, epochSteps: 1, validation: p.data.choosable}
	first := p.fill(o)
	o.method, o.epochSteps = first.Method, 1/p.data.epochs(first, 1)
	return p.fill(o)
}

// mostSteps returns the most steps whose run fits, or 0. A longer run must never cost less.
func (p planner) mostSteps(fits func(Settings) bool) int {
	limit := 1
	for limit < maxSteps && fits(p.settings(limit)) {
		limit = min(2*limit, maxSteps)
	}
	return sort.Search(limit, func(i int) bool { return !fits(p.settings(i + 1)) })
}

// steps returns the length of a run whose budget is not a time.
func (p planner) steps(budget Budget) (int, error) {
	switch {
	case budget.Epochs > 0:
		// The last batch may reach into the next epoch. The slack absorbs rounding in a fraction such as 0.1.
		steps := p.mostSteps(func(s Settings) bool { return p.data.epochs(s, s.Steps-1) < budget.Epochs*(1-1e-12) })
		return steps, loop.Demand(steps < maxSteps, "epochs", fmt.Sprintf("few enough for %d steps", maxSteps), budget.Epochs)
	case budget.Queries > 0:
		least, err := p.load(p.settings(1))
		if err != nil {
			return 0, err
		}
		steps := p.mostSteps(func(s Settings) bool {
			l, err := p.load(s)
			return err == nil && l.queries() <= budget.Queries
		})
		return steps, loop.Demand(steps > 0, "queries", fmt.Sprintf("at least %d, which one step takes", least.queries()), budget.Queries)
	}
	return budget.Steps, nil
}

// A stretch is steps that start with a period.
type stretch struct {
	steps, switches    int64 // all steps, and those of them that draw a subspace
	perStep, perSwitch int64 // queries, with the base
}

func newStretch(estimator zo.Estimator, steps, period, coordinates int) stretch {
	return stretch{
		steps: int64(steps), switches: int64((steps + period - 1) / period),
		perStep: int64(1 + estimator.Queries(1, coordinates)), perSwitch: int64(1 + estimator.Queries(0, coordinates)),
	}
}

func (s stretch) queries() int64 { return s.switches*s.perSwitch + (s.steps-s.switches)*s.perStep }

// A load is what a run will ask of its objective.
type load struct {
	stretch                        // all steps, as if none were closing
	closing                stretch // the last of them
	scoring                int64
	coordinates, batchSize int
	work                   float64 // counted multiply-adds of one query of each coordinate, on a batch
}

func (p planner) load(s Settings) (load, error) {
	c, err := newChooser(p.params, s)
	if err != nil {
		return load{}, err
	}
	estimator, err := c.newEstimator(s)
	if err != nil {
		return load{}, err
	}
	return loadOf(c, estimator, p.data, s), nil
}

func loadOf(c *chooser, estimator zo.Estimator, data split, s Settings) load {
	l := load{stretch: newStretch(estimator, s.Steps, s.Period, c.size()), coordinates: c.size(), batchSize: data.batchSize(s)}
	if steps := s.Steps - s.closingStart(); steps > 0 {
		l.closing = newStretch(estimator, steps, s.Period, sum(closingCounts(c.params, c.counts, s)))
	}
	l.work = subspace.Work(c.params, c.counts) * float64(l.batchSize)
	if s.Subspace == SubspaceGraSP {
		l.scoring = int64(scoreSettings(data, s).Queries())
	}
	return l
}

func (l load) queries() int64 {
	before := l.stretch
	before.steps, before.switches = l.steps-l.closing.steps, l.switches-l.closing.switches
	return l.scoring + before.queries() + l.closing.queries()
}

// Settings returns the job's settings as far as they depend on neither the data, the network nor the budget: the seed
// and the named choices.
func (job Job) Settings() Settings {
	return job.planner(nil, split{}).fill(outline{params: []nn.Param{{Cost: 1}}, steps: 1, epochSteps: 1})
}

// Check returns a [SettingError] if the job's preset, budget or changes make no sense for any data. It can be called
// before the data and the model are read.
func (job Job) Check() error {
	_, err := recipeNamed(job.preset())
	return cmp.Or(err, job.Budget.check(), job.Overrides.Apply(new(Settings)), job.Settings().check(), job.checkMethod(), job.checkOrigin())
}
