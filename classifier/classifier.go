// Package classifier holds a network of any architecture with what is needed to apply it to images, and moves it to and
// from weights files under PyTorch's names.
package classifier

import (
	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier/internal/stem"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

// A Model is a network with what is needed to apply it to images.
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

// New returns an untrained model for the data's classes and normalisation, with weights drawn from the seed.
func New(spec architecture.Spec, data *imageset.Dataset, seed uint64) (*Model, error) {
	classes := data.Train.Classes()
	network, err := spec.NewNetwork(len(classes), seed)
	if err != nil {
		return nil, err
	}
	return &Model{Network: network, Normalization: data.Normalization, Classes: classes, SplitSeed: data.SplitSeed}, nil
}

// Depth returns the number of convolutions, and one for the head.
func (m *Model) Depth() int { return len(m.Network.Layers()) + 1 }

// Architecture returns the model's architecture and width. A network of other layers counts as the ResNet of its depth.
func (m *Model) Architecture() architecture.Spec {
	if spec, ok := architecture.Of(m.Network); ok {
		return spec
	}
	return architecture.ResNet(m.Depth())
}

// Name returns the model's name on the command line, such as "resnet20" or "convnet-x2".
func (m *Model) Name() string { return m.Architecture().String() }

// NewHead gives the model an untrained head for the named classes, and a new Network that keeps all else.
func (m *Model) NewHead(classes []string, seed uint64) error {
	network, err := m.Architecture().NewNetwork(len(classes), seed)
	if err != nil {
		return err
	}
	for _, param := range network.Params() {
		if param.Kind != nn.LinearWeight && param.Kind != nn.LinearBias {
			copy(param.Tensor.Float32s(), m.Network.Weights()[param.Offset:])
		}
	}
	copy(network.Running(), m.Network.Running())
	m.Network, m.Classes = network, classes
	return nil
}

// StartFromEdges sets the first convolution's first 16 filters to fixed detectors of colour, edges and lines, each with
// both signs and the length of a Kaiming filter. Random filters mostly see brightness, and a short run cannot afford
// the queries to change that. No data goes into these, and they are trained like any other weights.
func (m *Model) StartFromEdges() { stem.SetEdges(m.Network) }

// StartFromFilterBank turns a ResNet from [New] into a fixed bank of colour, edge and texture detectors, followed by a
// last block and a head that are ready to be trained. No data goes into it. Queries before the last block are so dear
// that a run of minutes cannot train those layers, and random ones destroy much of the image.
//
// The channels that a width above 1 adds keep their random detectors. The bank needs a ResNet's shortcuts: any other
// model starts from edges.
func (m *Model) StartFromFilterBank() {
	if !m.Architecture().IsResNet() {
		m.StartFromEdges()
		return
	}
	stem.SetBank(m.Network)
}
