// Package classifier holds a network of any architecture with what is needed to apply it to images, and moves it to and
// from weights files under PyTorch's names.
package classifier

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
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

// New returns an untrained model for the data's classes, image size and normalisation, with weights drawn from the seed.
func New(spec architecture.Spec, data *imageset.Dataset, seed uint64) (*Model, error) {
	d, err := spec.DescribeAt(len(data.Train.Classes()), data.Train.Size())
	if err != nil {
		return nil, err
	}
	return Build(d, data, seed)
}

// Build is [New] for any layers and head. The data set the description's Classes and ImageSize.
func Build(d nn.Description, data *imageset.Dataset, seed uint64) (*Model, error) {
	classes := data.Train.Classes()
	d.Classes, d.ImageSize = len(classes), data.Train.Size()
	network, err := architecture.Build(d, seed)
	if err != nil {
		return nil, err
	}
	return &Model{Network: network, Normalization: data.Normalization, Classes: classes, SplitSeed: data.SplitSeed}, nil
}

// Depth returns the number of convolutions, and one for the head.
func (m *Model) Depth() int { return len(m.Network.Layers()) + 1 }

// Architecture returns the model's architecture and width. A network that no name leads to is called "custom-" and a
// digest of its layers and head, which tells it from others but cannot build it.
func (m *Model) Architecture() architecture.Spec {
	d := m.Network.Description()
	if spec, ok := architecture.Find(d); ok {
		return spec
	}
	d, _ = architecture.WithDistinctNames(d) // as it is saved
	d.Classes, d.ImageSize = 0, 0
	text, _ := json.Marshal(d) // plain values cannot fail
	return architecture.Spec{Name: fmt.Sprintf("custom-%.3x", sha256.Sum256(text)), Width: 1}
}

// Name returns the model's name on the command line, such as "resnet20", "convnet-x2" or "32,p64,p128".
func (m *Model) Name() string { return m.Architecture().String() }

// MapHead gives the model a head for the named classes, in a new Network that keeps all else. Class i keeps what the old
// head has learnt for outputs[i], or starts untrained if that is -1.
func (m *Model) MapHead(classes []string, outputs []int, seed uint64) error {
	d := m.Network.Description()
	if len(outputs) != len(classes) || slices.ContainsFunc(outputs, func(output int) bool { return output < -1 || output >= d.Classes }) {
		return fmt.Errorf("each of the %d classes needs an output from -1 to %d", len(classes), d.Classes-1)
	}
	d.Classes = len(classes)
	network, err := architecture.Build(d, seed)
	if err != nil {
		return err
	}
	old := m.Network.Params()
	for t, param := range network.Params() {
		from, to := old[t].Tensor.Float32s(), param.Tensor.Float32s()
		if param.Kind != nn.LinearWeight && param.Kind != nn.LinearBias {
			copy(to, from)
			continue
		}
		row := param.Size / len(classes)
		for class, output := range outputs {
			if output >= 0 {
				copy(to[class*row:][:row], from[output*row:])
			}
		}
	}
	copy(network.Running(), m.Network.Running())
	m.Network, m.Classes = network, classes
	return nil
}

// SetImageSize gives the model a new Network with the same layers, for square images of another side. It keeps the head
// too, unless its architecture has another grid at that size: then the head is untrained.
func (m *Model) SetImageSize(size int) (keptHead bool, err error) {
	old := m.Network.Description()
	d := old
	d.ImageSize = size
	if spec, named := architecture.Find(old); named {
		if d, err = spec.DescribeAt(old.Classes, size); err != nil {
			return false, err
		}
		d.Local, d.Distil = old.Local, old.Distil
	}
	network, err := rebuild(m.Network, d)
	if err != nil {
		return false, err
	}
	m.Network = network
	return d.Head == old.Head, nil
}

// rebuild returns a copy of a network under a description with the same layers. A grid head of another shape is untrained.
func rebuild(old *nn.Network, d nn.Description) (*nn.Network, error) {
	network, err := nn.Build(d)
	if err != nil {
		return nil, err
	}
	copySameShapes := func(to, from *tensor.Dense) {
		if to.Shape().Eq(from.Shape()) {
			copy(to.Float32s(), from.Float32s())
		}
	}
	params, statistics := old.Params(), old.Statistics()
	for i, param := range network.Params() {
		copySameShapes(param.Tensor, params[i].Tensor)
	}
	for i, statistic := range network.Statistics() {
		copySameShapes(statistic.Tensor, statistics[i].Tensor)
	}
	return network, nil
}
