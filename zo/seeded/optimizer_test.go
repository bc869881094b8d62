package seeded

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
)

// function is the objective of a loss with batches.
type function struct {
	loss  func(x []float64, batch int) float64
	batch int
	x     []float64
	moves []query.Move // those of the last call
}

func (f *function) At(_ context.Context, x []float64) (float64, error) {
	f.x = slices.Clone(x)
	return f.loss(x, f.batch), nil
}

func (f *function) Changes(_ context.Context, moves []query.Move, changes []float64) error {
	base := f.loss(f.x, f.batch)
	for i, move := range moves {
		moved := slices.Clone(f.x)
		move.AddTo(moved)
		changes[i] = f.loss(moved, f.batch) - base
	}
	f.moves = moves
	return nil
}

func (f *function) from(start []float64) *Vector {
	return NewVector(f, func(batch int) error { f.batch = batch; return nil }, start)
}

func normals(seed uint64, count int, deviation float64) []float64 {
	random, values := rand.New(rand.NewPCG(seed, 0)), make([]float64, count)
	for i := range values {
		values[i] = deviation * random.NormFloat64()
	}
	return values
}

func bowl(center []float64) func([]float64, int) float64 {
	return func(x []float64, _ int) (sum float64) {
		for i, v := range x {
			sum += (v - center[i]) * (v - center[i])
		}
		return sum
	}
}

func calibrated(t *testing.T, model Model) *Optimizer {
	o := &Optimizer{Seed: 1}
	_, err := o.Calibrate(t.Context(), model, 1000, false)
	require.NoError(t, err)
	return o
}

// advance takes a run of that many steps up to the step end.
func advance(t *testing.T, o *Optimizer, model Model, end, steps int) {
	for o.Step < end {
		_, _, err := o.Advance(t.Context(), model, Horizon{float64(o.Step) / float64(steps), float64(steps * StepQueries)})
		require.NoError(t, err)
	}
}

func TestThePoolHoldsTheCurvatureAndTheSlope(t *testing.T) {
	const dim = 60
	center := normals(1, dim, 1)
	model := (&function{loss: bowl(center)}).from(slices.Repeat([]float64{1}, dim))
	o := calibrated(t, model)
	o.FixedRate = 1e-12 // so that the slope stays
	advance(t, o, model, 200, 200)
	assert.InEpsilon(t, dim, o.Pool.Mean/(o.Length*o.Length), 0.3, "half the Hessian's trace")
	assert.InEpsilon(t, 2*floats.Distance(model.X, center, 2), o.Pool.Spread/o.Length, 0.15, "the gradient's length")
	assert.InEpsilon(t, balance, o.Pool.Mean/o.Pool.Spread, 0.3)
	assert.Less(t, o.Pool.roughness(), 0.01)
}

func TestAFixedRateMultipliesTheSlopes(t *testing.T) {
	gradient := normals(1, 10, 1)
	model := (&function{loss: func(x []float64, _ int) float64 { return floats.Dot(x, gradient) }}).from(make([]float64, 10))
	o := calibrated(t, model)
	const steps, rate = 1000, 0.01
	o.FixedRate = rate
	advance(t, o, model, steps, steps)
	// Half of the rate is lost to its fall, and one direction to the mean.
	assert.InEpsilon(t, -rate*steps/2*(directions-1)/directions, floats.Dot(model.X, gradient)/floats.Dot(gradient, gradient), 0.05)
}

func TestTheUnitsOfTheLossAndOfTheParametersChangeNothing(t *testing.T) {
	loss, start := bowl(normals(1, 50, 1)), normals(2, 50, 1)
	var points [][]float64
	for _, c := range []struct{ loss, unit float64 }{{1, 1}, {0x1p-200, 1e-6}, {0x1p600, 1e6}} {
		in := func(x []float64, unit float64) []float64 { return floats.ScaleTo(make([]float64, len(x)), unit, x) }
		model := (&function{loss: func(x []float64, _ int) float64 { return c.loss * loss(in(x, 1/c.unit), 0) }}).from(in(start, c.unit))
		advance(t, calibrated(t, model), model, 50, 50)
		points = append(points, in(model.X, 1/c.unit))
	}
	assert.Less(t, loss(points[0], 0), loss(start, 0)/10)
	assert.InDeltaSlice(t, points[0], points[1], 1e-6)
	assert.InDeltaSlice(t, points[0], points[2], 1e-6)
}

func TestStairsAndCountsAreRecognised(t *testing.T) {
	center, smooth := normals(1, 100, 1), bowl(normals(1, 500, 1))
	stairs := (&function{loss: func(x []float64, _ int) float64 {
		rounded := slices.Clone(x)
		for i := range rounded {
			rounded[i] = math.Round(x[i])
		}
		return smooth(rounded, 0)
	}}).from(normals(2, 500, 1))
	o := calibrated(t, stairs)
	advance(t, o, stairs, 100, 1000)
	assert.Greater(t, o.Pool.roughness(), 0.3)
	assert.False(t, o.Pool.Counting)

	wrongSigns := func(x []float64, _ int) (count float64) {
		for i, v := range x {
			if v*center[i] < 0 {
				count++
			}
		}
		return count
	}
	counting := (&function{loss: wrongSigns}).from(normals(2, 100, 1))
	o = calibrated(t, counting)
	advance(t, o, counting, 20, 500)
	assert.True(t, o.Pool.Counting)
	assert.Len(t, o.Recent[undoable-1], directions/2)
	advance(t, o, counting, 500, 500)
	assert.Less(t, wrongSigns(counting.X, 0), wrongSigns(normals(2, 100, 1), 0)/4)
}

func TestAStepIsGentleWhereProbesChangeTheLossAsMuchAsBatchesDo(t *testing.T) {
	sizeAt := func(scatter, loss float64, parameters int) float64 {
		o := Optimizer{Parameters: parameters, Length: 0.3, Longest: 0.3, Brake: Brake{Factor: 1}, Pool: Pool{Mean: 0.1, Spread: 0.2}}
		o.Pool.addJump(-scatter * 2 / math.SqrtPi)
		return o.stepSize(loss, sample{slopes: make([]float64, directions)}, Horizon{Queries: usualQueries})
	}
	const newton, large = newtonShare * 0.3 / (2 * leastCurvature), 1 << 40
	gentle := 0.3 * 2 / 0.2 / math.Sqrt(usualQueries/3.)
	assert.InEpsilon(t, newton, sizeAt(20, 0, large), 1e-6, "the batches differ widely")
	assert.InEpsilon(t, gentle, sizeAt(2, 0, large), 1e-6)
	assert.InEpsilon(t, gentle, sizeAt(0, -20, large), 1e-6, "the loss stands in for its scatter")
	assert.InEpsilon(t, newton/mostCutBack, sizeAt(0, 0, large), 1e-6)
	assert.InEpsilon(t, newton, sizeAt(2, 0, manyParameters), 1e-6, "the descent takes the walk back")
}

func TestTheBrakeHoldsABatchThatIsTooSmall(t *testing.T) {
	const dim, batchSize, steps = 40, 1, 2500
	teacher, inputs := normals(1, dim, 1), normals(2, dim*batchSize*steps, 1)
	f := &function{loss: func(x []float64, batch int) (sum float64) {
		for input := range slices.Chunk(inputs[batch*dim*batchSize:][:dim*batchSize], dim) {
			sum += math.Pow(floats.Dot(x, input)-floats.Dot(teacher, input), 2)
		}
		return sum
	}}
	braked, free := f.from(make([]float64, dim)), f.from(make([]float64, dim))
	advance(t, calibrated(t, braked), braked, steps/2, steps) // later, the steps' fall holds either run
	for o := calibrated(t, free); o.Step < steps/2; o.Brake.Factor = 1 {
		advance(t, o, free, o.Step+1, steps)
	}
	assert.Less(t, floats.Distance(braked.X, teacher, 2), floats.Norm(teacher, 2))
	assert.Greater(t, floats.Distance(free.X, teacher, 2), floats.Norm(teacher, 2))
}

func TestJSONKeepsTheWholeState(t *testing.T) {
	f := &function{loss: bowl(normals(1, 30, 1))}
	whole, parted := f.from(normals(2, 30, 1)), f.from(normals(2, 30, 1))
	advance(t, calibrated(t, whole), whole, 60, 60)
	o := calibrated(t, parted)
	for o.Step < 60 {
		advance(t, o, parted, o.Step+1, 60)
		text, err := json.Marshal(o)
		require.NoError(t, err)
		o = new(Optimizer)
		require.NoError(t, json.Unmarshal(text, o))
	}
	assert.Equal(t, whole.X, parted.X)
}

func TestARejectedPointIsTakenBack(t *testing.T) {
	loss := bowl(normals(1, 30, 1))
	model := (&function{loss: func(x []float64, batch int) float64 {
		if batch >= 3 {
			return math.NaN()
		}
		return loss(x, batch)
	}}).from(normals(2, 30, 1))
	o := calibrated(t, model)
	advance(t, o, model, 2, 100)
	good := slices.Clone(model.X)
	advance(t, o, model, 4, 100)
	assert.InDeltaSlice(t, good, model.X, 1e-12)
	advance(t, o, model, 3+MostRetreats, 100)
	_, _, err := o.Advance(t.Context(), model, Horizon{Queries: 1000})
	assert.ErrorIs(t, err, ErrRejected)
}

func TestScalesFollowTheTypicalTensorWithinTheirUnit(t *testing.T) {
	assert.InDeltaSlice(t, []float64{0.1, 0.1, 0.1, 0.25, 0.002, 40, 1}, scalesOf([]Tensor{
		{Size: 1e6, RMS: 0.1}, {Size: 1, RMS: 0.2}, {Size: 1}, {Size: 1, RMS: 1}, {Size: 1, RMS: 0.001},
		{Size: 1e6, RMS: 40, Quantum: 1}, {Size: 1, Quantum: 1},
	}), 1e-4)
}

func TestAFlatListIsCutWhereItsMagnitudeChanges(t *testing.T) {
	x := slices.Concat(normals(1, 9000, 40), normals(2, 50, 0.1), normals(3, 500, 30), make([]float64, 10))
	var magnitudes []float64
	for _, tensor := range guessTensors(x) {
		assert.LessOrEqual(t, tensor.Size, len(x)/parts+1)
		magnitudes = append(magnitudes, slices.Repeat([]float64{tensor.RMS}, tensor.Size)...)
	}
	require.Len(t, magnitudes, len(x))
	for index, want := range map[int]float64{0: 40, 8995: 40, 9005: 0.1, 9045: 0.1, 9055: 30, 9545: 30} {
		assert.InEpsilon(t, want, magnitudes[index], 0.3, index)
	}
	assert.Zero(t, magnitudes[len(x)-1])
}

func TestASparseMoveIsAsLongAsADenseOneAndIsWhatAnUpdateAdds(t *testing.T) {
	for dim, listed := range map[int]float64{50: 50, 10_000: 10_000 / 13, 100_000: 100_000 / mostStride} {
		f := &function{loss: func([]float64, int) float64 { return 0 }}
		model, moves := f.from(make([]float64, dim)), []Move{{Seed: 7, Step: 0.5}}
		model.SetScales(slices.Repeat([]float64{3}, len(model.Tensors())))
		_, err := model.Probe(t.Context(), 0, moves, make([]float64, 1))
		require.NoError(t, err)
		assert.InEpsilon(t, listed, len(f.moves[0].Index), 0.02)
		assert.InEpsilon(t, 1.5*math.Sqrt(float64(dim)), floats.Norm(f.moves[0].Step, 2), 0.02)

		probed := make([]float64, dim)
		f.moves[0].AddTo(probed)
		require.NoError(t, model.Update(t.Context(), moves))
		assert.Less(t, floats.Distance(probed, model.X, math.Inf(1)), 1e-3)
	}
}
