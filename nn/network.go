// Package nn holds forward-only convolutional networks, and the [Engine] that answers queries about their loss. Nothing
// in it computes a gradient. Images, weights and logits go in and out as gorgonia tensors.
package nn

import (
	"slices"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn/internal/core"
)

// A Kind is the role of a parameter tensor.
type Kind = core.Kind

// The kinds of parameter.
const (
	ConvWeight   = core.ConvWeight
	NormScale    = core.NormScale
	NormShift    = core.NormShift
	LinearWeight = core.LinearWeight
	LinearBias   = core.LinearBias
)

// A Param is one trainable tensor.
type Param struct {
	Name string
	Kind Kind
	// Tensor shares its memory with Weights()[Offset:Offset+Size]. Its layout is PyTorch's.
	Tensor       *tensor.Dense
	Offset, Size int
	// Cost is the counted work of one query of one of its coordinates, in multiply-adds an image. It depends on the
	// network's description alone.
	Cost float64
	// Layer is the index of the layer that it is part of, or that its head reads.
	Layer int
	// Pixels is the number of pixels in a channel of that layer's output.
	Pixels int
}

// A Statistic is a BatchNorm's running mean or variance.
type Statistic struct {
	Name   string
	Tensor *tensor.Dense
}

// A Network is a chain of layers and a head, or a head for each layer.
type Network struct {
	placed      *core.Network
	description Description
	params      []Param
	stored      []Statistic
}

// Build returns a network whose BatchNorms are the identity and whose other weights are zero.
func Build(d Description) (*Network, error) {
	p, err := d.place()
	if err != nil {
		return nil, err
	}
	p.Weights, p.Running = make([]float32, p.Dim), make([]float32, p.Statistics)
	d.Layers = slices.Clone(d.Layers)
	n := &Network{placed: p, description: d}
	for i, l := range p.Layers {
		n.addParam(d.Layers[i].Conv+".weight", ConvWeight, i, l.Filters, l.Channels, l.InChannels, 3, 3)
		n.addParam(d.Layers[i].Norm+".weight", NormScale, i, l.Scale, l.Channels)
		n.addParam(d.Layers[i].Norm+".bias", NormShift, i, l.Shift, l.Channels)
		n.addStatistics(d.Layers[i].Norm, l.Mean, l.Channels)
		fillOnes(p.Weights[l.Scale:l.Shift])
	}
	for _, h := range p.Heads {
		n.addParam(h.Name+".weight", LinearWeight, h.Layer, h.Weights, p.Classes, h.Features)
		n.addParam(h.Name+".bias", LinearBias, h.Layer, h.Bias, p.Classes)
		if h.Standardizes() {
			n.addStatistics(h.Name+"_norm", h.Mean, h.Features)
		}
	}
	return n, nil
}

func (n *Network) addParam(name string, kind Kind, layer, offset int, shape ...int) {
	p, size := n.placed, tensor.Shape(shape).TotalSize()
	cost := p.QueryCost(layer, kind)
	p.Params = append(p.Params, core.Span{Kind: kind, Layer: layer, Offset: offset, Size: size, Cost: cost})
	n.params = append(n.params, Param{
		Name: name, Kind: kind, Layer: layer, Pixels: p.Layers[layer].Size * p.Layers[layer].Size, Offset: offset, Size: size, Cost: cost,
		Tensor: tensor.New(tensor.WithShape(shape...), tensor.WithBacking(p.Weights[offset:offset+size])),
	})
}

func (n *Network) addStatistics(name string, offset, size int) {
	means, variances := n.placed.Running[offset:][:size], n.placed.Running[offset+size:][:size]
	fillOnes(variances)
	n.stored = append(n.stored, Statistic{name + ".running_mean", tensor.New(tensor.WithBacking(means))},
		Statistic{name + ".running_var", tensor.New(tensor.WithBacking(variances))})
}

func fillOnes(values []float32) {
	for i := range values {
		values[i] = 1
	}
}

// Description returns what the network was built from. Its ImageSize is zero for the default size.
func (n *Network) Description() Description {
	d := n.description
	d.Layers = n.Layers()
	if d.ImageSize == ImageSize {
		d.ImageSize = 0
	}
	return d
}

// ImageSize returns the side of the network's square images, in pixels.
func (n *Network) ImageSize() int { return n.placed.ImageSize }

// Layers returns the layers that the network was built from.
func (n *Network) Layers() []Layer { return slices.Clone(n.description.Layers) }

// Classes returns the number of logits.
func (n *Network) Classes() int { return n.placed.Classes }

// Weights returns the network's own memory for every parameter. Its indices are the coordinates of a query.
func (n *Network) Weights() []float32 { return n.placed.Weights }

// Running returns the network's own memory for every running statistic.
func (n *Network) Running() []float32 { return n.placed.Running }

// Params returns the trainable tensors, in the order of [Network.Weights].
func (n *Network) Params() []Param { return slices.Clone(n.params) }

// Statistics returns the running statistics, as tensors that share their memory with [Network.Running].
func (n *Network) Statistics() []Statistic { return slices.Clone(n.stored) }
