package trainer

import (
	"math"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zograsp"
)

// A recipe is what a preset's name stands for.
type recipe struct {
	name     string
	settings func(outline) Settings
	// budget is the length of a run that was given none, and demoBudget that on the demo set.
	budget, demoBudget Budget
	// stem is the first filters of a new network, and frozenStem those in a run that freezes its first layer.
	stem, frozenStem string
}

var recipes = []recipe{
	// The bank is only for runs that freeze it: sparse steps in it do harm.
	{name: PresetQuick, settings: quick, budget: Budget{Steps: 6000}, demoBudget: Budget{Steps: 500}, stem: StemEdges, frozenStem: StemBank},
	{name: PresetPaper, settings: paper, budget: Budget{Epochs: 50}, demoBudget: Budget{Epochs: 50}, stem: StemRandom, frozenStem: StemRandom},
	{name: PresetDeep, settings: deep, budget: Budget{Epochs: 3}, demoBudget: Budget{Steps: 200}, stem: StemRandom, frozenStem: StemRandom},
}

// recipeNamed returns a preset's recipe, or else the first one and an error.
func recipeNamed(preset string) (recipe, error) {
	var names []string
	for _, r := range recipes {
		if r.name == preset {
			return r, nil
		}
		names = append(names, r.name)
	}
	return recipes[0], oneOf("preset", preset, names...)
}

func (r recipe) defaultBudget(dataset string) Budget {
	if dataset == imageset.Demo {
		return r.demoBudget
	}
	return r.budget
}

// An outline is all that a recipe's settings may depend on. It holds no time, so a run that was given a time is
// repeated by its number of steps.
type outline struct {
	params     []nn.Param
	network    nn.Description
	steps      int
	method     string
	epochSteps float64
	chosen     Overrides // they are applied afterwards
}

const (
	// From shortRun to longRun steps, quick's recipe does not depend on the length, which a [refitter] can then change.
	// That covers an hour on two fast cores.
	shortRun, longRun = 1000, 250_000
	// Crops start past cropRun steps. The last block alone hardly overfits, and loses by them.
	cropRun = 1_000_000
)

// paper is the recipe of the ZO-SAH paper, and DeepZero's where that is silent.
func paper(o outline) Settings {
	s := Settings{
		Method: MethodZOSAH, Seed: 1, BatchSize: 256, Augment: true,
		LR: 0.1, Momentum: 0.9, WeightDecay: 5e-4, Warmup: 3.0 / 50,
		Period: 20, Epsilon: 1e-3, Radius: 0.03, Kappa: 0.1, Curvature: string(zo.CurvatureReuse), Pairing: PairingRandom,
		Subspace: SubspaceGraSP, Sparsity: 0.9, GraSPImages: 25, GraSPDirections: 192,
		Work: everyLayerWork(o), WorthPower: 1.3, WorthMemory: 200,
	}
	if o.method == MethodDeepZero {
		s.Epsilon, s.Period = 5e-3, int(math.Ceil(5*o.epochSteps))
	}
	if hasGridHead(o.network) {
		s.HeadRate = headRate(o.network.Classes)
	}
	if o.chosen["subspace"] == SubspaceShare {
		s.Share = deepShare
	}
	return s
}

// quick aims at the most accuracy a minute.
func quick(o outline) Settings {
	s := paper(o)
	s.Subspace = SubspaceCost
	if !o.chosen.has("work") && !o.chosen.isZero("cost-limit") {
		s.Work, s.CostLimit = lastBlockWork(o), 0.005
	}
	s.BatchSize, s.Augment = 32, o.steps >= shortRun
	s.FlipOnly = s.Augment && o.steps <= cropRun
	s.LR, s.WeightDecay, s.Plateau = 0.01, 5e-4, 0.75
	if !o.chosen.has("warmup") {
		s.WarmupLimit = 50
	}
	s.Period, s.Pairing = 10, PairingFilter
	if o.chosen["loss"] == LossLocal {
		s.Subspace, s.Share = SubspaceShare, deepShare
	}
	return s
}

const (
	deepShare = 0.5
	// From wideRun steps on, convnet is held back by its axes rather than by its steps.
	wideRun = 6000
	// From cropEpochs on, a run under deep gets crops of a pixel, and from longEpochs of two and more weight decay.
	cropEpochs, longEpochs = 4, 12
)

// deep trains every layer from random weights.
func deep(o outline) Settings {
	s := paper(o)
	s.Loss, s.Basis, s.Curvature, s.Pairing = LossLocal, BasisPrincipal, string(zo.CurvaturePooled), PairingFilter
	s.Subspace, s.Share = SubspaceShare, deepShare
	s.Work = everyLayerWork(outline{params: o.params}) // if it grew with the length, that could not be refitted
	s.Epsilon, s.Radius, s.Kappa, s.Period = 5e-3, 0.1, 1, 50
	s.BatchSize, s.LR, s.WeightDecay, s.FlipOnly, s.Crop = 32, 0.14, 5e-5, true, 2
	s.Plateau, s.LinearDecay = 0.6, true // a late fall lets a [refitter] see more of the machine
	if !o.chosen.has("warmup") {
		s.WarmupLimit = 50
	}
	switch epochs := float64(o.steps) / o.epochSteps; {
	case epochs >= longEpochs:
		s.FlipOnly, s.WeightDecay = false, 1e-4
	case epochs >= cropEpochs:
		s.FlipOnly, s.Crop = false, 1
	}
	if o.network.Head.Grid == 0 { // a ResNet
		s.LR = 0.15
		return s
	}
	s.Whiten = !o.chosen.has("basis") || o.chosen["basis"] == BasisPrincipal
	channels := o.network.Layers[len(o.network.Layers)-1].Channels
	if s.MostAxes = channels * 9 / 8; o.steps >= wideRun {
		s.MostAxes = channels * 3 / 2
	}
	return s
}

func headRate(classes int) float64 {
	if classes > 10 {
		return 0.5
	}
	return 0.15
}

// everyLayerWork is one query in each tensor, and then the cost of some queries in the first one: more in a longer run.
func everyLayerWork(o outline) float64 {
	firstLayerQueries := 20 * math.Sqrt(max(float64(o.steps)/6000, 1))
	return math.Ceil(zograsp.LeastWork(o.params) + firstLayerQueries*o.params[0].Cost)
}

// lastBlockWork is the cost of all queries from the last convolution on, and of some in the one before: more in a
// longer run.
func lastBlockWork(o outline) float64 {
	var before, last int
	for t, p := range o.params {
		if p.Kind == nn.ConvWeight {
			before, last = last, t
		}
	}
	work := 400 * max(float64(o.steps)/longRun, 1) * o.params[before].Cost
	for _, p := range o.params[last:] {
		work += float64(p.Size) * p.Cost
	}
	return math.Ceil(work)
}
