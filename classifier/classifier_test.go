package classifier

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/imageset"
)

// testModel returns a model of three classes in which no tensor has its initial value.
func testModel(t testing.TB, name string) *Model {
	t.Helper()
	spec, err := architecture.Parse(name)
	require.NoError(t, err)
	network, err := spec.NewNetwork(3, 1)
	require.NoError(t, err)
	for i := range network.Weights() {
		network.Weights()[i] += float32(i%7-3) / 200
	}
	for i := range network.Running() {
		network.Running()[i] += float32(i%5) / 10
	}
	seed := uint64(math.MaxUint64)
	return &Model{network, imageset.StandardNormalization(), []string{"cat", `a, "b"`, "猫"}, 1234, &seed}
}

func TestNewHeadKeepsTheRest(t *testing.T) {
	model := testModel(t, "resnet8")
	old := model.Network
	require.NoError(t, model.MapHead([]string{"a", "b", "c", "d"}, []int{-1, -1, -1, -1}, 5))
	body := len(old.Weights()) - 3*65
	assert.Len(t, model.Network.Weights(), body+4*65)
	assert.Equal(t, old.Weights()[:body], model.Network.Weights()[:body])
	assert.Equal(t, old.Running(), model.Network.Running())
	assert.NotContains(t, []float32{0, old.Weights()[body]}, model.Network.Weights()[body])
}

func TestConvNetsNewHeadIsZeroAndKeepsItsStatistics(t *testing.T) {
	model := testModel(t, "convnet-x0.5")
	old := model.Network
	require.NoError(t, model.MapHead([]string{"a", "b"}, []int{-1, -1}, 5))
	body := len(old.Weights()) - 3*1025
	assert.Equal(t, "convnet-x0.5", model.Name())
	assert.Equal(t, append(old.Weights()[:body:body], make([]float32, 2*1025)...), model.Network.Weights())
	assert.Equal(t, old.Running(), model.Network.Running())
}

func TestAnotherImageSizeKeepsTheLayersAndAHeadThatFits(t *testing.T) {
	for size, wantKept := range map[int]bool{64: true, 16: false} { // the grid is 4, 4 and then 2
		model := testModel(t, "16,p32,p32")
		old := model.Network
		kept, err := model.SetImageSize(size)
		require.NoError(t, err)
		assert.Equal(t, []any{wantKept, "16,p32,p32", size}, []any{kept, model.Name(), model.Network.ImageSize()})
		head := old.Params()[9].Offset
		assert.Equal(t, old.Weights()[:head], model.Network.Weights()[:head])
		assert.Equal(t, wantKept, slices.Equal(old.Weights(), model.Network.Weights()))
	}
}
