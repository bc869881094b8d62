package nn_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/internal/naive"
	"github.com/zo-sah/zosah/query"
)

// shapes are quick in the naive pass. Between them they have every kind of layer, sides of 4 to 128 pixels, and
// cells of 4 to 4,096.
var shapes = map[string]nn.Description{
	"pooling": {Head: nn.Head{Grid: 2}, Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 32, Stride: 1, Pool: true}, {Channels: 16, Stride: 1},
	}},
	"late pooling": {Head: nn.Head{Grid: 1}, Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 16, Stride: 1}, {Channels: 16, Stride: 1, Pool: true},
	}},
	"shortcuts": {Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 16, Stride: 2}, {Channels: 32, Stride: 1, Shortcut: true},
		{Channels: 16, Stride: 1}, {Channels: 32, Stride: 1, Shortcut: true},
	}},
	"32 down to 4": {Head: nn.Head{Grid: 2, RMS: true}, Layers: []nn.Layer{
		{Channels: 16, Stride: 1}, {Channels: 16, Stride: 1, Pool: true}, {Channels: 32, Stride: 1, Pool: true},
		{Channels: 32, Stride: 1, Pool: true},
	}},
	"two fields": {ImageSize: 16, Head: nn.Head{Grid: 1, RMS: true, Earlier: 4}, Layers: []nn.Layer{
		{Channels: 16, Stride: 1}, {Channels: 16, Stride: 2}, {Channels: 32, Stride: 1}, {Channels: 16, Stride: 1, Pool: true},
	}},
	"24 and 12": {ImageSize: 24, Head: nn.Head{Grid: 3}, Layers: []nn.Layer{
		{Channels: 16, Stride: 1}, {Channels: 32, Stride: 1, Pool: true}, {Channels: 16, Stride: 1},
	}},
	"shortcuts at 20": {ImageSize: 40, Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 16, Stride: 1}, {Channels: 16, Stride: 1, Shortcut: true},
	}},
	"shortcuts at 4": {ImageSize: 16, Head: nn.Head{Grid: 1, RMS: true}, Layers: []nn.Layer{
		{Channels: 32, Stride: 2}, {Channels: 32, Stride: 2}, {Channels: 64, Stride: 1, Shortcut: true},
	}},
	"with distillation": {Distil: 0.4, Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 16, Stride: 2}, {Channels: 32, Stride: 1, Shortcut: true}, {Channels: 16, Stride: 1},
	}},
	"64":  {ImageSize: 64, Head: nn.Head{Grid: 4}, Layers: []nn.Layer{{Channels: 16, Stride: 1}, {Channels: 16, Stride: 2, Pool: true}}},
	"128": {ImageSize: 128, Head: nn.Head{Grid: 2}, Layers: []nn.Layer{{Channels: 16, Stride: 1}}},
}

func shapedProblem(t testing.TB, shape string, local bool, batch int, random *rand.Rand) problem {
	d := shapes[shape]
	if d.Classes, d.Local = 2+random.IntN(12), local; !local {
		d.Distil = 0
	}
	net, err := nn.Build(d)
	require.NoError(t, err)
	require.Equal(t, d, net.Description())
	return randomProblem(net, batch, random)
}

// setRandomBasis gives each layer some axes of about unit length.
func (p problem) setRandomBasis(t testing.TB, random *rand.Rand) {
	basis := &nn.Basis{}
	for _, param := range p.net.Params() {
		if patch := param.Size / param.Tensor.Shape()[0]; param.Kind == nn.ConvWeight {
			axes := make([]float32, patch*(patch/2+random.IntN(patch/4)))
			for i := range axes {
				axes[i] = float32(random.NormFloat64() / math.Sqrt(float64(patch)))
			}
			basis.Axes = append(basis.Axes, axes)
		}
	}
	require.NoError(t, p.net.SetBasis(basis))
}

// moved returns the weights after a move in the network's basis.
func (p problem) moved(m query.Move) []float64 {
	x, steps := p.point(), make([]float64, len(p.net.Weights()))
	m.AddTo(steps)
	for _, param := range p.net.Params() {
		patch := param.Size / param.Tensor.Shape()[0]
		for i, step := range steps[param.Offset:][:param.Size] {
			if param.Kind != nn.ConvWeight || p.net.Basis() == nil {
				x[param.Offset+i] += step
			} else if axes := p.net.Basis().Axes[param.Layer]; step != 0 && i%patch*patch < len(axes) {
				for tap, weight := range axes[i%patch*patch:][:patch] {
					x[param.Offset+i-i%patch+tap] += step * float64(weight)
				}
			}
		}
	}
	return x
}

// movesOfEveryKind has, for each tensor, single coordinates and pairs within a row from tiny to long, and other moves.
func movesOfEveryKind(net *nn.Network, random *rand.Rand) []query.Move {
	params := net.Params()
	moves := []query.Move{denseMove(len(net.Weights()), 1e-3, random)}
	for _, p := range params {
		width := p.Size / p.Tensor.Shape()[0]
		for _, step := range []float64{1e-5, 3e-3, -0.1, 2} {
			row := p.Offset + random.IntN(p.Size/width)*width
			first, second := row+random.IntN((width+1)/2), row+random.IntN(width)
			moves = append(moves, query.Move{Index: []int{first}, Step: []float64{step}})
			if width > 1 && step < 1 && step != 1e-5 {
				moves = append(moves, query.Move{Index: []int{first, second}, Step: []float64{step, step * random.NormFloat64()}})
			}
		}
		moves = append(moves, randomMove(params, p, 2+random.IntN(2), random))
	}
	return moves
}

func TestEngineAgreesWithNaivePassUnderEveryLossAndBasis(t *testing.T) {
	for i, c := range []struct {
		shape        string
		local, basis bool
		batch        int
	}{
		{"pooling", true, true, 19}, {"pooling", true, false, 6}, {"late pooling", true, true, 5},
		{"shortcuts", true, true, 7}, {"shortcuts", true, false, 16},
		{"pooling", false, false, 17}, {"late pooling", false, true, 4}, {"shortcuts", false, true, 3},
		{"32 down to 4", true, true, 5}, {"24 and 12", true, true, 5}, {"shortcuts at 20", true, true, 3},
		{"shortcuts at 4", true, false, 18}, {"64", true, true, 8}, {"128", true, true, 4},
		{"32 down to 4", false, false, 4}, {"24 and 12", false, false, 6}, {"shortcuts at 4", false, false, 17},
		{"with distillation", true, true, 19}, {"with distillation", true, false, 6},
	} {
		t.Run(fmt.Sprintf("%s local %t basis %t", c.shape, c.local, c.basis), func(t *testing.T) {
			random := rand.New(rand.NewPCG(10, uint64(i)))
			p := shapedProblem(t, c.shape, c.local, c.batch, random)
			if c.basis {
				p.setRandomBasis(t, random)
			}
			p.holdToNaiveWithin1Percent(t, movesOfEveryKind(p.net, random))
		})
	}
}

func (p problem) naiveChange() func(x []float64) float64 {
	if p.net.Description().Local {
		return naive.LocalChange(p.net, p.point(), p.images.Float32s(), p.labels)
	}
	base := p.naiveLoss()
	return func(x []float64) float64 { return naive.Loss(p.net, x, p.images.Float32s(), p.labels) - base }
}

func (p problem) holdToNaiveWithin1Percent(t *testing.T, moves []query.Move) {
	change, want := p.naiveChange(), make([]float64, len(moves))
	for i, m := range moves {
		want[i] = change(p.moved(m))
	}
	wantLoss, wantLogits := p.naiveLoss(), naive.HeadLogits(p.net, p.point(), p.images.Float32s(), true)
	onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
		engine, loss := p.engine(t, settings)
		require.InEpsilon(t, wantLoss, loss, 1e-5)
		for i, got := range answers(t, engine, moves) {
			// A change can cancel to nearly nothing, so part of the tolerance follows the step instead.
			tolerance := 0.01*math.Abs(want[i]) + 1e-4*math.Abs(moves[i].Step[0])
			require.InDelta(t, want[i], got, tolerance, "move %d at %v by %v", i, moves[i].Index, moves[i].Step[0])
		}
		logits, err := p.net.HeadLogits(t.Context(), p.images, 2)
		require.NoError(t, err)
		require.Len(t, logits, len(wantLogits))
		for head, got := range logits {
			want := slices.Concat(wantLogits[head]...)
			require.InDeltaSlice(t, want, got.Float32s(), 1e-4*max(slices.Max(want), 1))
		}
	})
}

// everyChannel moves each channel of a convolution along one coordinate.
func everyChannel(p nn.Param, column int, step float64) (moves []query.Move) {
	channels := p.Tensor.Shape()[0]
	for c := range channels {
		moves = append(moves, query.Move{Index: []int{p.Offset + c*p.Size/channels + column}, Step: []float64{step}})
	}
	return moves
}

// Training's own moves must be both right and fast, so none of them may fall back on the exact pass.
func TestTilesAnswerTheMovesOfTraining(t *testing.T) {
	const epsilon = 5e-3
	for i, shape := range slices.Sorted(maps.Keys(shapes)) {
		t.Run(shape, func(t *testing.T) {
			random := rand.New(rand.NewPCG(15, uint64(i)))
			p := shapedProblem(t, shape, true, 8, random)
			p.setRandomBasis(t, random)
			var moves []query.Move
			for _, param := range p.net.Params() {
				rows := param.Tensor.Shape()[0]
				width := param.Size / rows
				first := param.Offset + random.IntN(rows)*width + random.IntN((width+3)/4)
				moves = append(moves, query.Move{Index: []int{first}, Step: []float64{epsilon}})
				if param.Kind == nn.NormScale {
					moves = append(moves, query.Move{Index: []int{first, first + rows}, Step: []float64{0.02, -0.02}})
				} else if width > 1 {
					moves = append(moves, query.Move{Index: []int{first, first + 1}, Step: []float64{-0.02, 0.02}})
				}
			}
			p.holdToNaiveWithin1Percent(t, moves)
			onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
				settings.Workers = 1
				engine, _ := p.engine(t, settings)
				for j, m := range moves {
					answers(t, engine, moves[j:j+1])
					require.Zero(t, engine.ExactMoves(), "the move at %v", m.Index)
				}
				answers(t, engine, []query.Move{{Index: []int{0}, Step: []float64{1e-7}}})
				require.Equal(t, 1, engine.ExactMoves(), "a move too small for a tile")
			})
		})
	}
}

func TestLongLocalMovesAreNotLinearised(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 11))
	p := shapedProblem(t, "pooling", true, 9, random)
	p.setRandomBasis(t, random)
	filters := p.net.Params()[3]
	long := everyChannel(filters, 5, 0.5)
	p.holdToNaiveWithin1Percent(t, long)

	engine, _ := p.engine(t, nn.EngineSettings{})
	got, linear := answers(t, engine, long), answers(t, engine, everyChannel(filters, 5, 0.005))
	floats.Scale(100, linear)
	require.Greater(t, floats.Distance(got, linear, 2), 0.2*floats.Norm(got, 2))
}

func TestLocalAnswersDependOnTheirMoveAlone(t *testing.T) {
	for _, shape := range []string{"pooling", "shortcuts"} {
		random := rand.New(rand.NewPCG(12, 12))
		p := shapedProblem(t, shape, true, 21, random)
		p.setRandomBasis(t, random)
		moves := movesOfEveryKind(p.net, random)
		for column := range 40 {
			for _, step := range []float64{3e-3, -0.1, 1} {
				moves = append(moves, everyChannel(p.net.Params()[6], column, step)...)
			}
		}
		moves = slices.Repeat(moves, 9) // enough for several slabs
		engine, _ := p.engine(t, nn.EngineSettings{Workers: 1})
		want := answers(t, engine, moves)

		// Other workers, another order, and memory that has held other batches and bases.
		basis := p.net.Basis()
		p.setRandomBasis(t, random)
		engine, _ = randomBatch(p.net, 32, random).engine(t, nn.EngineSettings{Workers: 3})
		answers(t, engine, moves[:200])
		require.NoError(t, p.net.SetBasis(basis))
		require.NoError(t, engine.SetBatch(p.images, p.labels))
		_, err := engine.At(t.Context(), p.point())
		require.NoError(t, err)
		for i := 0; i < len(moves)/9; i += 17 {
			require.Equal(t, want[i:i+1], answers(t, engine, moves[i:i+1]))
		}
		random.Shuffle(len(moves), func(i, j int) { moves[i], moves[j], want[i], want[j] = moves[j], moves[i], want[j], want[i] })
		require.Equal(t, want, answers(t, engine, moves))

		moves[9_000] = query.Move{Index: []int{-1}, Step: []float64{1}}
		require.ErrorContains(t, engine.Changes(t.Context(), moves, want), "query 9000: ")
	}
}

func TestLocalQueriesOfConstantInputsAndZeroScalesAreFinite(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 13))
	p := shapedProblem(t, "pooling", true, 4, random)
	clear(p.images.Float32s())
	clear(p.net.Params()[4].Tensor.Float32s())
	p.holdToNaiveWithin1Percent(t, movesOfEveryKind(p.net, random))
}

func TestLocalHeadsFollowThePlainNetwork(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 14))
	local := shapedProblem(t, "pooling", true, 18, random)
	d := local.net.Description()
	d.Local = false
	plain, err := nn.Build(d)
	require.NoError(t, err)
	copy(plain.Weights(), local.net.Weights())
	for _, p := range []problem{local, {plain, local.images, local.labels}} {
		engine, _ := p.engine(t, nn.EngineSettings{})
		for range 300 {
			engine.UpdateRunning()
		}
	}
	require.InDeltaSlice(t, plain.Running(), local.net.Running()[:len(plain.Running())], 1e-4)
	copy(plain.Running(), local.net.Running())
	want, err := plain.Logits(t.Context(), local.images, 1)
	require.NoError(t, err)
	got, err := local.net.Logits(t.Context(), local.images, 1)
	require.NoError(t, err)
	require.Equal(t, want.Float32s(), got.Float32s())
}

func TestAnEarlierGridMustSuitTheLayerBefore(t *testing.T) {
	layers := []nn.Layer{{Channels: 16, Stride: 2}, {Channels: 16, Stride: 2}}
	for want, d := range map[string]nn.Description{
		"earlier grid is 3, but a side of 16 pixels takes 0 or one of [1 2 4 8]": {Layers: layers, Head: nn.Head{Grid: 1, RMS: true, Earlier: 3}},
		"and root mean squares": {Layers: layers, Head: nn.Head{Grid: 1, Earlier: 2}},
		"needs such a layer":    {Layers: layers[:1], Head: nn.Head{Grid: 1, RMS: true, Earlier: 2}},
	} {
		d.Classes = 2
		_, err := nn.Build(d)
		require.ErrorContains(t, err, want)
	}
}

func TestBadDescriptionsAndBasesAreRefused(t *testing.T) {
	plain, pooling := nn.Layer{Channels: 16, Stride: 1}, nn.Layer{Channels: 16, Stride: 1, Pool: true}
	for message, d := range map[string]nn.Description{
		"cannot pool":                 {Layers: []nn.Layer{pooling}},
		"nearest size is 64":          {Layers: []nn.Layer{plain, pooling, pooling, pooling, pooling}},
		"nearest sizes are 16 and 32": {ImageSize: 28, Layers: []nn.Layer{plain, pooling, pooling}},
		"nearest sizes are 28 and 32": {ImageSize: 30, Layers: []nn.Layer{plain}},
		"size -4 is too small":        {ImageSize: -4, Layers: []nn.Layer{plain}},
		"limit of 1024":               {ImageSize: 1 << 30, Layers: []nn.Layer{plain}},
		"no image size":               {Layers: slices.Repeat([]nn.Layer{{Channels: 16, Stride: 2}}, 70)},
		"span a max-pool":             {Layers: []nn.Layer{plain, pooling, {Channels: 16, Stride: 1, Shortcut: true}}},
		"grid is 3":                   {Layers: []nn.Layer{plain}, Head: nn.Head{Grid: 3}},
		"grid is 32":                  {Layers: []nn.Layer{plain}, Head: nn.Head{Grid: 32}},
		"the limit of":                {Layers: []nn.Layer{{Channels: 1 << 20, Stride: 1}, {Channels: 1 << 20, Stride: 1}}},
	} {
		d.Classes = 2
		_, err := d.Size()
		require.ErrorContains(t, err, message)
	}
	net, err := nn.Build(nn.Description{Layers: []nn.Layer{plain}, Classes: 2})
	require.NoError(t, err)
	require.ErrorContains(t, net.SetBasis(&nn.Basis{}), "0 layers")
	require.ErrorContains(t, net.SetBasis(&nn.Basis{Axes: [][]float32{make([]float32, 28)}}), "28 numbers")
	require.ErrorContains(t, net.SetBasis(&nn.Basis{Axes: [][]float32{slices.Repeat([]float32{float32(math.NaN())}, 27)}}), "not finite")
}

func TestAResNetAnswersOnImagesOfHalfItsSideAsOneBuiltForThem(t *testing.T) {
	random, whole := rand.New(rand.NewPCG(1, 1)), newResNet(t, 8, 10)
	d := whole.Description()
	d.ImageSize = nn.ImageSize / 2
	small, err := nn.Build(d)
	require.NoError(t, err)
	require.True(t, whole.Description().TakesHalfSize())
	require.False(t, small.Description().TakesHalfSize(), "its last layers would have 2 pixels a side")
	copy(small.Weights(), whole.Weights())
	p := randomBatch(small, 5, random)
	p.setRandomBasis(t, random)
	require.NoError(t, whole.SetBasis(small.Basis()))
	var moves []query.Move
	for _, param := range small.Params() {
		moves = append(moves, query.Move{Index: []int{param.Offset + 1}, Step: []float64{1e-3}})
	}
	want, wantLoss := p.engine(t, nn.EngineSettings{})
	got, _ := randomBatch(whole, 5, random).engine(t, nn.EngineSettings{})
	require.NoError(t, got.SetBatch(p.images, p.labels))
	loss, err := got.At(t.Context(), p.point())
	require.NoError(t, err)
	require.Equal(t, wantLoss, loss)
	require.Equal(t, answers(t, want, moves), answers(t, got, moves))
	want.UpdateRunning()
	got.UpdateRunning()
	require.Equal(t, small.Running(), whole.Running())
}
