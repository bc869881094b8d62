package logistic

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
)

// generate reads synthetic rows, labelled by the sign of a noisy linear function. The first feature is in every row.
func generate(t testing.TB, rows, features int, density float64) *Data {
	r, w := io.Pipe()
	go func() {
		rng := rand.New(rand.NewPCG(1, 2))
		var line []byte
		for range rows {
			score := rng.NormFloat64()
			line = line[:0]
			for j := range features {
				if value := rng.IntN(19) - 9; j == 0 || rng.Float64() < density {
					score += float64(value * (j%3 - 1))
					line = append(strconv.AppendInt(append(line, ' '), int64(j+1), 10), ':')
					line = append(strconv.AppendInt(line, int64(value), 10), "e-1"...)
				}
			}
			fmt.Fprintf(w, "%v%s\n", math.Copysign(1, score), line)
		}
		w.Close()
	}()
	data, err := Read(r, Options{Features: features})
	require.NoError(t, err)
	return data
}

func naiveLoss(rows [][]float64, x []float64) (loss float64) {
	for _, row := range rows {
		loss += floats.LogSumExp([]float64{0, -floats.Dot(row, x)}) / float64(len(rows))
	}
	return loss
}

func TestQueriesMatchTheNaiveLoss(t *testing.T) {
	const features = 40
	data := generate(t, 900, features, 0.4)
	rows, objective, rng := signedRows(data), NewObjective(data), rand.New(rand.NewPCG(3, 4))
	random := func(n int) []float64 {
		v, scale := make([]float64, n), math.Pow10(rng.IntN(8)-5)
		for i := range v {
			v[i] = scale * rng.NormFloat64()
		}
		return v
	}
	x := make([]float64, features)
	for round := range 60 {
		if x[rng.IntN(features)] = random(1)[0]; round%6 == 0 { // mostly near the last point, at times far from it
			x = random(features)
		}
		value, err := objective.At(t.Context(), x)
		require.NoError(t, err)
		require.InEpsilon(t, naiveLoss(rows, x), value, 1e-12)

		var moves []query.Move
		for range 12 {
			i, j := rng.IntN(features), rng.IntN(features)
			moves = append(moves, query.Move{Step: random(features)}, query.Move{Index: []int{i}, Step: random(1)},
				query.Move{Index: []int{i, j}, Step: random(2)}, query.Move{Index: []int{0, j, 0}, Step: random(3)})
		}
		changes := make([]float64, len(moves))
		require.NoError(t, objective.Changes(t.Context(), moves, changes))
		for i, move := range moves {
			moved := slices.Clone(x)
			move.AddTo(moved)
			require.InDelta(t, naiveLoss(rows, moved)-value, changes[i], 1e-12*(1+value+math.Abs(changes[i])))
		}
	}
}

func TestATinyChangeKeepsItsDigits(t *testing.T) {
	objective := NewObjective(mustRead(t, sample, Options{}))
	_, err := objective.At(t.Context(), make([]float64, 3))
	require.NoError(t, err)
	var change [1]float64
	require.NoError(t, objective.Changes(t.Context(), []query.Move{{Index: []int{2}, Step: []float64{1e-20}}}, change[:]))
	assert.InEpsilon(t, -0.5*(2+1)/4*1e-20, change[0], 1e-14)
}

func TestAFarPointLeavesNoTrace(t *testing.T) {
	data := generate(t, 50, 40, 1)
	objective, x := NewObjective(data), slices.Repeat([]float64{0.1}, 40)
	for _, far := range []float64{1e18, math.Inf(1), math.NaN()} {
		moved := slices.Clone(x)
		floats.Scale(2, x)
		moved[3] = far
		_, err := objective.At(t.Context(), moved)
		require.NoError(t, err)
		moved[3] = 0.1
		value, err := objective.At(t.Context(), moved)
		require.NoError(t, err)
		assert.InEpsilon(t, naiveLoss(signedRows(data), moved), value, 1e-12)
	}
}

func TestAMoveReadsOnlyItsColumns(t *testing.T) {
	data := generate(t, 50, 6, 0.3)
	o := NewObjective(data).(*objective)
	_, err := o.At(t.Context(), make([]float64, 6))
	require.NoError(t, err)
	move := query.Move{Index: []int{2, 4}, Step: []float64{0.5, -0.5}}
	want := o.sparseChange(move)
	for i, row := range signedRows(data) {
		if !slices.Contains(data.columns[2].rows, int32(i)) && !slices.Contains(data.columns[4].rows, int32(i)) {
			require.Zero(t, row[2])
			o.margins[i], o.misses[i] = math.NaN(), math.NaN()
		}
	}
	for _, j := range []int{0, 1, 3, 5} {
		floats.Scale(math.NaN(), data.columns[j].values)
	}
	assert.Equal(t, want, o.sparseChange(move))
}

func TestBadQueriesAreRefused(t *testing.T) {
	objective, ctx := NewObjective(mustRead(t, sample, Options{})), t.Context()
	moves, changes := []query.Move{{Index: []int{3}, Step: []float64{1}}}, make([]float64, 1)
	require.ErrorContains(t, objective.Changes(ctx, moves, changes), "no base point")
	_, err := objective.At(ctx, make([]float64, 2))
	require.ErrorContains(t, err, "3 features")
	_, err = objective.At(ctx, make([]float64, 3))
	require.NoError(t, err)
	require.ErrorContains(t, objective.Changes(ctx, moves, changes), "coordinate 3")
	require.ErrorContains(t, objective.Changes(ctx, moves, nil), "room for 0")
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, objective.Changes(ctx, moves, changes), context.Canceled)
}

// minimizeGisetteSize runs ZO-SAH on generated data with the shape of GISETTE: 6,000 dense rows of 5,000 features.
func minimizeGisetteSize(t testing.TB, data *Data) {
	result, err := zo.MinimizeObjective(t.Context(), NewObjective(data), make([]float64, 5000), zo.Settings{Queries: 5000})
	require.NoError(t, err)
	assert.Less(t, result.Value, 0.62)
}

func TestDataOfGisettesSize(t *testing.T) {
	if testing.Short() {
		t.Skip("parses 30 million numbers")
	}
	data := generate(t, 6000, 5000, 1)
	assert.Equal(t, 30_000_000, data.entries)
	assert.Nil(t, data.columns[4999].rows, "a full column needs no row numbers")
	minimizeGisetteSize(t, data)
}

func BenchmarkGisetteSize5000Queries(b *testing.B) {
	data := generate(b, 6000, 5000, 1)
	for b.Loop() {
		minimizeGisetteSize(b, data)
	}
}
