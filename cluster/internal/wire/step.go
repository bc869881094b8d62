package wire

import (
	"cmp"
	"fmt"

	"github.com/zo-sah/zosah/nn"
)

// A Step is a base point and its batch: with its basis, all that a worker needs before it can answer.
type Step struct {
	Number  uint64
	Float32 bool
	Network nn.Description
	Basis   uint64 // the number of its [Basis], or 0 for single weights
	Weights Numbers[float32]
	Images  Numbers[float32]
	Labels  []int
}

// Encode returns the message.
func (s Step) Encode() []byte { return encode(kindStep, s) }

// DecodeStep undoes [Step.Encode]. The step's network can be built, and has just as many weights as the step brings.
func DecodeStep(data []byte) (s Step, err error) {
	if err := decode(data, kindStep, &s); err != nil {
		return s, err
	}
	return s, s.check()
}

// check makes sure that the step brings every value that its shapes call for, before anything is built from them.
func (s Step) check() error {
	if len(s.Network.Layers) > maxLayers {
		return fmt.Errorf("it has %d layers, over the limit of %d", len(s.Network.Layers), maxLayers)
	}
	for _, l := range s.Network.Layers {
		if l.Channels > maxChannels {
			return fmt.Errorf("its network has a layer of %d channels, over the limit of %d", l.Channels, maxChannels)
		}
	}
	weights, err := s.Network.Size()
	if err != nil {
		return fmt.Errorf("its network cannot be built: %+.300q", err.Error()) // quoted, as it holds a layer's name
	}
	if weights != len(s.Weights) {
		return fmt.Errorf("it has %d weights, but its network has %d", len(s.Weights), weights)
	}
	side := int64(cmp.Or(s.Network.ImageSize, nn.ImageSize))
	if len(s.Labels) == 0 || int64(len(s.Images)) != int64(len(s.Labels))*nn.ImageChannels*side*side {
		return fmt.Errorf("it has %d labels and %d pixel values", len(s.Labels), len(s.Images))
	}
	for _, label := range s.Labels {
		if label < 0 || label >= s.Network.Classes {
			return fmt.Errorf("it has the label %d, but %d classes", label, s.Network.Classes)
		}
	}
	return nil
}

// A Basis travels apart from the steps that name it, because it is large and serves hundreds of them.
type Basis struct {
	Number uint64
	nn.Basis
}

type packedBasis struct {
	Number uint64
	Axes   []Numbers[float32]
}

// Encode returns the message.
func (b Basis) Encode() []byte {
	p := packedBasis{Number: b.Number}
	for _, axes := range b.Axes {
		p.Axes = append(p.Axes, axes)
	}
	return encode(kindBasis, p)
}

// DecodeBasis undoes [Basis.Encode]. [nn.Network.SetBasis] checks that it fits a network.
func DecodeBasis(data []byte) (b Basis, err error) {
	var p packedBasis
	err = decode(data, kindBasis, &p)
	for _, axes := range p.Axes {
		b.Axes = append(b.Axes, axes)
	}
	b.Number = p.Number
	return b, err
}
