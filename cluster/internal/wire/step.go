package wire

import (
	"cmp"
	"fmt"

	"github.com/zo-sah/zosah/nn"
)

// A Step is a base point and its batch: with its basis, all that a worker needs before it can answer.
type Step struct {
	Format  Format
	Number  uint64
	Float32 bool
	Network nn.Description // format 1 leaves out the layers' names
	Basis   uint64         // the number of its [Basis], or 0 for single weights
	Weights []float32
	Images  []float32
	Labels  []int
}

// Encode returns the message.
func (s Step) Encode() []byte {
	w := newWriter(kindStep, s.Format, HeaderBytes+128*len(s.Network.Layers)+4*(len(s.Weights)+len(s.Images)+len(s.Labels)))
	w.uint64(s.Number)
	w.bool(s.Float32)
	if s.Format >= Format3 {
		w.description(s.Network)
	} else {
		w.descriptionFields(s.Network, s.Format)
	}
	if s.Format >= Format2 {
		w.uint64(s.Basis)
	}
	w.float32s(s.Weights)
	w.float32s(s.Images)
	w.ints(s.Labels)
	return w
}

// DecodeStep undoes [Step.Encode]. The step's network can be built, and has just as many weights as the step brings.
func DecodeStep(data []byte) (Step, error) {
	r := newReader(data, kindStep, Format1, newestFormat)
	s := Step{Format: r.format, Number: r.uint64(), Float32: r.bool()}
	if s.Format >= Format3 {
		s.Network = r.description()
	} else {
		s.Network = r.descriptionFields()
	}
	if s.Format >= Format2 {
		s.Basis = r.uint64()
	}
	s.Weights, s.Images, s.Labels = r.float32s(), r.float32s(), r.ints()
	if err := r.end(); err != nil {
		return Step{}, err
	}
	return s, s.check()
}

// check makes sure that the step brings every value that its shapes call for, before anything is built from them.
func (s Step) check() error {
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
		if label >= s.Network.Classes {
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

// Encode returns the message.
func (b Basis) Encode() []byte {
	size := HeaderBytes
	for _, axes := range b.Axes {
		size += 4 + 4*len(axes)
	}
	w := newWriter(kindBasis, Format2, size)
	w.uint64(b.Number)
	w.int(len(b.Axes))
	for _, axes := range b.Axes {
		w.float32s(axes)
	}
	return w
}

// DecodeBasis undoes [Basis.Encode]. [nn.Network.SetBasis] checks that it fits a network.
func DecodeBasis(data []byte) (Basis, error) {
	r := newReader(data, kindBasis, Format2, Format2)
	b := Basis{Number: r.uint64()}
	for range r.atMost(maxLayers, 4, "layers") {
		b.Axes = append(b.Axes, r.float32s())
	}
	return b, r.end()
}
