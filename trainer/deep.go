package trainer

import "github.com/zo-sah/zosah/zo/sah"

// Overfitting sets in with the epochs. From the first number on a run gets crops of one pixel, and from the second on
// crops of two. A ResNet's thin layers overfit later.
var chainCropEpochs, resNetCropEpochs = [2]float64{4, 6}, [2]float64{6, 24}

// deep trains every layer from random weights.
func deep(o outline) Settings {
	s := Settings{
		Loss:        LossLocal,      // a query then ends at its own layer's head
		Basis:       BasisPrincipal, // a filter's leading axes hold most of its slope
		Whiten:      !o.chosen.has("basis") || o.chosen["basis"] == BasisPrincipal,
		Subspace:    SubspaceShare,
		BatchSize:   32, // a query's time grows with the batch
		Augment:     true,
		FlipOnly:    true, // crops only slow a short run down
		Crop:        2,
		LR:          0.36,
		RatePower:   0.75, // the later layers are flatter, and gain from longer steps
		NormRate:    0.15, // a grid head ignores a channel's scale, so nothing holds that against decay and noise
		WeightDecay: 1e-4,
		WarmupLimit: 50,  // a warm-up that grew with the length could not be refitted
		Plateau:     0.4, // the length can be refitted until the rate falls
		LinearDecay: true,
		Period:      100,
		Epsilon:     5e-3,
		Curvature:   string(sah.CurvaturePooled), // one pair's Hessian on one batch is mostly noise
		Pairing:     PairingFilter,               // the joint query of such a pair changes one channel only
		Radius:      0.1,
		Kappa:       1,
		Work:        everyLayerWork(outline{params: o.params}), // for --subspace cost; the same at any length
	}
	cropEpochs := resNetCropEpochs
	if o.isResNet() {
		s = o.forResNet(s)
	} else if len(o.network.Layers) > 0 { // [Job.Settings] has no network
		s, cropEpochs = o.forChain(s), chainCropEpochs
	}
	if s.FlipOnly = o.epochs() < cropEpochs[0]; !s.FlipOnly && o.epochs() < cropEpochs[1] {
		s.Crop = 1
	}
	return o.withSteadyWarmup(o.withCommon(s))
}

// forResNet changes deep's values for a network with shortcuts.
func (o outline) forResNet(s Settings) Settings {
	if hasGridHead(o.network) {
		s.HeadRate = o.headRate(0.08, 0.2)
	}
	if o.network.Local && o.method != methodCustom { // a caller's own method may count on a subspace of one size
		s.Closing = 0.3
	}
	s.LeastScale = 0.15 // just under the first scales of a deep ResNet
	if s.LR = 0.3; o.hasManyClasses() {
		s.LR = 0.45
	}
	for _, epochs := range resNetCropEpochs {
		if o.epochs() >= epochs { // the decay adds up over the steps, and thin layers have little capacity to spare
			s.WeightDecay /= 2
		}
	}
	return s
}

// forChain changes deep's values for a network without shortcuts.
func (o outline) forChain(s Settings) Settings {
	const wideChannels, mostAxes = 256, 320
	channels := o.network.Layers[len(o.network.Layers)-1].Channels
	s.MostAxes = min(channels*9/8, mostAxes) // further axes cost more time than they gain
	s.HeadRate = o.headRate(0.1, 0.25)
	s.KeepBest = o.validation
	if channels > wideChannels { // the update of so many weights costs much beside a small batch's queries
		s.BatchSize = 64
		s.LR = 0.5
	}
	return s
}

func (o outline) hasManyClasses() bool { return o.network.Classes > 10 }

// headRate chooses a grid head's rate. It is higher with many classes, where each class is seen in few batches.
func (o outline) headRate(fewClasses, manyClasses float64) float64 {
	if o.hasManyClasses() {
		return manyClasses
	}
	return fewClasses
}
