// Package resnet builds the CIFAR ResNets of He et al., "Deep Residual Learning for Image Recognition" (2016), and
// moves their weights to and from files under PyTorch's names.
package resnet

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

const (
	maxDepth   = 1202 // the deepest of He et al.
	maxClasses = 100_000
	stemWidth  = 16
	stages     = 3

	// initStream keeps the initial weights apart from whatever else is drawn from the same seed.
	initStream = 0x7265736e6574
)

// A Model is a ResNet with what is needed to apply it to images.
type Model struct {
	Network *nn.Network
	// Normalization is what its inputs need. It is zero if a weights file did not say.
	Normalization imageset.Normalization
	// Classes names the logits. It is nil if a weights file did not say.
	Classes []string
	// Batches is the number of batches that moved the running statistics: PyTorch's num_batches_tracked.
	Batches int64
	// SplitSeed is the [imageset.Dataset.SplitSeed] of its training data.
	SplitSeed *uint64
}

// ParseDepth returns the depth in a name such as "resnet20".
func ParseDepth(name string) (int, error) {
	digits, found := strings.CutPrefix(strings.ToLower(name), "resnet")
	depth, err := strconv.Atoi(strings.TrimPrefix(digits, "-"))
	if !found || err != nil {
		return 0, fmt.Errorf("%q is not a model: try resnet8 or resnet20", name)
	}
	return depth, checkDepth(depth)
}

func checkDepth(depth int) error {
	if depth < 8 || depth > maxDepth || depth%6 != 2 {
		return fmt.Errorf("a CIFAR ResNet's depth is 6n+2 (8, 14, 20, 26, 32, ... %d), not %d", maxDepth, depth)
	}
	return nil
}

// NewNetwork returns a ResNet of depth 6n+2 with Kaiming normal weights drawn from the seed.
func NewNetwork(depth, classes int, seed uint64) (*nn.Network, error) {
	network, err := zeroNetwork(depth, classes)
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(seed, initStream))
	for _, param := range network.Params() {
		if param.Kind != nn.ConvWeight && param.Kind != nn.LinearWeight {
			continue
		}
		deviation := math.Sqrt(2 / float64(param.Size/param.Tensor.Shape()[0]))
		for i := range param.Size {
			network.Weights()[param.Offset+i] = float32(deviation * random.NormFloat64())
		}
	}
	return network, nil
}

// New returns an untrained model for the data's classes and normalisation. See [NewNetwork].
func New(depth int, data *imageset.Dataset, seed uint64) (*Model, error) {
	classes := data.Train.Classes()
	network, err := NewNetwork(depth, len(classes), seed)
	if err != nil {
		return nil, err
	}
	return &Model{Network: network, Normalization: data.Normalization, Classes: classes, SplitSeed: data.SplitSeed}, nil
}

// Depth returns the number of convolutions, and one for the head.
func (m *Model) Depth() int { return len(m.Network.Layers()) + 1 }

// Name returns the model's name on the command line, such as "resnet20".
func (m *Model) Name() string { return "resnet" + strconv.Itoa(m.Depth()) }

// NewHead gives the model an untrained head for the named classes, and a new Network that keeps all else.
func (m *Model) NewHead(classes []string, seed uint64) error {
	network, err := NewNetwork(m.Depth(), len(classes), seed)
	if err != nil {
		return err
	}
	params := network.Params()
	head := params[len(params)-2]
	copy(network.Weights()[:head.Offset], m.Network.Weights())
	copy(network.Running(), m.Network.Running())
	m.Network, m.Classes = network, classes
	return nil
}

func zeroNetwork(depth, classes int) (*nn.Network, error) {
	if err := checkDepth(depth); err != nil {
		return nil, err
	}
	if classes > maxClasses {
		return nil, fmt.Errorf("%d classes are more than the limit of %d", classes, maxClasses)
	}
	layers := []nn.Layer{{Conv: "conv1", Norm: "bn1", Channels: stemWidth, Stride: 1}}
	for stage := range stages {
		for block := range (depth - 2) / 6 {
			prefix, width, stride := fmt.Sprintf("layer%d.%d.", stage+1, block), stemWidth<<stage, 1
			if stage > 0 && block == 0 {
				stride = 2
			}
			layers = append(layers,
				nn.Layer{Conv: prefix + "conv1", Norm: prefix + "bn1", Channels: width, Stride: stride},
				nn.Layer{Conv: prefix + "conv2", Norm: prefix + "bn2", Channels: width, Stride: 1, Shortcut: true})
		}
	}
	return nn.New(layers, classes)
}
