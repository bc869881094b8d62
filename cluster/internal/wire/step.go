package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/zo-sah/zosah/nn"
)

// A Step is a base point and its batch: with its basis, all that a worker needs before it can answer.
type Step struct {
	Number  uint64
	Float32 bool
	Network nn.Description
	Basis   uint64 // the number of its [Basis], or 0 for single weights
	Weights []float32
	Images  []float32
	Labels  []int
}

// Encode returns the message.
func (s Step) Encode() []byte {
	w := newWriter(kindStep, HeaderBytes+128*len(s.Network.Layers)+4*(len(s.Weights)+len(s.Images)+len(s.Labels)))
	w.uint64(s.Number)
	w.bool(s.Float32)
	w.string(string(descriptionJSON(s.Network)))
	w.uint64(s.Basis)
	w.float32s(s.Weights)
	w.float32s(s.Images)
	w.ints(s.Labels)
	return w
}

// DecodeStep undoes [Step.Encode]. The step's network can be built, and has just as many weights as the step brings.
func DecodeStep(data []byte) (Step, error) {
	r := newReader(data, kindStep)
	s := Step{Number: r.uint64(), Float32: r.bool(), Network: r.description(), Basis: r.uint64()}
	s.Weights, s.Images, s.Labels = r.float32s(), r.float32s(), r.ints()
	if err := r.end(); err != nil {
		return Step{}, err
	}
	return s, s.check()
}

func descriptionJSON(d nn.Description) []byte {
	text, _ := json.Marshal(d) // plain values cannot fail
	return text
}

// description takes only what this build would write itself, so a field that it does not know is never dropped.
func (r *reader) description() (d nn.Description) {
	text := r.take(r.atMost(maxDescription, 1, "bytes of description"))
	if !json.Valid(text) {
		r.failf("its description is not JSON")
	} else if json.Unmarshal(text, &d) != nil || !bytes.Equal(text, descriptionJSON(d)) {
		r.failf("%w (its network has fields that this one lacks)", ErrVersion)
	} else if len(d.Layers) > maxLayers {
		r.failf("it has %d layers, over the limit of %d", len(d.Layers), maxLayers)
	}
	return d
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
	w := newWriter(kindBasis, size)
	w.uint64(b.Number)
	w.int(len(b.Axes))
	for _, axes := range b.Axes {
		w.float32s(axes)
	}
	return w
}

// DecodeBasis undoes [Basis.Encode]. [nn.Network.SetBasis] checks that it fits a network.
func DecodeBasis(data []byte) (Basis, error) {
	r := newReader(data, kindBasis)
	b := Basis{Number: r.uint64()}
	for range r.atMost(maxLayers, 4, "layers") {
		b.Axes = append(b.Axes, r.float32s())
	}
	return b, r.end()
}
