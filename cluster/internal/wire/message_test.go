package wire

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

type message interface{ Encode() []byte }

func decodeAs[T message](decode func([]byte) (T, error)) func([]byte) (message, error) {
	return func(data []byte) (message, error) { return decode(data) }
}

func smallStep() Step {
	return Step{
		Number: 7, Float32: true, Network: nn.Description{Layers: []nn.Layer{{Channels: 16, Stride: 2}}, Classes: 2},
		Weights: make([]float32, 16*29+2*17), Images: make([]float32, 3*32*32), Labels: []int{1},
	}
}

func wholeStep() Step {
	s := smallStep()
	s.Basis, s.Images = 3, make([]float32, 3*16*16)
	s.Network = nn.Description{ImageSize: 16, Classes: 2, Head: nn.Head{Grid: 2, RMS: true}, Local: true, Layers: []nn.Layer{
		{Conv: "conv", Norm: "norm", Channels: 16, Stride: 2}, {Channels: 16, Stride: 1, Pool: true},
		{Channels: 16, Stride: 1}, {Channels: 16, Stride: 1, Shortcut: true},
	}}
	size, _ := s.Network.Size() // decoding it checks that
	s.Weights = make([]float32, size)
	return s
}

func smallChunk() Chunk {
	return Chunk{Run: 1, Step: 2, Round: 3, Index: 4, Moves: []query.Move{
		{Index: []int{5, 6}, Step: []float64{0.1, -1e-300}}, {Step: []float64{1, 2}}, {Index: []int{}, Step: []float64{}},
		{Index: make([]int, 300), Step: make([]float64, 300)}, {Index: []int{7}, Step: []float64{8}},
	}}
}

var samples = []struct {
	message message
	decode  func([]byte) (message, error)
}{
	{smallStep(), decodeAs(DecodeStep)},
	{smallChunk(), decodeAs(DecodeChunk)},
	{wholeStep(), decodeAs(DecodeStep)},
	{smallChunk(), decodeAs(DecodeChunk)},
	{Basis{3, nn.Basis{Axes: [][]float32{{1, 2}, {}}}}, decodeAs(DecodeBasis)},
	{Answer{Round: 1, Index: 2, Worker: "w-1", Kernel: "go/arm64", Base: 2.3, Changes: []float64{math.Inf(1), 1e-9}},
		decodeAs(DecodeAnswer)},
	{End{Run: 9, Round: LastRound}, decodeAs(DecodeEnd)},
}

func TestMessagesComeBackWholeOrNotAtAll(t *testing.T) {
	for i, sample := range samples {
		data := sample.message.Encode()
		got, err := sample.decode(data)
		require.NoError(t, err)
		assert.Equal(t, sample.message, got)
		for size := 0; size < len(data); size += 1 + size/500 {
			_, err := sample.decode(data[:size])
			require.Error(t, err, "%T cut to %d bytes", got, size)
		}
		_, err = sample.decode(append(slices.Clone(data), 0))
		require.ErrorContains(t, err, "extraneous data")
		_, err = samples[(i+1)%len(samples)].decode(data)
		require.ErrorContains(t, err, "of kind")
		data[len(magic)] = version - 1
		_, err = sample.decode(data)
		require.ErrorIs(t, err, ErrVersion)
	}
}

func TestAStepMustMatchItsShapes(t *testing.T) {
	for want, spoil := range map[string]func(*Step){
		"needs a layer":                   func(s *Step) { s.Network.Layers = nil },
		"2049 layers":                     func(s *Step) { s.Network.Layers = make([]nn.Layer, maxLayers+1) },
		"1048576 channels":                func(s *Step) { s.Network.Layers[0].Channels = 1 << 20 },
		"its network has":                 func(s *Step) { s.Network.Classes = 1 << 20 },
		"the limit of 2147483647 weights": func(s *Step) { s.Network.Classes = math.MaxInt32 },
		"grid is 1073741824":              func(s *Step) { s.Network.Head.Grid = 1 << 30 },
		"its network has 2514":            func(s *Step) { s.Network.Head.Grid = 8 },
		`(\x1b): the stride`:              func(s *Step) { s.Network.Layers[0] = nn.Layer{Conv: "\x1b", Channels: 16} },
		"the label -1":                    func(s *Step) { s.Labels[0] = -1 },
		"the label 2":                     func(s *Step) { s.Labels[0] = 2 },
		"2 labels":                        func(s *Step) { s.Labels = []int{0, 1} },
		"0 labels":                        func(s *Step) { s.Labels, s.Images = nil, nil },
	} {
		s := smallStep()
		spoil(&s)
		_, err := DecodeStep(s.Encode())
		assert.ErrorContains(t, err, want)
	}
}

func TestAnUnknownFieldIsLeftToNewerWorkers(t *testing.T) {
	_, err := DecodeStep(bytes.Replace(wholeStep().Encode(), []byte("pool"), []byte("blur"), 1))
	assert.ErrorIs(t, err, ErrVersion)
}

func TestAWorkersNameIsSafeToPrint(t *testing.T) {
	for _, name := range []string{"", "two\nlines", "\x1b[2J", "né", string(make([]byte, maxName+1))} {
		_, err := DecodeAnswer(Answer{Worker: name, Kernel: "go"}.Encode())
		require.ErrorContains(t, err, "no valid name")
		assert.True(t, validName(SafeName(name)), name)
	}
}

// Whatever a decoder accepts must survive another trip, and an accepted step must be safe to build.
func FuzzDecode(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.message.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, sample := range samples {
			got, err := sample.decode(data)
			if err != nil {
				continue
			}
			again, err := sample.decode(got.Encode())
			require.NoError(t, err)
			require.Equal(t, got.Encode(), again.Encode())
			if s, ok := got.(Step); ok {
				network, err := nn.Build(s.Network)
				require.NoError(t, err)
				require.Len(t, network.Weights(), len(s.Weights))
			}
		}
	})
}
