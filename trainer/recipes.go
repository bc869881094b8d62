package trainer

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/subspace"
	"github.com/zo-sah/zosah/zo/sah"
)

// A recipe is what a preset's name stands for.
type recipe struct {
	name     string
	settings func(outline) Settings
	// budget is the length of a run that was given none, and demoBudget that on the demo set.
	budget, demoBudget Budget
	// On a small data set the budget's epochs grow until they make leastSteps steps, but not beyond mostEpochs.
	leastSteps, mostEpochs float64
	// stem is the first filters of a new network, and frozenStem those in a run that freezes its first layer.
	stem, frozenStem string
}

var recipes = []recipe{
	{
		name:       PresetQuick,
		settings:   quick,
		budget:     Budget{Steps: 6000},
		demoBudget: Budget{Steps: 500},
		stem:       StemEdges,
		frozenStem: StemBank, // sparse steps spoil the bank, so only a run that freezes it gets it
	},
	{
		name:       PresetPaper,
		settings:   paper,
		budget:     Budget{Epochs: 50},
		demoBudget: Budget{Epochs: 50},
		stem:       StemRandom,
		frozenStem: StemRandom,
	},
	{
		name:       PresetDeep,
		settings:   deep,
		budget:     Budget{Epochs: 3},
		demoBudget: Budget{Steps: 200},
		leastSteps: 3000, // what a network needs to learn its filters, however few the images
		mostEpochs: 60,   // by then it knows them by heart
		stem:       StemRandom,
		frozenStem: StemRandom,
	},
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
	return recipes[0], loop.OneOf("preset", preset, names...)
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
	validation bool      // there are validation images
	chosen     Overrides // they are applied afterwards
}

func (o outline) epochs() float64 { return float64(o.steps) / o.epochSteps }

// isResNet reports whether the network has shortcuts. Any other is a chain.
func (o outline) isResNet() bool {
	return slices.ContainsFunc(o.network.Layers, func(l nn.Layer) bool { return l.Shortcut })
}

// withCommon completes a preset with what all of them share, so that a flag can choose any method, rule or head.
func (o outline) withCommon(s Settings) Settings {
	s.Method = MethodZOSAH
	s.Seed = 1
	s.Momentum = 0.9
	s.Warmup = 3.0 / 50 // DeepZero's 3 epochs of 50
	if o.chosen.has("warmup") {
		s.WarmupLimit = 0
	}

	// These three are DeepZero's for ZO-GraSP.
	s.Sparsity = 0.9
	s.GraSPImages = 25
	s.GraSPDirections = 192

	s.WorthPower = 1.3 // above 1, which favours the cheap tensors
	s.WorthMemory = 200
	if s.Subspace == SubspaceShare || o.chosen["subspace"] == SubspaceShare {
		s.Share = 0.5
	}
	if s.Closing > 0 || o.chosen.has("closing") && !o.chosen.isZero("closing") {
		s.ClosingLayers = 2 // a query in a third would pass a dense convolution
		s.ClosingAxes = 48  // twice as many gained 0.2 points, in twice the time
	}
	if hasGridHead(o.network) && s.HeadRate == 0 {
		s.HeadRate = o.headRate(0.15, 0.5)
	}
	return s
}

// paper is the recipe of the ZO-SAH paper, and DeepZero's where that is silent. Its values never change.
func paper(o outline) Settings {
	s := Settings{
		Subspace:    SubspaceGraSP,
		BatchSize:   256,
		Augment:     true,
		LR:          0.1,
		WeightDecay: 5e-4,
		Period:      20,
		Epsilon:     o.paperEpsilon(),
		Curvature:   string(sah.CurvatureReuse),
		Pairing:     PairingRandom,
		Radius:      0.03,
		Kappa:       0.1,
		Work:        everyLayerWork(o), // for --subspace cost
	}
	if o.method == MethodDeepZero {
		s.Period = int(math.Ceil(5 * o.epochSteps)) // DeepZero draws its subspace every 5 epochs
	}
	return o.withCommon(s)
}

// paperEpsilon returns the length of a forward difference in the method's own paper.
func (o outline) paperEpsilon() float64 {
	if o.method == MethodDeepZero {
		return 5e-3
	}
	return 1e-3
}

// The numbers of steps at which quick changes.
const (
	// From shortRun to longRun steps nothing depends on the length, which a [refitter] can then change. That covers an
	// hour on two fast cores.
	shortRun, longRun = 1000, 250_000
	// Crops start past cropRun steps. The last block alone hardly overfits, and loses by them.
	cropRun = 1_000_000
)

// quick aims at the most accuracy a minute, by training only the cheap last block of a ResNet. Its values never change.
func quick(o outline) Settings {
	s := Settings{
		Subspace:    SubspaceCost,
		Work:        lastBlockWork(o),
		CostLimit:   0.005, // freezes the layers before the last block
		BatchSize:   32,    // a query's time grows with the batch
		Augment:     o.steps >= shortRun,
		FlipOnly:    o.steps >= shortRun && o.steps <= cropRun,
		LR:          0.01,
		WeightDecay: 5e-4,
		WarmupLimit: 50,   // a warm-up that grew with the length could not be refitted
		Plateau:     0.75, // the length can be refitted until the rate falls
		Period:      10,
		Epsilon:     o.paperEpsilon(),
		Curvature:   string(sah.CurvatureReuse),
		Pairing:     PairingFilter, // the joint query of such a pair changes one channel only
		Radius:      0.03,
		Kappa:       0.1,
	}
	if o.chosen.has("work") || o.chosen.isZero("cost-limit") { // either asks to train every layer
		s.Work = everyLayerWork(o)
		s.CostLimit = 0
	}
	if o.chosen["loss"] == LossLocal { // all queries are cheap, so the cost rule has nothing to weigh
		s.Subspace = SubspaceShare
	}
	return o.withCommon(s)
}

// everyLayerWork is one query in each tensor, and then the cost of some queries in the first one: more in a longer run.
func everyLayerWork(o outline) float64 {
	firstLayerQueries := 20 * math.Sqrt(max(float64(o.steps)/6000, 1))
	return math.Ceil(subspace.LeastWork(o.params) + firstLayerQueries*o.params[0].Cost)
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
