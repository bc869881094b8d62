package trainer

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
)

func TestFlatterLayersGetHigherRates(t *testing.T) {
	assert.InDeltaSlice(t, []float64{0.5, 1, 2}, layerFactors([]float64{8, 2, 0.5}, 0.5), 1e-12)
	assert.InDeltaSlice(t, []float64{0.5, 1, 2}, layerFactors([]float64{4, 0, 1}, 1), 1e-12, "a layer that has shown no curvature")
	assert.Equal(t, []float64{1. / mostLayerFactor, mostLayerFactor}, layerFactors([]float64{1e6, 1}, 1))
	assert.Equal(t, []float64{1, 1}, layerFactors([]float64{0, 0}, 1))
}

func TestOnlyPooledCurvatureSetsTheLayersRates(t *testing.T) {
	filterFactors := func(changes Overrides) (factors []float64) {
		job := deepJob(t, smallConvNet, 9, changes)
		job.Overrides["first-end"] = 1
		r := planned(t, job, Options{Workers: 1})
		for range 9 {
			require.NoError(t, r.step(t.Context()))
		}
		for i, p := range r.network.Params() {
			if p.Kind == nn.ConvWeight {
				factors = append(factors, r.Groups[i].RateFactor)
			}
		}
		return factors
	}
	measured := filterFactors(Overrides{"rate-power": 0.3}) // so low that no factor meets its bound
	assert.Greater(t, measured[3], 1.2*measured[0], "the last layer is flatter than the first")
	assert.InDelta(t, 1, measured[0]*measured[1]*measured[2]*measured[3], 1e-9)
	for _, changes := range []Overrides{{"curvature": "none"}, {"method": MethodDeepZero}, {"rate-power": 0}} {
		assert.Equal(t, []float64{1, 1, 1, 1}, filterFactors(changes), changes)
	}
}

func TestANormRateSparesBatchNormTheDecay(t *testing.T) {
	for normRate, wantKept := range map[float64]bool{0: false, 0.5: true} {
		// The heads start at zero, so in the first step only the decay moves a layer.
		job := deepJob(t, smallConvNet, 1, Overrides{"norm-rate": normRate, "weight-decay": 0.1})
		job = withModel(t, job)
		before := slices.Clone(job.Model.Network.Weights())
		trained(t, job, Options{})
		for _, p := range job.Model.Network.Params() {
			if kept := slices.Equal(before[p.Offset:][:p.Size], p.Tensor.Float32s()); p.Kind == nn.NormScale || strings.HasPrefix(p.Name, "conv") {
				assert.Equal(t, wantKept && p.Kind == nn.NormScale, kept, p.Name)
			}
		}
	}
}

func TestAResNetsLastNormKeepsTheWholeRate(t *testing.T) {
	job := deepJob(t, "resnet8", 1, Overrides{"norm-rate": 0.25})
	r := planned(t, job, onBowl(nil))
	var factors []float64
	for i, p := range r.network.Params() {
		if p.Kind == nn.NormScale {
			factors = append(factors, r.Groups[i].RateFactor)
		}
	}
	assert.Equal(t, []float64{0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 1}, factors)
}

func TestOnlyTheScalesBesideAShortcutAreHeldAwayFromZero(t *testing.T) {
	job := deepJob(t, "resnet8", 1, Overrides{"lr": 0, "least-scale": 0.25})
	job = withModel(t, job)
	scales := slices.DeleteFunc(job.Model.Network.Params(), func(p nn.Param) bool { return p.Kind != nn.NormScale })
	start := []float32{0, 0.1, -0.1, -2}
	for _, p := range scales {
		copy(p.Tensor.Float32s(), start)
	}
	trained(t, job, onBowl(nil))
	for i, l := range job.Model.Network.Layers() {
		assert.Equal(t, map[bool][]float32{false: start, true: {0.25, 0.25, -0.25, -2}}[l.Shortcut], scales[i].Tensor.Float32s()[:4], l.Norm)
	}
}
