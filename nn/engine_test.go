package nn_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/internal/simd"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/nn/internal/naive"
	"github.com/zo-sah/zosah/query"
)

// A problem is a network with a batch.
type problem struct {
	net    *nn.Network
	images *tensor.Dense
	labels []int
}

// randomProblem gives a network random weights, BatchNorm scales of both signs among them, and a random batch.
func randomProblem(net *nn.Network, batch int, random *rand.Rand) problem {
	for _, p := range net.Params() {
		deviation := map[nn.Kind]float64{nn.NormScale: 1, nn.NormShift: 0.3}[p.Kind]
		if deviation == 0 {
			deviation = 0.1
		}
		for i := range p.Size {
			net.Weights()[p.Offset+i] = float32(deviation * random.NormFloat64())
		}
	}
	for i := range net.Running() {
		net.Running()[i] = 0.5 + random.Float32()
	}
	return randomBatch(net, batch, random)
}

func randomBatch(net *nn.Network, batch int, random *rand.Rand) problem {
	p := problem{net, tensor.New(tensor.WithShape(batch, 3, net.ImageSize(), net.ImageSize()), tensor.Of(tensor.Float32)), make([]int, batch)}
	for i := range p.images.Float32s() {
		p.images.Float32s()[i] = float32(random.NormFloat64())
	}
	for i := range p.labels {
		p.labels[i] = random.IntN(net.Classes())
	}
	return p
}

func newResNet(t testing.TB, depth, classes int) *nn.Network {
	net, err := architecture.ResNet(depth).NewNetwork(classes, 1)
	require.NoError(t, err)
	return net
}

// smallNet is quick in the naive pass, and has both strides and both kinds of shortcut.
func smallNet(t testing.TB, classes int) *nn.Network {
	net, err := nn.Build(nn.Description{Classes: classes, Layers: []nn.Layer{
		{Conv: "a", Norm: "an", Channels: 16, Stride: 2},
		{Conv: "b", Norm: "bn", Channels: 16, Stride: 2}, {Conv: "c", Norm: "cn", Channels: 32, Stride: 1, Shortcut: true},
		{Conv: "d", Norm: "dn", Channels: 16, Stride: 1}, {Conv: "e", Norm: "en", Channels: 32, Stride: 1, Shortcut: true},
	}})
	require.NoError(t, err)
	return net
}

func (p problem) point() []float64 {
	x := make([]float64, len(p.net.Weights()))
	for i, weight := range p.net.Weights() {
		x[i] = float64(weight)
	}
	return x
}

func (p problem) naiveLoss(moves ...query.Move) float64 {
	x := p.point()
	for _, m := range moves {
		m.AddTo(x)
	}
	return naive.Loss(p.net, x, p.images.Float32s(), p.labels)
}

// engine returns an engine at the network's weights, and its loss.
func (p problem) engine(t testing.TB, settings nn.EngineSettings) (*nn.Engine, float64) {
	engine := nn.NewEngine(p.net, settings)
	require.NoError(t, engine.SetBatch(p.images, p.labels))
	loss, err := engine.At(t.Context(), p.point())
	require.NoError(t, err)
	return engine, loss
}

func answers(t testing.TB, engine *nn.Engine, moves []query.Move) []float64 {
	changes := make([]float64, len(moves))
	require.NoError(t, engine.Changes(t.Context(), moves, changes))
	return changes
}

// randomMove moves so many coordinates of random tensors, the first of them in the given one.
func randomMove(params []nn.Param, first nn.Param, coordinates int, random *rand.Rand) (m query.Move) {
	size := []float64{1e-3, 0.03, 1}[random.IntN(3)]
	for p := first; len(m.Index) < coordinates; {
		m.Index = append(m.Index, p.Offset+random.IntN(p.Size))
		m.Step = append(m.Step, size*float64(1-2*random.IntN(2)))
		if random.IntN(3) > 0 {
			p = params[random.IntN(len(params))]
		}
	}
	return m
}

func denseMove(dim int, size float64, random *rand.Rand) query.Move {
	m := query.Move{Step: make([]float64, dim)}
	for i := range m.Step {
		m.Step[i] = size * random.NormFloat64()
	}
	return m
}

// onEveryPath runs a test on each kernel path, at each precision that the path has.
func onEveryPath(t *testing.T, test func(t *testing.T, settings nn.EngineSettings)) {
	for _, path := range simd.Available() {
		t.Run(path.String(), func(t *testing.T) {
			defer simd.Use(simd.Use(path))
			test(t, nn.EngineSettings{Float32: true})
			if kernel.HasIntegerProducts() {
				t.Run("int16", func(t *testing.T) { test(t, nn.EngineSettings{}) })
			}
		})
	}
}

func (p problem) holdToNaive(t *testing.T, moves []query.Move) {
	base, want := p.naiveLoss(), make([]float64, len(moves))
	for i, m := range moves {
		want[i] = p.naiveLoss(m) - base
	}
	wantLogits := slices.Concat(naive.Logits(p.net, p.point(), p.images.Float32s(), true)...)
	onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
		engine, loss := p.engine(t, settings)
		require.InEpsilon(t, base, loss, 1e-5)
		for i, got := range answers(t, engine, moves) {
			// A change can cancel to nearly nothing, so part of the tolerance follows the step instead.
			tolerance := 2e-3*math.Abs(want[i]) + 2e-5*math.Abs(moves[i].Step[0])
			if !settings.Float32 {
				tolerance *= 5 // the 1% that 16-bit products are held to
			}
			require.InDelta(t, want[i], got, tolerance, "move %d at %v", i, moves[i].Index)
		}
		logits, err := p.net.Logits(t.Context(), p.images, 2)
		require.NoError(t, err)
		require.InDeltaSlice(t, wantLogits, logits.Float32s(), 1e-4*max(slices.Max(wantLogits), 1))
	})
}

func TestEngineAgreesWithNaivePassInEveryTensor(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, batch := range []int{1, 16, 19} {
		t.Run(fmt.Sprint("batch ", batch), func(t *testing.T) {
			p := randomProblem(smallNet(t, 2+random.IntN(30)), batch, random)
			moves := []query.Move{denseMove(len(p.net.Weights()), 1e-3, random), denseMove(len(p.net.Weights()), 0.1, random)}
			for _, param := range p.net.Params() {
				for _, coordinates := range []int{1, 2, 2 + random.IntN(5)} {
					moves = append(moves, randomMove(p.net.Params(), param, coordinates, random))
				}
				index := param.Offset + random.IntN(param.Size-1)
				moves = append(moves, query.Move{Index: []int{index, index + 1, index}, Step: []float64{0.03, -0.02, 0.01}})
			}
			p.holdToNaive(t, moves)
		})
	}
}

func TestEngineAgreesWithNaivePassAtRandomDepths(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, blocks := range random.Perm(4) {
		depth, batch := 6*blocks+8, 1+random.IntN(5-blocks)
		t.Run(fmt.Sprintf("depth %d batch %d", depth, batch), func(t *testing.T) {
			p := randomProblem(newResNet(t, depth, 2+random.IntN(99)), batch, random)
			params, moves := p.net.Params(), []query.Move{denseMove(len(p.net.Weights()), 1e-3, random)}
			for i := range 10 {
				moves = append(moves, randomMove(params, params[random.IntN(len(params))], 1+i%2, random))
			}
			p.holdToNaive(t, moves)
		})
	}
}

func TestAnswersDependOnTheirMoveAlone(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	p := randomProblem(smallNet(t, 10), 35, random)
	params, moves := p.net.Params(), []query.Move{denseMove(len(p.net.Weights()), 1e-3, random)}
	for i := range 200 {
		moves = append(moves, randomMove(params, params[i%len(params)], 1+i%3, random))
	}
	engine, wantLoss := p.engine(t, nn.EngineSettings{Workers: 1})
	want := answers(t, engine, moves)

	// Another number of workers, another order, and memory that has held other batches.
	var answered atomic.Int64
	engine, _ = randomBatch(p.net, 3, random).engine(t, nn.EngineSettings{
		Workers: 5, Progress: func(n int) { answered.Add(int64(n)) },
	})
	for _, batch := range []problem{randomBatch(p.net, 48, random), p} {
		require.NoError(t, engine.SetBatch(batch.images, batch.labels))
		_, err := engine.At(t.Context(), p.point())
		require.NoError(t, err)
		answers(t, engine, moves[:20])
	}
	loss, err := engine.At(t.Context(), p.point())
	require.NoError(t, err)
	require.Equal(t, wantLoss, loss)
	slices.Reverse(moves)
	slices.Reverse(want)
	require.Equal(t, want, answers(t, engine, moves))
	require.EqualValues(t, 40+len(moves), answered.Load())
}

func TestALongBatchOfMovesIsSortedOnSeveralWorkers(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	p := randomProblem(smallNet(t, 10), 3, random)
	params := p.net.Params()
	last := params[len(params)-5:]
	moves := make([]query.Move, 25_000)
	for i := range moves {
		moves[i] = randomMove(last, last[random.IntN(len(last))], 1+i%2, random)
	}
	one, _ := p.engine(t, nn.EngineSettings{Workers: 1})
	three, _ := p.engine(t, nn.EngineSettings{Workers: 3})
	require.Equal(t, answers(t, one, moves), answers(t, three, moves))

	moves[12_345].Index[0], moves[24_000].Index[0] = -1, -2
	require.ErrorContains(t, three.Changes(t.Context(), moves, make([]float64, len(moves))), "query 12345: ")
}

func TestAnEngineFollowsAChangeOfAnyOneWeight(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 9))
	p := randomProblem(smallNet(t, 10), 3, random)
	params := p.net.Params()
	early, late := []query.Move{randomMove(params, params[0], 1, random)}, []query.Move{randomMove(params, params[len(params)-1], 1, random)}
	used, _ := p.engine(t, nn.EngineSettings{})
	for _, param := range params {
		for _, index := range []int{param.Offset, param.Offset + param.Size - 1} {
			p.net.Weights()[index] += 0.1
			fresh, want := p.engine(t, nn.EngineSettings{})
			loss, err := used.At(t.Context(), p.point())
			require.NoError(t, err)
			require.Equal(t, want, loss)
			require.Equal(t, answers(t, fresh, late), answers(t, used, late))
			require.Equal(t, answers(t, fresh, early), answers(t, used, early))
		}
	}
}

func TestAQueryAllocatesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	p := randomProblem(smallNet(t, 10), 16, random)
	params, moves := p.net.Params(), []query.Move{denseMove(len(p.net.Weights()), 1e-3, random)}
	for i := range 2 * len(params) {
		moves = append(moves, randomMove(params, params[i/2], 1+i%2, random))
	}
	engine, _ := p.engine(t, nn.EngineSettings{Workers: 1})
	changes := make([]float64, len(moves))
	allocations := func(n int) float64 {
		return testing.AllocsPerRun(2, func() { _ = engine.Changes(t.Context(), moves[:n], changes[:n]) })
	}
	require.Equal(t, allocations(1), allocations(len(moves)))
}

func TestUpdateRunningMakesEvaluationMatchTheBatch(t *testing.T) {
	p := randomProblem(smallNet(t, 4), 21, rand.New(rand.NewPCG(5, 5)))
	weights, before := slices.Clone(p.net.Weights()), slices.Clone(p.net.Running())
	engine, _ := p.engine(t, nn.EngineSettings{})
	require.Equal(t, before, p.net.Running())
	engine.UpdateRunning()
	once := slices.Clone(p.net.Running())
	for range 200 {
		engine.UpdateRunning()
	}
	for i, settled := range p.net.Running() {
		require.InDelta(t, 0.9*before[i]+0.1*settled, once[i], 1e-5)
	}
	require.Equal(t, weights, p.net.Weights())

	want := naive.Logits(p.net, p.point(), p.images.Float32s(), false)
	logits, err := p.net.Logits(t.Context(), p.images, 0)
	require.NoError(t, err)
	require.InDeltaSlice(t, slices.Concat(want...), logits.Float32s(), 2e-3) // the running variance is unbiased
}

func TestDivergedWeightsGiveNaN(t *testing.T) {
	onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
		for _, value := range []float64{math.NaN(), math.Inf(1), 1e30} {
			p := randomProblem(smallNet(t, 4), 3, rand.New(rand.NewPCG(6, 6)))
			p.net.Weights()[5] = float32(value)
			_, loss := p.engine(t, settings)
			require.True(t, math.IsNaN(loss), "a weight of %v gave the loss %v", value, loss)
		}
	})
}

func TestEngineRefusesBadInput(t *testing.T) {
	p := randomProblem(smallNet(t, 4), 2, rand.New(rand.NewPCG(7, 7)))
	engine, ctx, one := nn.NewEngine(p.net, nn.EngineSettings{}), t.Context(), make([]float64, 1)
	at := func(ctx context.Context, x []float64) error {
		_, err := engine.At(ctx, x)
		return err
	}
	ask := func(m query.Move) error { return engine.Changes(ctx, []query.Move{m}, one) }
	zeros := func(of tensor.Dtype, shape ...int) *tensor.Dense {
		return tensor.New(tensor.Of(of), tensor.WithShape(shape...))
	}
	require.ErrorContains(t, at(ctx, p.point()), "no batch")
	require.ErrorContains(t, engine.SetBatch(nil, nil), "nil")
	require.ErrorContains(t, engine.SetBatch(zeros(tensor.Float32, 2, 32, 32, 3), p.labels), "shape")
	require.ErrorContains(t, engine.SetBatch(zeros(tensor.Float64, 2, 3, 32, 32), p.labels), "float64")
	require.ErrorContains(t, engine.SetBatch(p.images, []int{0}), "2 images but 1 labels")
	require.ErrorContains(t, engine.SetBatch(p.images, []int{0, 4}), "label 4")
	require.NoError(t, engine.SetBatch(p.images, p.labels))
	require.ErrorContains(t, ask(query.Move{Index: []int{0}, Step: one}), "no base point")
	require.ErrorContains(t, at(ctx, one), "1 coordinates")
	require.NoError(t, at(ctx, p.point()))
	require.ErrorContains(t, ask(query.Move{Index: []int{-1}, Step: one}), "coordinate -1")
	require.ErrorContains(t, ask(query.Move{Index: []int{0, 1}, Step: one}), "2 indices but 1 steps")
	require.ErrorContains(t, ask(query.Move{Index: []int{0}, Step: []float64{math.NaN()}}), "NaN")
	require.ErrorContains(t, ask(query.Move{Step: one}), "dense move")
	require.ErrorContains(t, engine.Changes(ctx, nil, one), "0 moves")
	require.Equal(t, []float64{0}, answers(t, engine, []query.Move{{Index: []int{}}}))

	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, engine.Changes(cancelled, []query.Move{{Index: []int{0}, Step: one}}, one), context.Canceled)
	require.ErrorIs(t, at(cancelled, p.point()), context.Canceled)
}

func TestNewRefusesBadLayers(t *testing.T) {
	plain, halving := nn.Layer{Channels: 16, Stride: 1}, nn.Layer{Channels: 16, Stride: 2}
	for message, layers := range map[string][]nn.Layer{
		"needs a layer":    nil,
		"multiple of 16":   {{Channels: 10, Stride: 1}},
		"not 1 or 2":       {{Channels: 16, Stride: 3}},
		"multiple of 4":    {halving, halving, halving, halving},
		"a shortcut needs": {plain, {Channels: 16, Stride: 1, Shortcut: true}},
		"drop channels":    {{Channels: 32, Stride: 1}, plain, {Channels: 16, Stride: 1, Shortcut: true}},
	} {
		_, err := nn.Build(nn.Description{Layers: layers, Classes: 10})
		require.ErrorContains(t, err, message)
	}
}
