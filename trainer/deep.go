package trainer

import "github.com/zo-sah/zosah/zo"

// Overfitting sets in with the epochs. From cropEpochs on a run gets crops of one pixel. From longEpochs on it gets crops of
// two, and a ResNet more weight decay. A chain overfits sooner.
const cropEpochs, longEpochs, longChainEpochs = 4, 12, 6

// deep trains every layer from random weights.
func deep(o outline) Settings {
	s := Settings{
		Loss:        LossLocal,      // a query then ends at its own layer's head
		Basis:       BasisPrincipal, // a filter's leading axes hold most of its slope
		Subspace:    SubspaceShare,
		BatchSize:   32, // a query's time grows with the batch
		Augment:     true,
		FlipOnly:    true, // crops only slow a short run down
		Crop:        2,
		LR:          0.15,
		WeightDecay: 5e-5,
		WarmupLimit: 50,  // a warm-up that grew with the length could not be refitted
		Plateau:     0.6, // the length can be refitted until the rate falls
		LinearDecay: true,
		Period:      50,
		Epsilon:     5e-3,
		Curvature:   string(zo.CurvaturePooled), // one pair's Hessian on one batch is mostly noise
		Pairing:     PairingFilter,              // the joint query of such a pair changes one channel only
		Radius:      0.1,
		Kappa:       1,
		Work:        everyLayerWork(outline{params: o.params}), // for --subspace cost; the same at any length
	}
	long := longEpochs
	if !o.isResNet() && len(o.network.Layers) > 0 { // [Job.Settings] has no network
		s, long = o.forChain(s), longChainEpochs
	}
	switch {
	case o.epochs() >= float64(long):
		s.FlipOnly = false
		s.WeightDecay = 1e-4
	case o.epochs() >= cropEpochs:
		s.FlipOnly = false
		s.Crop = 1
	}
	return o.withSteadyWarmup(o.withCommon(s))
}

// forChain changes deep's values for a network without shortcuts.
func (o outline) forChain(s Settings) Settings {
	const wideChannels, mostAxes = 256, 320
	channels := o.network.Layers[len(o.network.Layers)-1].Channels
	s.MostAxes = min(channels*9/8, mostAxes) // further axes cost more time than they gain
	s.Whiten = !o.chosen.has("basis") || o.chosen["basis"] == BasisPrincipal
	s.LR = 0.36
	s.RatePower = 0.75 // the later layers are flatter, and gain from longer steps
	s.NormRate = 0.15  // a grid head ignores a channel's scale, so nothing holds that against decay and noise
	s.HeadRate = o.headRate(0.1, 0.25)
	s.WeightDecay = 1e-4
	s.Plateau = 0.4
	s.KeepBest = o.validation
	if channels > wideChannels { // the update of so many weights costs much beside a small batch's queries
		s.BatchSize = 64
		s.LR = 0.5
	}
	return s
}

// headRate chooses a grid head's rate. It is higher with many classes, where each class is seen in few batches.
func (o outline) headRate(fewClasses, manyClasses float64) float64 {
	if o.network.Classes > 10 {
		return manyClasses
	}
	return fewClasses
}
