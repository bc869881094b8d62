package trainer

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo/sah"
	"github.com/zo-sah/zosah/zograsp"
)

// A preset is a table of settings, and the rules by which some of them follow the problem and the length of the run.
type preset struct {
	settings   Settings
	forProblem func(*Settings, problem)
	forLength  func(s *Settings, p problem, steps int)
	// budget is the length of a run that was given none, and demoBudget that on the demo set.
	budget, demoBudget Budget
	// On a small data set the budget's epochs grow until they make leastSteps steps, but not beyond mostEpochs.
	leastSteps, mostEpochs float64
	// stem is the first filters of a new network, and frozenStem those in a run that freezes its first layer.
	stem, frozenStem string
}

// A problem is what a preset may depend on.
type problem struct {
	network nn.Description
	data    split
}

// isResNet reports whether the network has shortcuts. Any other is a chain.
func (p problem) isResNet() bool {
	return slices.ContainsFunc(p.network.Layers, func(l nn.Layer) bool { return l.Shortcut })
}

// byClasses chooses a rate. It is higher with many classes, where each class is seen in few batches.
func (p problem) byClasses(upToTen, more float64) float64 {
	if p.network.Classes > 10 {
		return more
	}
	return upToTen
}

var presets = map[string]*preset{PresetPaper: &paper, PresetQuick: &quick, PresetDeep: &deep}

// withCommon completes a preset's table with what all of them share, so that a flag can choose any method or rule.
func withCommon(s Settings) Settings {
	s.Method = MethodZOSAH
	s.Seed = 1
	s.Momentum = 0.9
	s.Warmup = 3.0 / 50 // DeepZero's 3 epochs of 50

	// These three are DeepZero's for ZO-GraSP.
	s.Sparsity = 0.9
	s.GraSPImages = 25
	s.GraSPDirections = 192

	s.Share = 0.5
	s.WorthPower = 1.3 // above 1, which favours the cheap tensors
	s.WorthMemory = 200
	s.ClosingLayers = 2 // a query in a third would pass a dense convolution
	s.ClosingAxes = 48  // twice as many gained 0.2 points, in twice the time
	return s
}

// paper is the recipe of the ZO-SAH paper, and DeepZero's where that is silent.
var paper = preset{
	settings: withCommon(Settings{
		Subspace:    SubspaceGraSP,
		BatchSize:   256,
		Augment:     true,
		LR:          0.1,
		WeightDecay: 5e-4,
		Period:      20,
		Epsilon:     1e-3,
		Curvature:   string(sah.CurvatureReuse),
		Pairing:     PairingRandom,
		Radius:      0.03,
		Kappa:       0.1,
	}),
	forProblem: func(s *Settings, p problem) {
		if s.Method == MethodDeepZero {
			s.Period = int(math.Ceil(5 / p.data.epochs(*s, 1))) // DeepZero draws its subspace every 5 epochs
		}
	},
	forLength:  func(*Settings, problem, int) {},
	budget:     Budget{Epochs: 50},
	demoBudget: Budget{Epochs: 50},
	stem:       StemRandom,
	frozenStem: StemRandom,
}

// quick aims at the most accuracy a minute, by training only the cheap last block of a ResNet.
var quick = preset{
	settings: withCommon(Settings{
		Subspace:    SubspaceCost,
		CostLimit:   0.005, // freezes the layers before the last block
		BatchSize:   32,    // a query's time grows with the batch
		LR:          0.01,
		WeightDecay: 5e-4,
		WarmupLimit: 50,
		Plateau:     0.75,
		Period:      10,
		Epsilon:     1e-3,
		Curvature:   string(sah.CurvatureReuse),
		Pairing:     PairingFilter, // the joint query of such a pair changes one channel only
		Radius:      0.03,
		Kappa:       0.1,
	}),
	forProblem: func(*Settings, problem) {},
	forLength: func(s *Settings, _ problem, steps int) {
		s.Augment = steps >= 1000
		s.FlipOnly = s.Augment && steps <= 1_000_000 // the last block alone hardly overfits, and loses by crops
	},
	budget:     Budget{Steps: 6000},
	demoBudget: Budget{Steps: 500},
	stem:       StemEdges,
	frozenStem: StemBank, // sparse steps spoil the bank, so only a run that freezes it gets it
}

// deep trains every layer from random weights, each on a loss of its own.
var deep = preset{
	settings: withCommon(Settings{
		Loss:        LossLocal,      // a query then ends at its own layer's head
		Basis:       BasisPrincipal, // a filter's leading axes hold most of its slope
		Whiten:      true,
		Subspace:    SubspaceShare,
		BatchSize:   32, // a query's time grows with the batch
		Augment:     true,
		LR:          0.36,
		RatePower:   0.75, // the later layers are flatter, and gain from longer steps
		NormRate:    0.15, // a grid head ignores a channel's scale, so nothing holds that against decay and noise
		WeightDecay: deepWeightDecay,
		WarmupLimit: 50,
		Plateau:     0.4,
		LinearDecay: true,
		Period:      100,
		Epsilon:     5e-3,
		Curvature:   string(sah.CurvaturePooled), // one pair's Hessian on one batch is mostly noise
		Pairing:     PairingFilter,
		Radius:      0.1,
		Kappa:       1,
	}),
	forProblem: func(s *Settings, p problem) {
		if p.isResNet() {
			deepForResNet(s, p)
		} else {
			deepForChain(s, p)
		}
	},
	forLength:  deepForLength,
	budget:     Budget{Epochs: 3},
	demoBudget: Budget{Steps: 200},
	leastSteps: 3000, // what a network needs to learn its filters, however few the images
	mostEpochs: 60,   // by then it knows them by heart
	stem:       StemRandom,
	frozenStem: StemRandom,
}

const deepWeightDecay = 1e-4

func deepForResNet(s *Settings, p problem) {
	s.LR = p.byClasses(0.3, 0.45)
	s.LeastScale = 0.15 // just under the first scales of a deep ResNet
	if hasGridHead(p.network) {
		s.HeadRate = p.byClasses(0.08, 0.2)
	}
	if s.local() && s.custom == nil { // a caller's own method may count on a subspace of one size
		s.Closing = 0.3
	}
}

func deepForChain(s *Settings, p problem) {
	channels := p.network.Layers[len(p.network.Layers)-1].Channels
	s.MostAxes = min(channels*9/8, 320) // further axes cost more time than they gain
	s.KeepBest = p.data.choosable
	if hasGridHead(p.network) {
		s.HeadRate = p.byClasses(0.1, 0.25)
	}
	if channels > 256 { // the update of so many weights costs much beside a small batch's queries
		s.BatchSize = 64
		s.LR = 0.5
	}
}

// deepForLength adds crops as overfitting sets in. They only slow a short run down.
func deepForLength(s *Settings, p problem, steps int) {
	epochs, medium, long := p.data.epochs(*s, steps), 4.0, 6.0
	if p.isResNet() { // its thin layers overfit later
		medium, long = 6, 24
	}
	decay := deepWeightDecay
	switch {
	case epochs < medium:
		s.FlipOnly, s.Crop = true, 1
	case epochs < long:
		s.FlipOnly, s.Crop, decay = false, 1, decay/2
	default:
		s.FlipOnly, s.Crop, decay = false, 2, decay/4
	}
	if p.isResNet() { // the decay adds up over the steps, and thin layers have little capacity to spare
		s.WeightDecay = decay
	}
}

// defaultWork returns the cost rule's work. With a cost limit it pays for all queries from the last convolution on, and for 400
// in the one before. Otherwise it pays for one in each tensor, and for 20 more in the first.
func defaultWork(params []nn.Param, costLimit float64) float64 {
	if costLimit == 0 {
		return math.Ceil(zograsp.LeastWork(params) + 20*params[0].Cost)
	}
	var before, last int
	for t, p := range params {
		if p.Kind == nn.ConvWeight {
			before, last = last, t
		}
	}
	work := 400 * params[before].Cost
	for _, p := range params[last:] {
		work += float64(p.Size) * p.Cost
	}
	return math.Ceil(work)
}
