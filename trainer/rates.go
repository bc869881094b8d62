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
func (t trainee) updateGroups(s Settings) (groups []loop.Group) {
	d, features := t.network.Description(), 0
	for _, p := range t.network.Params() {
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

// holdScales keeps the scales beside the shortcuts away from zero. There a filter would stop learning, and its queries
// would change too little for the engine's fast way.
func (t *stepper) holdScales() {
	if t.settings.LeastScale == 0 {
		return
	}
	layers := t.network.Layers()
	for _, p := range t.chooser.trainedParams() {
		for i := p.Offset; p.Kind == nn.NormScale && layers[p.Layer].Shortcut && i < p.Offset+p.Size; i++ {
			t.X[i] = math.Copysign(max(math.Abs(t.X[i]), t.settings.LeastScale), t.X[i])
		}
	}
}

// A curvatureGauge is an estimator that knows each tensor's mean curvature, which is 0 until it has seen some.
type curvatureGauge interface{ MeanCurvature(tensor int) float64 }

// followCurvature gives each layer's filters the rate that suits their pooled curvature.
func (t *stepper) followCurvature() {
	if t.gauge == nil || t.settings.RatePower == 0 {
		return
	}
	var groups []int
	var curvatures []float64
	for group, tensor := range t.chooser.trained {
		if t.chooser.params[tensor].Kind == nn.ConvWeight {
			groups, curvatures = append(groups, group), append(curvatures, t.gauge.MeanCurvature(tensor))
		}
	}
	for i, factor := range layerFactors(curvatures, t.settings.RatePower) {
		t.Groups[groups[i]].RateFactor = factor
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
