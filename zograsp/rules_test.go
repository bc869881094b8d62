package zograsp

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
)

func indexOf(params []nn.Param, name string) int {
	return slices.IndexFunc(params, func(p nn.Param) bool { return p.Name == name })
}

var fewParams = []nn.Param{
	{Kind: nn.ConvWeight, Size: 4}, {Kind: nn.NormScale, Offset: 4, Size: 2}, {Kind: nn.LinearWeight, Offset: 6, Size: 4},
}

func TestSamplersDrawTheCounts(t *testing.T) {
	params := paramsOf(t, 8, 10)
	sampler, rng := NewSampler(params), rand.New(rand.NewPCG(3, 4))
	for trial := range 30 {
		counts := make([]int, len(params))
		for i, p := range params {
			counts[i] = []int{0, 1, p.Size - 1, p.Size, rng.IntN(p.Size)}[rng.IntN(5)]
		}
		draw := sampler.Draw
		if trial%2 == 1 {
			draw = sampler.DrawFilterPairs
		}
		drawn := slices.Compact(slices.Sorted(slices.Values(draw(counts, rng))))
		require.Len(t, drawn, total(counts))
		for i, p := range params {
			from, _ := slices.BinarySearch(drawn, p.Offset)
			to, _ := slices.BinarySearch(drawn, p.Offset+p.Size)
			require.Equal(t, counts[i], to-from, p.Name)
		}
	}
}

func TestSamplersAreFair(t *testing.T) {
	const draws = 2000
	stem := paramsOf(t, 8, 10)[:1]
	sampler, rng := NewSampler(stem), rand.New(rand.NewPCG(5, 6))
	for _, draw := range []func([]int, *rand.Rand) []int{sampler.Draw, sampler.DrawFilterPairs} {
		for _, count := range []int{108, 324} {
			hits := make([]float64, stem[0].Size)
			for range draws {
				for _, index := range draw([]int{count}, rng) {
					hits[index]++
				}
			}
			mean := float64(draws*count) / float64(len(hits))
			assert.Greater(t, floats.Min(hits), 0.75*mean)
			assert.Less(t, floats.Max(hits), 1.25*mean)
		}
	}
}

func TestFilterPairsAreNeighbours(t *testing.T) {
	params := paramsOf(t, 8, 10)
	sampler, rng := NewSampler(params), rand.New(rand.NewPCG(7, 8))
	for _, name := range []string{"conv1.weight", "layer2.0.conv1.weight"} {
		tensor := indexOf(params, name)
		counts := make([]int, len(params))
		counts[tensor] = 400
		p := params[tensor]
		for range 10 {
			for pair := range slices.Chunk(sampler.DrawFilterPairs(counts, rng), 2) {
				var places [2][]float64
				for i, index := range pair {
					index -= p.Offset
					places[i] = []float64{float64(index / 9), float64(index % 9 / 3), float64(index % 3)}
				}
				length := p.Size / p.Tensor.Shape()[0]
				require.Equal(t, (pair[0]-p.Offset)/length, (pair[1]-p.Offset)/length, "one filter")
				require.Equal(t, 1.0, floats.Distance(places[0], places[1], 1))
			}
		}
	}
}
