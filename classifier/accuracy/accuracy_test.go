package accuracy

import (
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/nn"
)

func TestReferenceWeightsGivePyTorchsValues(t *testing.T) {
	for _, name := range []string{"resnet8-cifar10", "resnet8-cifar100", "resnet20-cifar10"} {
		t.Run(name, func(t *testing.T) {
			var want struct {
				Images  int         `json:"test_images"`
				Correct int         `json:"test_correct"`
				Loss    float64     `json:"test_loss"`
				Logits  [][]float64 `json:"eval_logits"`
			}
			text, err := os.ReadFile(testenv.Shared(t, "reference/"+name+".json"))
			require.NoError(t, err)
			require.NoError(t, json.Unmarshal(text, &want))
			model, err := classifier.Load(testenv.Shared(t, "reference/"+name+".safetensors"))
			require.NoError(t, err)
			_, set, _ := strings.Cut(name, "-")
			data, err := dataset.Open(t.Context(), dataset.Options{Name: set, Path: testenv.CIFAR(t)}, 0)
			require.NoError(t, err)

			visited := 0
			require.NoError(t, EachLogits(t.Context(), model, data.Test.Slice(0, 16), Settings{}, func(image int, logits []float64) {
				assert.InDeltaSlice(t, want.Logits[image], logits, 2e-4)
				visited++
			}))
			require.Equal(t, 16, visited)
			if kernel, _ := nn.Kernel(); testing.Short() || kernel == "go" {
				t.Skip("the logits match; the whole test set needs a vector kernel and no -short")
			}
			got, err := Measure(t.Context(), model, data.Test, Settings{})
			require.NoError(t, err)
			t.Logf("%d of %d correct, loss %v", got.Correct, got.Images, got.Loss)
			assert.Equal(t, want.Images, got.Images)
			assert.InDelta(t, want.Correct, got.Correct, 2)
			assert.InDelta(t, want.Loss, got.Loss, 1e-5)
		})
	}
}

func TestModelThatAlwaysGuessesOneClass(t *testing.T) {
	data := imageset.DrawDemo()
	model, err := classifier.New(architecture.ResNet(8), data, 1)
	require.NoError(t, err)
	weights := model.Network.Weights()
	clear(weights)
	weights[len(weights)-10+2] = float32(math.Log(11)) // so class 2 has probability 11/20, and each other 1/20
	done := 0
	got, err := Measure(t.Context(), model, data.Test.Slice(0, 23), Settings{Workers: 3, Progress: func(n int) { done += n }})
	require.NoError(t, err)
	assert.Equal(t, Count{3, 23}, got.Count)
	assert.InDelta(t, math.Log(20)-3*math.Log(11)/23, got.Loss, 1e-6)
	assert.Equal(t, 23, done)

	_, err = Measure(t.Context(), model, data.Test.Slice(0, 0), Settings{})
	assert.ErrorContains(t, err, "no images")
	require.NoError(t, model.MapHead([]string{"a", "b"}, []int{-1, -1}, 1))
	_, err = Measure(t.Context(), model, data.Test, Settings{})
	assert.ErrorContains(t, err, "the weights have 2 classes, but the data has 10")
}
