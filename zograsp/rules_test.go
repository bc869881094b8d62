package zograsp

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

func indexOf(params []nn.Param, name string) int {
	return slices.IndexFunc(params, func(p nn.Param) bool { return p.Name == name })
}

var fewParams = []nn.Param{
	{Kind: nn.ConvWeight, Size: 4}, {Kind: nn.NormScale, Offset: 4, Size: 2}, {Kind: nn.LinearWeight, Offset: 6, Size: 4},
}

func TestCostRuleKeepsItsWorkAndTotal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{8, 10}, {8, 1000}, {20, 100}, {56, 2}} {
		params := paramsOf(t, shape[0], shape[1])
		for range 20 {
			work, power := LeastWork(params)*math.Pow(1e4, rng.Float64()), 3*rng.Float64()
			rule, err := NewCostRule(params, work, power)
			require.NoError(t, err)
			start := rule.Counts(nil)
			worth := make([]float64, len(params))
			for i := range worth {
				worth[i] = math.Exp(3*rng.NormFloat64()) * float64(min(rng.IntN(10), 1))
			}
			for _, counts := range [][]int{start, rule.Counts(worth)} {
				require.LessOrEqual(t, Work(params, counts), work)
				require.Equal(t, total(start), total(counts))
				for i, count := range counts {
					require.True(t, count >= 1 && count <= params[i].Size, "%s has %d", params[i].Name, count)
				}
			}
		}
	}
}

func TestCostRuleFollowsCostAndWorth(t *testing.T) {
	params := paramsOf(t, 8, 10)
	const work = 5e8
	rule, err := NewCostRule(params, work, 1.5)
	require.NoError(t, err)
	start := rule.Counts(nil)
	assert.Greater(t, Work(params, start), 0.95*work)
	last, early := indexOf(params, "layer3.0.conv2.weight"), indexOf(params, "layer1.0.conv1.weight")
	assert.Equal(t, params[last].Size, start[last])
	assert.Less(t, start[early], params[early].Size/20)

	worth := assumedWorth(params)
	worth[early] *= 4
	counts := rule.Counts(worth)
	assert.Greater(t, counts[early], 2*start[early])
	assert.Greater(t, Work(params, counts), 0.95*work)

	all, err := NewCostRule(params, 1e15, 1.5)
	require.NoError(t, err)
	assert.Equal(t, 75290, total(all.Counts(worth)))
	_, err = NewCostRule(params, 1000, 1.5)
	assert.ErrorContains(t, err, "too little")
}

func TestWorthIsAFadingMeanSquare(t *testing.T) {
	var worth Worth
	assert.Nil(t, worth.Means())
	probe := func(index int) query.Move { return query.Move{Index: []int{index}, Step: []float64{0.5}} }
	moves := []query.Move{probe(9), probe(0), probe(3), {Index: []int{0}, Step: []float64{-1}}, {Index: []int{0, 1}, Step: []float64{0.5, 0.5}}}
	worth.Observe(fewParams, moves, []float64{1, 0.5, 1.5, 100, 100}, 0.5, 2)
	assert.Equal(t, []float64{5, 0, 4}, worth.Means())
	worth.Observe(fewParams, moves[:1], []float64{2}, 0.5, 2)
	assert.Equal(t, []float64{5, 0, (2 + 16) / 1.5}, worth.Means())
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
