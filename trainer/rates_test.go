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
		require.NoError(t, job.MakeModel(nil))
		r, err := planRun(t.Context(), job, newMachine(Options{Workers: 1}))
		require.NoError(t, err)
		for s := r.stepper; !s.Done(); {
			require.NoError(t, s.Advance(t.Context(), s))
		}
		for i, p := range r.stepper.network.Params() {
			if p.Kind == nn.ConvWeight {
				factors = append(factors, r.stepper.Groups[i].RateFactor)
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
		require.NoError(t, job.MakeModel(nil))
		before := slices.Clone(job.Model.Network.Weights())
		trained(t, job, Options{})
		for _, p := range job.Model.Network.Params() {
			if kept := slices.Equal(before[p.Offset:][:p.Size], p.Tensor.Float32s()); p.Kind == nn.NormScale || strings.HasPrefix(p.Name, "conv") {
				assert.Equal(t, wantKept && p.Kind == nn.NormScale, kept, p.Name)
			}
		}
	}
}
