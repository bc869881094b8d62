// Package nn holds forward-only convolutional networks, and the [Engine] that answers queries about their loss. Nothing
// in it computes a gradient. Images, weights and logits go in and out as gorgonia tensors.
package nn

import (
	"slices"

	"gorgonia.org/tensor"
)

const (
	normEpsilon  = 1e-5
	normMomentum = 0.1

	tensorsOfLayer, tensorsOfHead = 3, 2
)

// A Kind is the role of a parameter tensor.
type Kind int

// The kinds of parameter.
const (
	ConvWeight Kind = iota
	NormScale
	NormShift
	LinearWeight
	LinearBias
)

func (k Kind) inHead() bool { return k >= LinearWeight }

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
	plan
	weights []float32 // every parameter, in the order of params
	running []float32 // every running statistic, in the order of stored
	params  []Param
	stored  []Statistic
	basis   *Basis
}

// Build returns a network whose BatchNorms are the identity and whose other weights are zero.
func Build(d Description) (*Network, error) {
	p, err := d.place()
	if err != nil {
		return nil, err
	}
	n := &Network{plan: p, weights: make([]float32, p.dim), running: make([]float32, p.statistics)}
	for i, l := range n.layers {
		n.addParam(l.Conv+".weight", ConvWeight, i, l.filters, l.Channels, l.inChannels, 3, 3)
		n.addParam(l.Norm+".weight", NormScale, i, l.scale, l.Channels)
		n.addParam(l.Norm+".bias", NormShift, i, l.shift, l.Channels)
		n.addStatistics(l.Norm, l.mean, l.Channels)
		fillOnes(n.weights[l.scale:l.shift])
	}
	for _, h := range n.heads {
		n.addParam(h.name+".weight", LinearWeight, h.layer, h.weights, n.classes, h.features)
		n.addParam(h.name+".bias", LinearBias, h.layer, h.bias, n.classes)
		if h.standardizes() {
			n.addStatistics(h.name+"_norm", h.mean, h.features)
		}
	}
	return n, nil
}

func (n *Network) addParam(name string, kind Kind, layer, offset int, shape ...int) {
	size := tensor.Shape(shape).TotalSize()
	n.params = append(n.params, Param{
		Name: name, Kind: kind, Layer: layer, Pixels: n.layers[layer].size * n.layers[layer].size,
		Offset: offset, Size: size, Cost: n.queryCost(layer, kind),
		Tensor: tensor.New(tensor.WithShape(shape...), tensor.WithBacking(n.weights[offset:offset+size])),
	})
}

func (n *Network) addStatistics(name string, offset, size int) {
	means, variances := n.running[offset:][:size], n.running[offset+size:][:size]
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
	d := Description{Layers: n.Layers(), Classes: n.classes, Head: n.heads[0].Head, Local: n.local, OwnLoss: n.ownLoss}
	if n.imageSize != ImageSize {
		d.ImageSize = n.imageSize
	}
	return d
}

// ImageSize returns the side of the network's square images, in pixels.
func (n *Network) ImageSize() int { return n.imageSize }

// Layers returns the layers that the network was built from.
func (n *Network) Layers() []Layer {
	layers := make([]Layer, len(n.layers))
	for i, l := range n.layers {
		layers[i] = l.Layer
	}
	return layers
}

// Classes returns the number of logits.
func (n *Network) Classes() int { return n.classes }

// Weights returns the network's own memory for every parameter. Its indices are the coordinates of a query.
func (n *Network) Weights() []float32 { return n.weights }

// Running returns the network's own memory for every running statistic.
func (n *Network) Running() []float32 { return n.running }

// Params returns the trainable tensors, in the order of [Network.Weights].
func (n *Network) Params() []Param { return slices.Clone(n.params) }

// Statistics returns the running statistics, as tensors that share their memory with [Network.Running].
func (n *Network) Statistics() []Statistic { return slices.Clone(n.stored) }
