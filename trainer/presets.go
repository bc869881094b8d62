package trainer

import (
	"math"
	"slices"
	"time"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo/sah"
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
}

// A problem is what a preset may depend on.
type problem struct {
	network nn.Description
	data    split
	halves  bool // the network takes images of half the side
	trained bool // its weights have been trained before
}

// isResNet reports whether the network has shortcuts. Any other is a chain.
func (p problem) isResNet() bool {
	return slices.ContainsFunc(p.network.Layers, func(l nn.Layer) bool { return l.Shortcut })
}

// classFactor multiplies a grid head's rate. It grows with the classes, as each is then seen in fewer batches.
func (p problem) classFactor() float64 { return math.Cbrt(float64(max(p.network.Classes, 10)) / 10) }

// width returns the channels of the last layer.
func (p problem) width() int { return p.network.Layers[len(p.network.Layers)-1].Channels }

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
	s.WorthPower = 1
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
}

// quick is the paper's objective at a laptop's cost: every layer, from random weights, on the network's own loss.
var quick = preset{
	settings: withCommon(Settings{
		Basis:       BasisPrincipal, // a filter's leading axes hold most of its slope
		Whiten:      true,
		Subspace:    SubspaceCost,
		FirstEnd:    0.5,
		Pool:        4,
		BatchSize:   32, // a query's time grows with the batch
		Augment:     true,
		FlipOnly:    true,
		LR:          0.013,
		NormRate:    1, // BatchNorm's scales would decay faster than their few queries can hold them
		WeightDecay: 4e-3,
		WarmupLimit: 50,
		Period:      20,
		Epsilon:     1e-3,
		Curvature:   string(sah.CurvatureReuse),
		Pairing:     PairingFilter, // the joint query of such a pair changes one channel only
		Radius:      0.1,
		Kappa:       quickKappa,
	}),
	forProblem: quickForProblem,
	forLength: func(s *Settings, p problem, steps int) {
		s.FlipOnly, s.Crop = p.data.epochs(*s, steps) < 24, 2 // until it overfits, crops only slow a run down
	},
	budget:     Budget{Steps: 6000},
	demoBudget: Budget{Steps: 500},
}

const quickKappa = 0.1

func quickForProblem(s *Settings, p problem) {
	if p.trained {
		s.CostLimit = 0.005 // the few queries that its dear layers could get would only spoil them
		// The last layers can be asked in full, cheapest first. A basis would then only cost time.
		s.WorthPower, s.Basis, s.Whiten, s.Pool = 3, BasisWeights, false, 0
		s.Plateau, s.WeightDecay = 0.75, 5e-4
	} else if p.halves {
		s.HalfSize = 0.4
	}
	if s.Method == MethodDeepZero { // its direction is not divided by kappa
		s.LR, s.WeightDecay = s.LR/quickKappa, s.WeightDecay*quickKappa
	}
}

// defaultWork returns the cost rule's work for a run of so many images. A longer run gains as much from more queries a step as from
// more steps, so within limits the two grow alike.
func defaultWork(images float64) float64 {
	return math.Round(min(max(workPerImage*images, 6e7), 1.2e9))
}

const workPerImage = 1500

// imagesIn returns about how many images a run makes in a time under defaultWork, on cores of a usual speed.
func imagesIn(budget time.Duration, cores int) float64 {
	const multiplyAddsASecond = 50e9
	return math.Sqrt(budget.Seconds() * float64(cores) * multiplyAddsASecond / workPerImage)
}
