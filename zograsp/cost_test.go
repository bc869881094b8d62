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
)

func costRule(work float64) Rule {
	return Rule{Name: Cost, Work: work, WorthPower: 1, FirstEnd: 0.3, HalfSize: 0.5, Pool: 6, Axes: true}
}

func subspaceOf(t *testing.T, params []nn.Param, rule Rule) *Subspace {
	s, err := NewSubspace(params, rule)
	require.NoError(t, err)
	return s
}

func TestTheCostRuleTrainsEveryTensorWithinItsWorkAtAnyDepthAndBudget(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{8, 10}, {8, 1000}, {20, 100}, {56, 2}} {
		params := paramsOf(t, shape[0], shape[1])
		least := floats.Sum(subspaceOf(t, params, costRule(0)).Work())
		for range 10 {
			rule := costRule(least * math.Pow(1e4, rng.Float64()))
			rule.WorthPower, rule.Pool = 3*rng.Float64(), 1+9*rng.Float64()
			for range params {
				rule.Worth = append(rule.Worth, math.Exp(3*rng.NormFloat64())*float64(min(rng.IntN(10), 1)))
			}
			s := subspaceOf(t, params, rule)
			require.LessOrEqual(t, floats.Sum(s.Work()), rule.Work+least)
			require.True(t, slices.IsSorted(s.Ends))
			require.InDelta(t, 0.3, s.Ends[0], 1e-12)

			finished := s.Finished(rng.Float64())
			drawn, axes := slices.Sorted(slices.Values(s.Draw(finished, rng))), s.MostAxes()
			require.Len(t, slices.Compact(drawn), s.Size(finished))
			for i, p := range params {
				require.True(t, s.Counts[i] >= 1 && s.Counts[i] <= p.Size, "%s has %d", p.Name, s.Counts[i])
				from, _ := slices.BinarySearch(drawn, p.Offset)
				to, _ := slices.BinarySearch(drawn, p.Offset+p.Size)
				require.Equal(t, s.Counts[i]*min(max(i+1-finished, 0), 1), to-from, p.Name)
				beyond := func(index int) bool { return (index-p.Offset)%(p.Size/p.Tensor.Shape()[0]) >= axes[p.Layer] }
				require.False(t, p.Kind == nn.ConvWeight && slices.ContainsFunc(drawn[from:to], beyond), p.Name)
			}
		}
	}
}

func TestTheLeastQueriesOfADeepNetworkDoNotStarveItsLastLayers(t *testing.T) {
	params := paramsOf(t, 56, 10)
	s := subspaceOf(t, params, costRule(1e8))
	require.Greater(t, s.LeastWork(), 1e9)
	assert.Equal(t, 640, s.Counts[indexOf(params, "linear.weight")])
	assert.Greater(t, s.Counts[indexOf(params, "layer3.8.conv2.weight")], 1000)
}

func TestALayersShareOfTheWorkFollowsItsWorth(t *testing.T) {
	params, rule := paramsOf(t, 8, 10), costRule(1e9)
	rule.Worth = slices.Repeat([]float64{1}, len(params))
	early, late := indexOf(params, "layer1.0.conv1.weight"), indexOf(params, "layer2.0.conv2.weight")
	rule.Worth[early] = 3
	s := subspaceOf(t, params, rule)
	work := s.Work()
	assert.InEpsilon(t, 1e9, floats.Sum(work), 0.01)
	assert.InEpsilon(t, 3, floats.Sum(work[early:early+3])/floats.Sum(work[late:late+3]), 0.02)
	assert.Less(t, s.Ends[early], s.Ends[late])
	assert.Equal(t, late+3, s.Finished(0.9))
	assert.Equal(t, late+6, s.Finished(1), "the last layer and the head go on to the end")
	assert.Equal(t, 75290, subspaceOf(t, params, costRule(1e15)).Size(0))
	assert.Equal(t, []float64{6, 9, 30}, Worth(fewParams, []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}))
}

func TestAPoolIsDrawnFairlyInPairsOfOneChannelAndLengthensTheSteps(t *testing.T) {
	const draws = 1000
	params, rng := paramsOf(t, 8, 10), rand.New(rand.NewPCG(3, 4))
	s, tensor := subspaceOf(t, params, costRule(3e8)), indexOf(params, "layer2.0.conv1.weight")
	p, hits := params[tensor], make([]float64, 75290)
	for range draws {
		for pair := range slices.Chunk(s.Draw(0, rng), 2) {
			if hits[pair[0]]++; pair[0] >= p.Offset && pair[0] < p.Offset+p.Size {
				require.Equal(t, []int{0, pair[0] + 1}, []int{(pair[0] - p.Offset) % 2, pair[1]})
			} else if scales := params[tensor+1]; pair[0] >= scales.Offset && pair[0] < scales.Offset+scales.Size {
				require.Equal(t, pair[0]+scales.Size, pair[1])
			}
		}
	}
	hit := slices.DeleteFunc(hits[p.Offset:][:p.Size], func(n float64) bool { return n == 0 })
	require.Len(t, hit, 32*s.MostAxes()[p.Layer]/2)
	share := float64(s.Counts[tensor]) / float64(2*len(hit))
	assert.InDelta(t, 1.0/6, share, 0.03)
	assert.InEpsilon(t, draws*share, floats.Min(hit), 0.3)
	assert.InEpsilon(t, draws*share, floats.Max(hit), 0.3)

	direction := slices.Repeat([]float64{1}, len(hits))
	s.Lengthen(direction)
	assert.InDelta(t, 1/math.Sqrt(share), direction[p.Offset], 1e-12)
	assert.Equal(t, 1.0, direction[len(direction)-1])
}
