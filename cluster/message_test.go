package cluster

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

type message interface{ encode() []byte }

func decodeAs[T message](decode func([]byte) (T, error)) func([]byte) (message, error) {
	return func(data []byte) (message, error) { return decode(data) }
}

func smallStep() step {
	return step{
		number: 7, float32: true, layers: []nn.Layer{{Channels: 16, Stride: 2}}, classes: 2,
		weights: make([]float32, 16*29+2*17), images: make([]float32, imageValues), labels: []int{1},
	}
}

var samples = []struct {
	message message
	decode  func([]byte) (message, error)
}{
	{smallStep(), decodeAs(decodeStep)},
	{chunk{run: 1, step: 2, round: 3, index: 4, moves: []query.Move{
		{Index: []int{5, 6}, Step: []float64{0.1, -1e-300}}, {Step: []float64{1, 2}}, {Index: []int{}, Step: []float64{}},
	}}, decodeAs(decodeChunk)},
	{answer{round: 1, index: 2, worker: "w-1", kernel: "go/arm64", base: 2.3, changes: []float64{math.Inf(1), 1e-9}},
		decodeAs(decodeAnswer)},
	{end{run: 9, round: lastRound}, decodeAs(decodeEnd)},
}

func TestMessagesComeBackWholeOrNotAtAll(t *testing.T) {
	for i, sample := range samples {
		data := sample.message.encode()
		got, err := sample.decode(data)
		require.NoError(t, err)
		assert.Equal(t, sample.message, got)
		for size := range data {
			_, err := sample.decode(data[:size])
			require.Error(t, err, "%T cut to %d bytes", got, size)
		}
		_, err = sample.decode(append(slices.Clone(data), 0))
		require.ErrorContains(t, err, "follow its end")
		_, err = samples[(i+1)%len(samples)].decode(data)
		require.ErrorContains(t, err, "of kind")
		data[len(magic)]++
		_, err = sample.decode(data)
		require.ErrorIs(t, err, errVersion)
	}
}

func TestAStepMustMatchItsShapes(t *testing.T) {
	for want, spoil := range map[string]func(*step){
		"0 layers":         func(s *step) { s.layers = nil },
		"2049 layers":      func(s *step) { s.layers = make([]nn.Layer, maxLayers+1) },
		"1048576 channels": func(s *step) { s.layers[0].Channels = 1 << 20 },
		"its network has":  func(s *step) { s.classes = math.MaxInt32 },
		"too large":        func(s *step) { s.labels[0] = -1 },
		"the label 2":      func(s *step) { s.labels[0] = 2 },
		"2 labels":         func(s *step) { s.labels = []int{0, 1} },
		"0 labels":         func(s *step) { s.labels, s.images = nil, nil },
	} {
		s := smallStep()
		spoil(&s)
		_, err := decodeStep(s.encode())
		assert.ErrorContains(t, err, want)
	}
}

func TestAWorkersNameIsSafeToPrint(t *testing.T) {
	for _, name := range []string{"", "two\nlines", "\x1b[2J", "né", string(make([]byte, maxName+1))} {
		_, err := decodeAnswer(answer{worker: name, kernel: "go"}.encode())
		require.ErrorContains(t, err, "no valid name")
		assert.True(t, validName(workerName(name)), name)
	}
}

// Whatever a decoder accepts must encode to the same bytes, and an accepted step must be safe to build.
func FuzzDecode(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.message.encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, sample := range samples {
			got, err := sample.decode(data)
			if err != nil {
				continue
			}
			require.Equal(t, data, got.encode())
			if s, ok := got.(step); ok {
				if network, err := nn.New(s.layers, s.classes); err == nil {
					require.Len(t, network.Weights(), len(s.weights))
				}
			}
		}
	})
}
