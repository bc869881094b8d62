package trainer

import (
	"math"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

const (
	// mostLayerFactor bounds the factor that curvature puts on a layer's rate, either way.
	mostLayerFactor = 4
	// A grid head's rate falls with its features, as they are correlated. [Settings.HeadRate] is that of referenceFeatures.
	referenceFeatures = 64
)

// updateGroups returns each tensor's part in the update.
func updateGroups(network *nn.Network, s Settings) (groups []loop.Group) {
	d, features := network.Description(), 0
	for _, p := range network.Params() {
		if p.Kind == nn.LinearWeight {
			features = p.Tensor.Shape()[1]
		}
		g := loop.Group{Offset: p.Offset, Size: p.Size, RateFactor: 1}
		switch {
		case inGridHead(d, p):
			g.RateFactor = s.HeadRate * referenceFeatures / float64(features)
		case s.NormRate > 0 && (p.Kind == nn.NormScale || p.Kind == nn.NormShift):
			g.NoDecay = true
			if feedsGridHead(d, p.Layer) { // the last scales of a ResNet set the size of its logits
				g.RateFactor = s.NormRate
			}
		}
		groups = append(groups, g)
	}
	return groups
}

// clampScales keeps the scales beside the shortcuts away from zero. There a filter would stop learning, and its queries
// would change too little for the engine's fast way.
func (t *state) clampScales() {
	if t.settings.LeastScale == 0 {
		return
	}
	layers := t.network.Layers()
	for tensor, p := range t.subspace.Params {
		for i := p.Offset; p.Kind == nn.NormScale && layers[p.Layer].Shortcut && i < p.Offset+t.Groups[tensor].Size; i++ {
			t.X[i] = math.Copysign(max(math.Abs(t.X[i]), t.settings.LeastScale), t.X[i])
		}
	}
}

// freezeFinished takes the tensors that have finished out of the update.
func (t *state) freezeFinished() {
	for tensor := range t.Groups {
		if t.subspace.HasFinished(tensor, t.Finished) {
			t.Freeze(tensor)
		}
	}
}

// finishedLayers returns the number of layers that are no longer trained.
func (t *state) finishedLayers() int {
	p := t.subspace.Params[t.Finished]
	if p.Kind == nn.ConvWeight {
		return p.Layer
	}
	return p.Layer + 1 // only the head is left
}

// setLayerRates gives each tensor its factor on the step's rate. That of a layer which finishes early falls to zero at its own end.
func (t *state) setLayerRates() {
	whole := t.schedule()
	whole.LR = 1
	for tensor, end := range t.subspace.Ends {
		g, own := &t.Groups[tensor], whole
		own.Steps = int(math.Ceil(end * float64(whole.Steps)))
		switch g.RateFactor = t.rateFactors[tensor]; {
		case end == 1:
		case t.Step >= own.Steps:
			g.RateFactor = 0
		default:
			g.RateFactor *= own.Rate(t.Step) / whole.Rate(t.Step)
		}
	}
	t.suitRatesToCurvature()
}

// suitRatesToCurvature gives each layer's filters the rate that suits their curvature, if the estimator pools that.
func (t *state) suitRatesToCurvature() {
	pooled, ok := t.estimator.(interface{ MeanCurvature(tensor int) float64 })
	if !ok || t.settings.RatePower == 0 {
		return
	}
	var tensors []int
	var curvatures []float64
	for tensor, p := range t.subspace.Params {
		if p.Kind == nn.ConvWeight { // finished ones too, so that no rate jumps
			tensors, curvatures = append(tensors, tensor), append(curvatures, pooled.MeanCurvature(tensor))
		}
	}
	for i, factor := range layerFactors(curvatures, t.settings.RatePower) {
		t.Groups[tensors[i]].RateFactor *= factor
	}
}

// layerFactors returns (geometric mean of the curvatures / curvature)^power, or 1 for a layer that has shown none. A
// power of 1 is Newton's step between the layers, and the rate keeps its meaning at any power.
func layerFactors(curvatures []float64, power float64) []float64 {
	var logs, count float64
	for _, curvature := range curvatures {
		if curvature > 0 {
			logs, count = logs+math.Log(curvature), count+1
		}
	}
	factors := make([]float64, len(curvatures))
	for i, curvature := range curvatures {
		if factors[i] = 1; curvature > 0 {
			factors[i] = min(max(math.Exp(power*(logs/count-math.Log(curvature))), 1./mostLayerFactor), mostLayerFactor)
		}
	}
	return factors
}

// inGridHead reports whether a tensor is part of a head that standardises its features.
func inGridHead(d nn.Description, p nn.Param) bool {
	return (p.Kind == nn.LinearWeight || p.Kind == nn.LinearBias) && feedsGridHead(d, p.Layer)
}

// feedsGridHead reports whether a layer is any but the last, or the network's own head has a grid.
func feedsGridHead(d nn.Description, layer int) bool {
	return d.Head.Grid > 0 || layer < len(d.Layers)-1
}

func hasGridHead(d nn.Description) bool { return d.Head.Grid > 0 || d.Local }
