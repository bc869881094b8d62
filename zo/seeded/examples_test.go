package seeded

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

const lineWidth, lineBatch = 40, 8

// lines adds up the outputs of linear layers, each times its gain. The target is the sum of the inputs. A fit is the
// normalised least-mean-squares rule.
type lines struct {
	gains, reaches []float64
	weights, saved [][]float64
	unit           float64 // of the loss
	failure        error

	inputs [][]float64
	moves  []OutputMove
}

func newLines(unit float64, gains ...float64) *lines {
	m := &lines{gains: gains, reaches: slices.Repeat([]float64{1}, len(gains)), unit: unit}
	for range gains {
		m.weights = append(m.weights, slices.Repeat([]float64{0.5, -0.5}, lineWidth/2))
	}
	return m
}

func (m *lines) Tensors() []Tensor {
	return slices.Repeat([]Tensor{{Size: lineWidth, RMS: 0.5}}, len(m.gains))
}

func (m *lines) SetScales([]float64) {}

// Probe serves only to calibrate.
func (m *lines) Probe(_ context.Context, _ int, moves []Move, changes []float64) (float64, error) {
	for i, move := range moves {
		changes[i] = move.Step + move.Step*move.Step
	}
	return 1, nil
}

func (m *lines) Update(context.Context, []Move) error {
	return errors.New("no weights should be moved")
}

func (m *lines) Layers(context.Context, int, int64) (owners []int, queries int64, err error) {
	for i := range m.gains {
		owners = append(owners, i)
	}
	return owners, 0, nil
}

func outputChange(move OutputMove, example int) float64 {
	return move.Step * math.Sqrt(lineWidth) * float64(1-2*rand.New(rand.NewPCG(uint64(move.Seed), uint64(example))).IntN(2))
}

func (m *lines) ProbeOutputs(_ context.Context, batch int, moves []OutputMove) ([][]float64, error) {
	random, losses := rand.New(rand.NewPCG(uint64(batch), 1)), make([][]float64, 1+len(moves))
	m.moves, m.inputs = moves, nil
	for e := range lineBatch {
		x := make([]float64, lineWidth)
		for i := range x {
			x[i] = random.NormFloat64()
		}
		m.inputs = append(m.inputs, x)
		miss := -floats.Sum(x)
		for l, w := range m.weights {
			miss += m.gains[l] * floats.Dot(w, x)
		}
		for i, move := range append([]OutputMove{{}}, moves...) {
			losses[i] = append(losses[i], m.unit*math.Pow(miss+m.gains[move.Layer]*outputChange(move, e), 2))
		}
	}
	return losses, nil
}

func (m *lines) FitOutputs(_ context.Context, amounts [][]float64) (fits []Fit, err error) {
	if m.failure != nil {
		return nil, m.failure
	}
	m.saved = nil
	for _, w := range m.weights {
		m.saved = append(m.saved, slices.Clone(w))
	}
	for i, move := range m.moves {
		for e, x := range m.inputs {
			floats.AddScaled(m.weights[move.Layer], m.reaches[move.Layer]*amounts[i][e]*outputChange(move, e)/floats.Dot(x, x), x)
		}
	}
	for _, move := range m.moves {
		fits = append(fits, Fit{floats.Distance(m.weights[move.Layer], m.saved[move.Layer], 2) / math.Sqrt(lineWidth), m.reaches[move.Layer]})
	}
	return fits, nil
}

func (m *lines) Undo(context.Context) error {
	m.weights, m.saved = m.saved, nil
	return nil
}

func byExample(t *testing.T, m *lines) *Optimizer {
	o := &Optimizer{Seed: 1}
	_, err := o.Calibrate(t.Context(), m, 100, false)
	require.NoError(t, err)
	_, err = o.UseExamples(t.Context(), m, 0)
	require.NoError(t, err)
	return o
}

func advanceTo(t *testing.T, o *Optimizer, m *lines, step int) (loss float64) {
	for o.Step < step {
		var err error
		loss, _, err = o.Advance(t.Context(), m, Horizon{Done: float64(o.Step) / 100, Queries: 900})
		require.NoError(t, err)
	}
	return loss
}

func TestStepsByExampleDescendInAnyUnitAndFavourTheLayerThatCounts(t *testing.T) {
	for _, unit := range []float64{1, 1e-30, 1e30} {
		m := newLines(unit, 0.001, 1, 0)
		o := byExample(t, m)
		assert.Less(t, advanceTo(t, o, m, 100)/unit, 0.05, "it began at about 50")
		assert.Equal(t, []float64{0, 0, 0}, o.WeightScales())
		dead, strong, weak := o.Split.Layers[0], o.Split.Layers[1], o.Split.Layers[2]
		assert.Greater(t, strong.Probes, 2*(weak.Probes+dead.Probes))
		assert.Equal(t, newLines(unit, 0).weights[0], m.weights[2])
	}
}

func TestALayerWhoseWeightsReachLittleOfAStepGetsFewProbes(t *testing.T) {
	m := newLines(1, 1, 1)
	m.reaches[0] = 0.001
	o := byExample(t, m)
	advanceTo(t, o, m, 20)
	assert.Greater(t, o.Split.Layers[0].Probes, 5*o.Split.Layers[1].Probes)
}

func TestProbesStayWithinTheLossesScatterWhereNoCurvatureShows(t *testing.T) {
	l := Layer{Size: 1 << 20, Unit: 1, Length: 0.1}
	for range 100 {
		l.Probes++
		l.weigh([]float64{10 * l.Length, -10 * l.Length}, 1, 2, Horizon{Queries: 1000})
	}
	assert.InDelta(t, mostSpread, l.Pool.Spread, 0.01)
}

func TestTheSplitSurvivesJSONAndAFailedStep(t *testing.T) {
	first, second := newLines(1, 0.3, 1), newLines(1, 0.3, 1)
	advanceTo(t, byExample(t, first), first, 40)
	o := byExample(t, second)
	advanceTo(t, o, second, 20)
	second.failure = errors.New("lost")
	_, _, err := o.Advance(t.Context(), second, Horizon{Queries: 900})
	require.ErrorIs(t, err, second.failure)

	text, err := json.Marshal(o)
	require.NoError(t, err)
	o, second.failure = new(Optimizer), nil
	require.NoError(t, json.Unmarshal(text, o))
	advanceTo(t, o, second, 40)
	assert.Equal(t, first.weights, second.weights)
}

func TestARejectedPointUndoesOneFit(t *testing.T) {
	m := newLines(1, 1)
	o := byExample(t, m)
	advanceTo(t, o, m, 5)
	before := slices.Clone(m.saved[0])
	m.unit = math.NaN()
	advanceTo(t, o, m, 5+MostRetreats)
	assert.Equal(t, [][]float64{before}, m.weights)
	_, _, err := o.Advance(t.Context(), m, Horizon{Queries: 900})
	assert.ErrorIs(t, err, ErrRejected)
}
