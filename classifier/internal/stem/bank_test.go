package stem

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
)

func bankTensors(t *testing.T, depth int, seed uint64) map[string][]float32 {
	network, err := architecture.ResNet(depth).NewNetwork(10, seed)
	require.NoError(t, err)
	SetBank(network)
	tensors := map[string][]float32{}
	for _, p := range network.Params() {
		tensors[p.Name] = network.Weights()[p.Offset:][:p.Size]
	}
	return tensors
}

func TestTheBankDependsOnNeitherSeedNorDepth(t *testing.T) {
	shallow, deep := bankTensors(t, 8, 1), bankTensors(t, 20, 2)
	for name, size := range map[string]int{"conv1.weight": 27, "layer2.0.conv1.weight": 144, "layer2.0.conv2.weight": 288} {
		require.Equal(t, shallow[name], deep[name], name)
		filters := slices.Collect(slices.Chunk(shallow[name], size))
		require.NotEmpty(t, filters, name)
		for i, filter := range filters {
			var squares float32
			for _, w := range filter {
				squares += w * w
			}
			assert.InDelta(t, 2, squares, 1e-5, "%s, filter %d", name, i)
			assert.NotContains(t, filters[:i], filter, "%s, filter %d", name, i)
		}
	}
}

func TestTexturesIgnoreFlatColour(t *testing.T) {
	const colourFilters = 6
	for taps := range slices.Chunk(bankTensors(t, 8, 1)["conv1.weight"][colourFilters*27:], 9) {
		var sum float32
		for _, w := range taps {
			sum += w
		}
		assert.InDelta(t, 0, sum, 1e-6)
	}
}

func TestSpareBlocksPassTheirInputOn(t *testing.T) {
	tensors := bankTensors(t, 20, 1)
	for block, channels := range map[string]int{"1.0": 16, "1.1": 16, "1.2": 16, "2.1": 32, "2.2": 32, "3.1": 64} {
		assert.Equal(t, make([]float32, channels), tensors["layer"+block+".bn2.weight"], block)
		assert.Equal(t, make([]float32, channels), tensors["layer"+block+".bn2.bias"], block)
	}
	ones := slices.Repeat([]float32{1}, 16)
	assert.Equal(t, slices.Concat(ones, make([]float32, 32), ones), tensors["layer3.0.bn2.weight"])
	assert.NotContains(t, tensors["layer3.2.bn2.weight"], float32(0))
}
