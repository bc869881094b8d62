package trainer

import (
	"math"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zograsp"
)

// An outline is all that a preset may depend on. It holds no time, so a run that was given a time is repeated by its
// number of steps.
type outline struct {
	params     []nn.Param
	steps      int
	method     string
	epochSteps float64
}

// paper is the recipe of the ZO-SAH paper, and DeepZero's where that is silent.
func paper(o outline) Settings {
	s := Settings{
		Method: MethodZOSAH, Seed: 1, BatchSize: 256, Augment: true,
		LR: 0.1, Momentum: 0.9, WeightDecay: 5e-4, Warmup: 3.0 / 50,
		Period: 20, Epsilon: 1e-3, Radius: 0.03, Kappa: 0.1, Curvature: string(zo.CurvatureReuse), Pairing: PairingRandom,
		Subspace: SubspaceGraSP, Sparsity: 0.9, GraSPImages: 25, GraSPDirections: 192,
		Work: quickWork(o), WorthPower: 1.3, WorthMemory: 200,
	}
	if o.method == MethodDeepZero {
		s.Epsilon, s.Period = 5e-3, int(math.Ceil(5*o.epochSteps))
	}
	return s
}

// quick aims at the most accuracy a minute.
func quick(o outline) Settings {
	s := paper(o)
	s.Subspace = SubspaceCost
	s.BatchSize, s.Augment = 32, o.steps >= 40_000
	s.LR, s.WeightDecay = 0.02, 5e-4
	s.Period, s.Pairing = 10, PairingFilter
	return s
}

// quickWork is one query in each tensor, and then the cost of some queries in the first one: more in a longer run.
func quickWork(o outline) float64 {
	firstLayerQueries := 20 * math.Sqrt(max(float64(o.steps)/6000, 1))
	return math.Ceil(zograsp.LeastWork(o.params) + firstLayerQueries*o.params[0].Cost)
}

// defaultBudget is the length of a run that was given none.
func defaultBudget(preset, dataset string) Budget {
	switch {
	case preset == PresetPaper:
		return Budget{Epochs: 50}
	case dataset == cifar.Demo:
		return Budget{Steps: 500}
	}
	return Budget{Steps: 6000}
}
