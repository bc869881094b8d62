// Package nn holds forward-only residual networks over gorgonia tensors, and the [Engine] that answers queries about
// their loss. Nothing in it computes a gradient.
package nn

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/tensor"
)

// The shape of an input image.
const (
	ImageChannels = 3
	ImageSize     = 32
)

const (
	normEpsilon  = 1e-5
	normMomentum = 0.1
	taps         = 9 // of a 3x3 filter

	// The kernels work on 16 output channels and 8 pixels at a time.
	channelMultiple = 16
	smallestSize    = 8
)

// A Layer is a 3x3 convolution without bias, then BatchNorm, an optional shortcut, and ReLU.
type Layer struct {
	// Conv and Norm name the tensors: Conv+".weight", Norm+".bias" and so on.
	Conv, Norm string
	// Channels is the number of output channels, a multiple of 16.
	Channels int
	// Stride is 1 or 2. The image may be halved twice.
	Stride int
	// Shortcut adds the input of the layer before, which must have no shortcut itself. Where the shapes differ it
	// takes every second pixel, and adds zero channels equally on both sides.
	Shortcut bool
}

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

// A Param is one trainable tensor.
type Param struct {
	Name string
	Kind Kind
	// Tensor shares its memory with Weights()[Offset:Offset+Size]. Its layout is PyTorch's.
	Tensor       *tensor.Dense
	Offset, Size int
	// Cost is the counted work of one query of one of its coordinates, in multiply-adds an image. It depends on the
	// network's shape alone.
	Cost float64
}

// A Statistic is a BatchNorm's running mean or variance.
type Statistic struct {
	Name   string
	Tensor *tensor.Dense
}

// A Network is a chain of layers, an average pool and a linear head named "linear".
type Network struct {
	layers     []layer
	classes    int
	weights    []float32 // every parameter, in the order of params
	running    []float32 // every running statistic, in the order of statistics
	params     []Param
	statistics []Statistic
	head       int // offset of the head's weights in weights; its bias follows them
}

// layer is a Layer with its place in the network worked out.
type layer struct {
	Layer
	inChannels, inSize, size int
	filters, scale, shift    int // offsets in weights
	mean, variance           int // offsets in running
}

// New returns a network whose BatchNorms are the identity and whose other weights are zero.
func New(layers []Layer, classes int) (*Network, error) {
	if len(layers) == 0 {
		return nil, errors.New("a network needs a layer")
	}
	if classes < 2 {
		return nil, fmt.Errorf("a network needs at least 2 classes, not %d", classes)
	}
	n := &Network{classes: classes}
	channels, size, running := ImageChannels, ImageSize, 0
	for i, spec := range layers {
		if err := n.checkLayer(spec, size); err != nil {
			return nil, fmt.Errorf("layer %d (%s): %w", i, spec.Conv, err)
		}
		l := layer{Layer: spec, inChannels: channels, inSize: size, size: size / spec.Stride}
		l.filters = n.head
		l.scale = l.filters + l.Channels*channels*taps
		l.shift = l.scale + l.Channels
		l.mean, l.variance = running, running+l.Channels
		n.layers = append(n.layers, l)
		n.head, running, channels, size = l.shift+l.Channels, l.variance+l.Channels, l.Channels, l.size
	}
	n.weights = make([]float32, n.head+classes*(channels+1))
	n.running = make([]float32, running)
	n.nameTensors()
	return n, nil
}

// checkLayer checks a layer that is to follow the present ones, on an input of the given size.
func (n *Network) checkLayer(l Layer, size int) error {
	last := len(n.layers) - 1
	switch {
	case l.Channels <= 0 || l.Channels%channelMultiple != 0:
		return fmt.Errorf("%d channels are not a positive multiple of %d", l.Channels, channelMultiple)
	case l.Stride != 1 && l.Stride != 2:
		return fmt.Errorf("the stride is %d, not 1 or 2", l.Stride)
	case size/l.Stride < smallestSize:
		return fmt.Errorf("its stride shrinks the image below %d pixels a side", smallestSize)
	case l.Shortcut && (last < 1 || n.layers[last].Shortcut || l.Stride != 1):
		return errors.New("a shortcut needs stride 1 and two layers before it, the nearer one without a shortcut")
	case l.Shortcut && n.layers[last].inChannels > l.Channels:
		return errors.New("a shortcut cannot drop channels")
	}
	return nil
}

func (n *Network) nameTensors() {
	param := func(name string, kind Kind, layer, offset int, shape ...int) {
		size := tensor.Shape(shape).TotalSize()
		n.params = append(n.params, Param{
			Name: name, Kind: kind, Offset: offset, Size: size, Cost: n.queryCost(layer),
			Tensor: tensor.New(tensor.WithShape(shape...), tensor.WithBacking(n.weights[offset:offset+size])),
		})
	}
	statistic := func(name string, values []float32) {
		n.statistics = append(n.statistics, Statistic{name, tensor.New(tensor.WithBacking(values))})
	}
	for i, l := range n.layers {
		param(l.Conv+".weight", ConvWeight, i, l.filters, l.Channels, l.inChannels, 3, 3)
		param(l.Norm+".weight", NormScale, i, l.scale, l.Channels)
		param(l.Norm+".bias", NormShift, i, l.shift, l.Channels)
		statistic(l.Norm+".running_mean", n.running[l.mean:][:l.Channels])
		statistic(l.Norm+".running_var", n.running[l.variance:][:l.Channels])
		for c := range l.Channels {
			n.weights[l.scale+c], n.running[l.variance+c] = 1, 1
		}
	}
	param("linear.weight", LinearWeight, len(n.layers), n.head, n.classes, n.features())
	param("linear.bias", LinearBias, len(n.layers), n.bias(), n.classes)
}

// features is the number of pooled channels that the head reads.
func (n *Network) features() int { return n.layers[len(n.layers)-1].Channels }

func (n *Network) mostChannels() int {
	return slices.MaxFunc(n.layers, func(a, b layer) int { return a.Channels - b.Channels }).Channels
}

// bias is the offset of the head's bias in weights.
func (n *Network) bias() int { return n.head + n.classes*n.features() }

// shortcutSource returns the channel of layer i-2 that layer i adds to its channel c, if it adds one.
func (n *Network) shortcutSource(i, c int) (source int, ok bool) {
	if !n.layers[i].Shortcut {
		return 0, false
	}
	channels := n.layers[i-2].Channels
	source = c - (n.layers[i].Channels-channels)/2
	return source, source >= 0 && source < channels
}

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
func (n *Network) Statistics() []Statistic { return slices.Clone(n.statistics) }
