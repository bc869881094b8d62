package trainer

import (
	"math"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/zo/sah"
)

// deep trains every layer from random weights, each on a loss of its own. It has no weight decay: under BatchNorm a filter's
// steps shorten as it grows, so one rate suits every length, and decay would only erase what was learnt along earlier axes.
var deep = preset{
	settings: withCommon(Settings{
		Loss:        LossLocal,      // a query then ends at its own layer's head
		Basis:       BasisPrincipal, // a filter's leading axes hold most of its slope
		Whiten:      true,
		Subspace:    SubspaceShare,
		FirstEnd:    0.25,
		BatchSize:   leastDeepBatch,
		Augment:     true,
		LR:          deepRate,
		RatePower:   0.75, // the later layers are flatter, and gain from longer steps
		NormRate:    0.15, // a grid head ignores a channel's scale, so nothing holds that against noise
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
	forProblem: deepForProblem,
	forLength:  deepForLength,
	budget:     Budget{Epochs: 3},
	demoBudget: Budget{Steps: 200},
	leastSteps: 3000, // what a network needs to learn its filters, however few the images
	mostEpochs: 60,   // by then it knows them by heart
}

// deepRate is the rate at the least batch size.
const deepRate, leastDeepBatch, mostDeepBatch = 0.2, 32, 64

func deepForProblem(s *Settings, p problem) {
	// A query's time grows with the batch, but the update of a wide network costs much beside a small batch's queries.
	s.BatchSize = min(max(p.width()/96*16, leastDeepBatch), mostDeepBatch)
	s.LR = deepRate * math.Sqrt(float64(s.BatchSize)/leastDeepBatch)
	if hasGridHead(p.network) {
		s.HeadRate = 0.25 * p.classFactor()
	}
	if p.isResNet() {
		// Its own head takes the plain rate, and learns more slowly than a grid head. Those bear less noise in thin layers.
		s.LR, s.HeadRate = 1.5*math.Sqrt(p.classFactor())*s.LR, s.HeadRate*2/3
		if s.local() && !p.trained {
			s.Distil = 0.4 // on the labels alone, thin layers drop what the later ones could use; a chain's wide ones gain nothing
		}
		s.FirstEnd = 0.6    // a thin layer passes on little that it has not learnt
		s.LeastScale = 0.15 // just under the first scales of a deep ResNet
	} else {
		s.MostAxes = p.width() * 9 / 8 // further axes cost more time than they gain
		s.KeepBest = p.data.validation
	}
}

// deepForLength adds crops as overfitting sets in, which is sooner in a wide network: a pixel for each tripling of the run.
// They only slow a short run down.
func deepForLength(s *Settings, p problem, steps int) {
	const onset = 21
	overfitting := max(p.data.epochs(*s, steps)*math.Sqrt(float64(p.width()))/onset, 1)
	crop := min(int(math.Log(overfitting)/math.Log(3)), imageset.StandardCrop)
	s.FlipOnly, s.Crop = crop == 0, max(crop, 1)
}
