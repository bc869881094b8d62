package stem

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
)

func TestEdgesSetOnlyTheStemToOrthogonalPairs(t *testing.T) {
	network, err := architecture.ResNet(8).NewNetwork(10, 1)
	require.NoError(t, err)
	before, stem := slices.Clone(network.Weights()), network.Params()[0].Size
	SetEdges(network)
	require.Equal(t, before[stem:], network.Weights()[stem:])

	filters := slices.Collect(slices.Chunk(network.Weights()[:stem], 27))
	for i, a := range filters {
		for j, b := range filters {
			var dot, want float32
			for k := range a {
				dot += a[k] * b[k]
			}
			if i/2 == j/2 {
				want = map[bool]float32{true: 2, false: -2}[i == j]
			}
			require.InDelta(t, want, dot, 1e-5, "filters %d and %d", i, j)
		}
	}
}
