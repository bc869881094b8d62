package architecture

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/nn"
)

func TestNamesBuildTheirNetworksAndAreFoundAgain(t *testing.T) {
	for text, want := range map[string]struct {
		name     string
		channels []int
		features int
	}{
		"ResNet-8":     {"resnet8", []int{16, 16, 16, 32, 32, 64, 64}, 64},
		"resnet8-x3":   {"resnet8-x3", []int{48, 48, 48, 96, 96, 192, 192}, 192},
		"convnet-x1.0": {"convnet", []int{32, 64, 128, 128}, 512},
		"convnet-x.5":  {"convnet-x0.5", []int{16, 32, 64, 64}, 1024},
		"ConvNet-x1.5": {"convnet-x1.5", []int{48, 96, 192, 192}, 768},
	} {
		spec, err := Parse(text)
		require.NoError(t, err)
		assert.Equal(t, want.name, spec.String())
		network, err := spec.NewNetwork(10, 1)
		require.NoError(t, err)
		var channels []int
		for _, layer := range network.Layers() {
			channels = append(channels, layer.Channels)
		}
		assert.Equal(t, want.channels, channels)
		shapes := map[string][]int{}
		for _, param := range network.Params() {
			shapes[param.Name] = param.Tensor.Shape()
		}
		assert.Equal(t, []int{10, want.features}, shapes["linear.weight"], text)

		found, ok := Find(network.Description())
		require.True(t, ok)
		assert.Equal(t, want.name, found.String())
		found, err = Recognize(func(tensor string) []int { return shapes[tensor] })
		require.NoError(t, err)
		assert.Equal(t, want.name, found.String())
	}
}

func TestRefusalsNameWhatWouldDo(t *testing.T) {
	for text, want := range map[string]string{
		"vgg16":         "try zonet, convnet, resnet8 or resnet20",
		"convnet-xl":    "is not a model",
		"convnet-x0":    "is not a model",
		"32,p60,128":    `layer 2 of "32,[p60],128" has 60 channels, but the kernels take multiples of 16: the nearest are 48 and 64`,
		"8":             "the nearest is 16",
		"32,x64":        `layer 2 of "32,[x64]" must be a number of channels`,
		"32,64,":        `layer 3 of "32,64,[]" must be`,
		"32 p64":        `layer 1 of "[32 p64]" must be`,
		"p32,64":        "cannot pool the image itself",
		"16,8192":       "limit of 4096 channels",
		"32,p48-x0.5":   "a layer of 24 channels",
		"resnet18":      "6n+2",
		"resnet8-x1.5":  "a layer of 24 channels, but the kernels take multiples of 16: the nearest widths are 1 and 2",
		"resnet8-x0.5":  "the nearest width is 1",
		"convnet-x1.25": "the nearest widths are 1 and 1.5",
		"convnet-x0.1":  "the nearest width is 0.5",
		"convnet-x-1":   "must be positive",
		"convnet-xnan":  "must be positive",
		"convnet-xinf":  "limit of 16 for convnet",
		"resnet8-x17":   "limit of 16 for resnet8",
		"resnet110-x7":  "limit of 6 for resnet110",
		"resnet1202-x2": "limit of 1 for resnet1202",
	} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, want, text)
	}
	_, err := Spec{ConvNet, 16}.Describe(100_000)
	assert.ErrorContains(t, err, "weights, more than the limit")
}

func TestConvNetPoolsTwiceAndStartsWithAZeroHead(t *testing.T) {
	network, err := Spec{Name: ConvNet}.NewNetwork(10, 1)
	require.NoError(t, err)
	var pools []bool
	for _, layer := range network.Layers() {
		pools = append(pools, layer.Pool)
	}
	assert.Equal(t, []bool{false, true, true, false}, pools)
	for _, param := range network.Params() {
		var values []float64
		for _, value := range param.Tensor.Float32s() {
			values = append(values, float64(value))
		}
		switch param.Kind {
		case nn.ConvWeight:
			assert.InEpsilon(t, math.Sqrt(2/float64(9*param.Tensor.Shape()[1])), stat.StdDev(values, nil), 0.1, param.Name)
		case nn.LinearWeight, nn.LinearBias:
			assert.False(t, slices.ContainsFunc(values, func(value float64) bool { return value != 0 }), param.Name)
		}
	}
}

func TestLocalHeadsCoarsenOnlyTowardAResNetsOwn(t *testing.T) {
	for name, want := range map[string][]int{
		"convnet":  {512, 1024, 512},
		"resnet8":  {1024, 1024, 1024, 512, 512, 1024},
		"resnet20": slices.Concat(slices.Repeat([]int{1024}, 7), slices.Repeat([]int{512}, 6), []int{1024, 256, 256, 64, 64}),
	} {
		d, err := Spec{Name: name}.Describe(10)
		require.NoError(t, err)
		d.Local = true
		network, err := nn.Build(d)
		require.NoError(t, err)
		var features []int
		for _, p := range network.Params() {
			if p.Kind == nn.LinearWeight && p.Layer < len(d.Layers)-1 {
				features = append(features, p.Tensor.Shape()[1])
			}
		}
		assert.Equal(t, want, features, name)
	}
}

func TestChainsAreSpeltAndFoundAgain(t *testing.T) {
	for text, want := range map[string]string{
		"32, P64,p128,p256": "32,p64,p128,p256", "s16,sp32": "s16,ps32", "16,p32-x2": "32,p64", "16,p32,p64,64": "convnet-x0.5",
	} {
		spec, err := Parse(text)
		require.NoError(t, err)
		assert.True(t, spec.IsChain())
		for _, size := range []int{32, 64, 96, 128} {
			d, err := spec.DescribeAt(10, size)
			require.NoError(t, err)
			found, _ := Find(d)
			assert.Equal(t, want, found.String())
			assert.Equal(t, found.Name == ConvNet && size == 32, Recognizable(d))
		}
	}
	_, err := Spec{Name: exampleChain}.DescribeAt(10, 48)
	assert.ErrorContains(t, err, "nearest sizes are 32 and 64")
}

func TestResNetsHaveThePapersParameterCounts(t *testing.T) {
	for depth, want := range map[int]int{8: 75_290, 20: 269_722, 110: 1_727_962} {
		network, err := ResNet(depth).NewNetwork(10, 1)
		require.NoError(t, err)
		assert.Len(t, network.Weights(), want)
	}
}

func TestInitialWeightsAreKaimingNormalAndFollowTheSeed(t *testing.T) {
	draw := func(seed uint64) *nn.Network {
		network, err := ResNet(8).NewNetwork(100, seed)
		require.NoError(t, err)
		return network
	}
	assert.Equal(t, draw(1).Weights(), draw(1).Weights())
	assert.NotEqual(t, draw(1).Weights()[0], draw(2).Weights()[0])
	fanIn := map[string]float64{"conv1.weight": 27, "layer2.0.conv1.weight": 144, "layer3.0.conv2.weight": 576, "linear.weight": 64}
	for _, param := range draw(1).Params() {
		if fanIn[param.Name] == 0 {
			continue
		}
		var values []float64
		for _, value := range param.Tensor.Float32s() {
			values = append(values, float64(value))
		}
		assert.InEpsilon(t, math.Sqrt(2/fanIn[param.Name]), stat.StdDev(values, nil), 0.1, param.Name)
	}
}
