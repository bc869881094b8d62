package zograsp

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestShareCountsGiveWholeBlocksOfAxes(t *testing.T) {
	params := paramsOf(t, 8, 10)
	for name, want := range map[string][2]int{
		"conv1.weight": {16 * 27, 16 * 16}, "layer2.0.conv2.weight": {32 * 64, 32 * 32}, "layer3.0.conv2.weight": {64 * 144, 64 * 128},
		"bn1.bias": {16, 16}, "linear.weight": {640, 640},
	} {
		i := indexOf(params, name)
		require.Equal(t, want, [2]int{ShareCounts(params, 0.25, 0)[i], ShareCounts(params, 0.25, 128)[i]}, name)
	}
	require.Equal(t, 75290, total(ShareCounts(params, 1, 0)), "all weights")
}

func TestDrawAxesTakesTheFirstAxesOfEveryFilter(t *testing.T) {
	params, rng := paramsOf(t, 8, 10), rand.New(rand.NewPCG(1, 1))
	var counts []int
	for _, p := range params {
		counts = append(counts, p.Size*17/100)
	}
	drawn := NewSampler(params).DrawAxes(counts, nil, rng)
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(drawn))), total(counts))
	require.Len(t, drawn, total(counts))
	p, paired := params[indexOf(params, "layer2.0.conv2.weight")], 0
	whole := counts[indexOf(params, p.Name)] / 32
	for i, index := range drawn {
		if index < p.Offset || index >= p.Offset+p.Size {
			continue
		}
		axis := (index - p.Offset) % 288
		require.LessOrEqual(t, axis, whole)
		if axis < whole/2*2 {
			require.Equal(t, index-axis+(axis^1), drawn[i^1])
			paired++
		}
	}
	require.Equal(t, 32*(whole/2*2), paired)
}
