package zograsp

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

func paramsOf(t testing.TB, depth, classes int) []nn.Param {
	network, err := architecture.ResNet(depth).NewNetwork(classes, 1)
	require.NoError(t, err)
	return network.Params()
}

func total(counts []int) (sum int) {
	for _, count := range counts {
		sum += count
	}
	return sum
}

// plane is the objective slope . x. It keeps what it was asked.
type plane struct {
	slope   []float64
	points  [][]float64
	moves   [][]float64
	largest int
}

func (p *plane) At(_ context.Context, x []float64) (float64, error) {
	p.points = append(p.points, slices.Clone(x))
	return floats.Dot(p.slope, x), nil
}

func (p *plane) Changes(_ context.Context, moves []query.Move, changes []float64) error {
	p.largest = max(p.largest, len(moves))
	for i, move := range moves {
		p.moves = append(p.moves, slices.Clone(move.Step))
		changes[i] = floats.Dot(p.slope, move.Step)
	}
	return nil
}

var small = []nn.Param{
	{Kind: nn.ConvWeight, Size: 4}, {Kind: nn.NormScale, Offset: 4, Size: 2}, {Kind: nn.LinearWeight, Offset: 6, Size: 4},
}

func TestScoresFollowTheFormula(t *testing.T) {
	const directions = 70
	x := []float64{1, -2, 3, 0, 1, 1, 0.5, -0.5, 2, 4}
	objective := &plane{slope: []float64{3, 1, -4, 1, 5, 9, -2, 6, 5, 3}}
	settings := ScoreSettings{Directions: directions, Seed: 3}
	scores, err := Scores(t.Context(), objective, x, small, settings)
	require.NoError(t, err)
	assert.Equal(t, settings.Queries(), len(objective.points)+len(objective.moves))
	assert.LessOrEqual(t, objective.largest, directionsAtOnce)
	assert.NotEqual(t, objective.moves[0], objective.moves[directions], "the second estimate has new directions")

	g := [2][]float64{make([]float64, len(x)), make([]float64, len(x))}
	for i, move := range objective.moves {
		assert.InDelta(t, mu, floats.Norm(move[:4], 2), 1e-12)
		assert.InDelta(t, mu, floats.Norm(move[6:], 2), 1e-12)
		assert.Equal(t, []float64{0, 0}, move[4:6], "BatchNorm stays")
		floats.AddScaled(g[i/directions], floats.Dot(objective.slope, move)/mu/directions, move)
	}
	for i, w := range x {
		assert.InDelta(t, w+mu*g[0][i], objective.points[1][i], 1e-12)
		assert.InDelta(t, math.Abs(w*(g[1][i]-g[0][i])/mu), scores[i], 1e-9)
	}

	// The mean over two batches, of twice the slope and of none, is the same loss.
	split := &plane{slope: make([]float64, len(x))}
	settings.Batches = 2
	settings.SetBatch = func(batch int) error {
		floats.ScaleTo(split.slope, float64(2*batch), objective.slope)
		return nil
	}
	again, err := Scores(t.Context(), split, x, small, settings)
	require.NoError(t, err)
	assert.InDeltaSlice(t, scores, again, 1e-9)
	assert.Equal(t, settings.Queries(), len(split.points)+len(split.moves))

	objective.slope[0] = math.NaN()
	_, err = Scores(t.Context(), objective, x, small, ScoreSettings{Directions: 1})
	assert.ErrorIs(t, err, query.ErrNotFinite)
}

func TestSparseCounts(t *testing.T) {
	scores := []float64{9, 1, 8, 7, 0, 0, 2, 6, 3, 0}
	assert.Equal(t, []int{3, 2, 1}, TopCounts(small, scores, 0.5))
	assert.Equal(t, []int{4, 2, 4}, TopCounts(small, scores, 0))
	assert.Equal(t, []int{1, 2, 0}, TopCounts(small, scores, 0.999))
	assert.Equal(t, []int{4, 2, 2}, TopCounts(small, make([]float64, 10), 0.25), "ties do not change the total")
	assert.Equal(t, []int{2, 2, 2}, UniformCounts(small, 0.5))
	assert.Equal(t, 7970, total(UniformCounts(paramsOf(t, 8, 10), 0.9)))
}
