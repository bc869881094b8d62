package trainer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

func (job Job) presetName() string {
	spec := job.Architecture
	if job.Model != nil {
		spec = job.Model.Architecture()
	}
	if job.Preset == "" && spec.IsChain() {
		return PresetDeep
	}
	return cmp.Or(job.Preset, PresetQuick)
}

// Settings returns the job's settings as far as they depend on neither the data, the network nor the budget.
func (job Job) Settings() Settings {
	s, chosen := cmp.Or(presets[job.presetName()], &quick).settings, job.Overrides // Check reports a wrong name
	chosen.set(&s)
	if job.Method != nil {
		s.Method, s.custom = methodCustom, job.Method
	}
	if s.Method == MethodDeepZero {
		s.Epsilon = 5e-3 // as in its own paper
	}
	if s.Subspace == SubspaceCost && s.local() { // all queries are cheap, so the cost rule has nothing to weigh
		s.Subspace = SubspaceShare
	}
	if s.Subspace == SubspaceCost { // it reads only each tensor's sum of scores, which needs far fewer queries than each weight's
		s.GraSPImages, s.GraSPDirections = 1, 16
	}
	if chosen.has("warmup") {
		s.WarmupLimit = 0
	}
	s.Whiten = s.Whiten && s.principal()
	chosen.set(&s)
	return s
}

// Check returns a [SettingError] if the job's preset, budget or overrides make no sense for any data. It can be called
// before the data and the model are read.
func (job Job) Check() error {
	return cmp.Or(loop.OneOf("preset", job.presetName(), PresetQuick, PresetPaper, PresetDeep), job.Budget.check(),
		job.Overrides.Apply(new(Settings)), job.Settings().check(), job.checkMethod())
}

// plan decides all about a job that has been checked, and sets up the state before its first step.
func (r *run) plan(ctx context.Context, job Job) (err error) {
	// The model.
	isNew := job.Model == nil && job.Origin.Init == ""
	if job.Model, err = job.model(r.room, r.Log); err != nil {
		return err
	}
	s, preset := job.Settings(), presets[job.presetName()]

	// The settings that follow the problem, and the network that trains the model.
	data, err := chooseSplit(job.Data, s)
	if err != nil {
		return err
	}
	d := s.withHeads(job.Model.Network.Description())
	p := problem{d, data, d.TakesHalfSize(), job.Origin.Init != "" || job.Model.Batches > 0}
	if hasGridHead(p.network) {
		s.HeadRate = 0.15 * p.classFactor()
	}
	preset.forProblem(&s, p)
	if job.Model.Network.Description().Local { // the run adds no heads
		s.Distil = 0
	}
	if s.custom != nil && s.FirstEnd > 0 { // a caller's own method may count on a subspace of one size
		s.FirstEnd = 1
	}
	s.Balance, s.KeepBest = data.isUnbalanced(), s.KeepBest || p.trained && data.validation
	s.NoFlip = s.Augment && !job.Overrides.has("no-flip") && job.Overrides["flip-only"] != true && data.train.MirrorMatters()
	job.Overrides.set(&s)
	if isNew {
		shrinkBranches(job.Model.Network, s)
	}
	choosesWork := s.Subspace == SubspaceCost && !job.Overrides.has("work")
	if choosesWork {
		s.Work = defaultWork(0)
	}
	network, err := r.room.trainingNetwork(job.Model, s)
	if err != nil {
		return err
	}
	if r.state, err = newState(job.Model, network, data, s, nil); err != nil {
		return err
	}

	// The length, and the settings that follow that. A timed run starts as a short one, until it knows its speed.
	budget := cmp.Or(job.Budget, preset.defaultBudget(job.Data.Name, data.epochs(s, 1)))
	if s.Subspace == SubspaceCost {
		s.Steps, err = r.shareOut(ctx, budget, choosesWork)
		s.Work = r.settings.Work
	} else {
		s.Steps, err = r.stepsFor(budget, r.totalQueries)
	}
	if err != nil {
		return err
	}
	atLength := func(steps int) Settings {
		s := s
		preset.forLength(&s, p, steps)
		job.Overrides.set(&s)
		return s
	}
	r.settings, r.byLength = atLength(s.Steps), slices.Sorted(maps.Keys(atLength(0).Differences(atLength(maxSteps))))
	if r.estimator, err = r.newEstimator(); err != nil { // a caller's own may read those
		return err
	}

	// The record of all this.
	r.record = Record{
		Name: cmp.Or(job.Name, s.label()), Dataset: job.Data.Name, Preset: job.presetName(),
		Reflected: s.local(), Worth: r.worth, Origin: job.Origin, Budget: budget, Settings: r.settings, Inputs: data.inputs(job.Data.Decoder),
	}
	if s.timed() {
		r.record.Provisional = r.byLength
	}
	if job.Method != nil {
		r.record.MethodName = job.Method.Name
	}
	if isNew {
		r.record.Stem = "random"
	}
	r.record.setModel(job.Model)
	if r.noteUnused(job.Overrides); s.NoFlip && !job.Overrides.has("no-flip") {
		r.Printf("A mirror changes these classes, so the images are not flipped; --no-flip=false flips them.")
	}
	return r.allocate()
}

// defaultBudget returns the length of a run that was given none.
func (p *preset) defaultBudget(dataset string, epochsPerStep float64) Budget {
	budget := p.budget
	if dataset == imageset.Demo {
		budget = p.demoBudget
	}
	if budget.Epochs > 0 {
		budget.Epochs = max(budget.Epochs, min(math.Round(p.leastSteps*epochsPerStep), p.mostEpochs))
	}
	return budget
}

// stepsFor returns the length that a budget gives the run, or 0 for a time.
func (t *state) stepsFor(budget Budget, queriesOf func(steps int) int64) (int, error) {
	switch {
	case budget.Epochs > 0:
		// The last batch may reach into the next epoch. The slack absorbs rounding in a fraction such as 0.1.
		steps := math.Ceil(budget.Epochs * (1 - 1e-12) / t.data.epochs(t.settings, 1))
		return int(steps), loop.Demand(steps <= maxSteps, "epochs", fmt.Sprintf("few enough for %d steps", maxSteps), budget.Epochs)
	case budget.Queries > 0:
		steps := sort.Search(maxSteps, func(steps int) bool { return queriesOf(steps+1) > budget.Queries })
		return steps, loop.Demand(steps > 0, "queries", fmt.Sprintf("at least %d, which one step takes", queriesOf(1)), budget.Queries)
	}
	return budget.Steps, nil
}

// newState checks the settings against the problem, and makes the subspace and the estimator. [run.allocate] does the rest.
func newState(model *classifier.Model, network *nn.Network, data split, s Settings, worth []float64) (t *state, err error) {
	if s.KeepBest && !data.validation {
		return nil, loop.Refuse("keep-best", "needs validation images, as the test set must not choose: give --holdout")
	}
	d := network.Description()
	err = cmp.Or(s.check(),
		loop.Demand(s.HalfSize == 0 || d.TakesHalfSize(), "half-size", "0 but for a ResNet on its own loss, with a side that is a multiple of 32", s.HalfSize),
		loop.Demand(s.Distil == 0 || !model.Network.Description().Local, "distil", "left out for a model that has local heads of its own", s.Distil),
		loop.Within("crop", s.Crop, 0, network.ImageSize()/2))
	if size := data.batchSize(s); hasGridHead(d) {
		err = cmp.Or(err, loop.Positive("head-rate", s.HeadRate),
			loop.Demand(size >= 2, "batch-size", "at least 2 where a head standardises its features over the batch", size))
	} else {
		err = cmp.Or(err, loop.Demand(s.HeadRate == 0, "head-rate", "left out for a ResNet without --loss local, which has no grid head", s.HeadRate))
	}
	if err != nil {
		return nil, err
	}
	t = &state{settings: s, data: data, model: model, network: network, worth: worth}
	if err := t.makeSubspace(); err != nil {
		return nil, err
	}
	t.estimator, err = t.newEstimator()
	return t, err
}

// allocate gives the state its buffers, with the model's weights in them, if they fit into the memory.
func (r *run) allocate() error {
	if err := r.room.checkRun(r.state, r.workers); err != nil {
		return err
	}
	s := r.settings
	copy(r.network.Weights(), r.model.Network.Weights())
	copy(r.network.Running(), r.model.Network.Running())
	r.loader, r.direction = newLoader(r.data, r.model.Normalization, r.record), make([]float64, len(r.network.Weights()))
	r.SGD = loop.SGD{Momentum: s.Momentum, WeightDecay: s.WeightDecay, Groups: updateGroups(r.network, s), Limit: math.MaxFloat32, Workers: r.workers}
	for _, g := range r.Groups {
		r.rateFactors = append(r.rateFactors, g.RateFactor)
	}
	r.StartAt(widen(r.network.Weights()), nil)
	r.Finished, r.Queries = r.subspace.Finished(0), r.worthQueries()
	if shared, ok := r.estimator.(interface{ SetWorkers(int) }); ok {
		shared.SetWorkers(r.workers)
	}
	return nil
}
