package resnet

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/nn"
)

func TestParameterCounts(t *testing.T) {
	for name, want := range map[string]int{"resnet8": 75_290, "ResNet-20": 269_722, "resnet110": 1_727_962} {
		depth, err := ParseDepth(name)
		require.NoError(t, err)
		network, err := NewNetwork(depth, 10, 1)
		require.NoError(t, err)
		assert.Len(t, network.Weights(), want)
		assert.Equal(t, depth, (&Model{Network: network}).Depth())
	}
}

func TestParseDepthRefusals(t *testing.T) {
	for name, want := range map[string]string{
		"vgg16": "not a model", "20": "not a model", "resnet": "not a model",
		"resnet18": "6n+2", "resnet2": "6n+2", "resnet6002": "6n+2",
	} {
		_, err := ParseDepth(name)
		assert.ErrorContains(t, err, want, name)
	}
}

func TestInitialWeightsAreKaimingNormalAndFollowTheSeed(t *testing.T) {
	draw := func(seed uint64) *nn.Network {
		network, err := NewNetwork(8, 100, seed)
		require.NoError(t, err)
		return network
	}
	assert.Equal(t, draw(1).Weights(), draw(1).Weights())
	assert.NotEqual(t, draw(1).Weights()[0], draw(2).Weights()[0])
	fanIn := map[string]float64{"conv1.weight": 27, "layer2.0.conv1.weight": 144, "layer3.0.conv2.weight": 576, "linear.weight": 64}
	for _, param := range draw(1).Params() {
		if fanIn[param.Name] == 0 {
			continue
		}
		var values []float64
		for _, value := range param.Tensor.Float32s() {
			values = append(values, float64(value))
		}
		assert.InEpsilon(t, math.Sqrt(2/fanIn[param.Name]), stat.StdDev(values, nil), 0.1, param.Name)
	}
}
