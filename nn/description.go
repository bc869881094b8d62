package nn

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// The shape of an input image.
const (
	ImageChannels = 3
	ImageSize     = 32
)

const (
	taps = 9 // of a 3x3 filter

	// The kernels work on 16 output channels and 8 pixels at a time.
	channelMultiple = 16
	smallestSize    = 8

	leastGridFeatures = 512
	maxWeights        = 1<<31 - 1
)

// A Layer is an optional max-pool, a 3x3 convolution without bias, BatchNorm, an optional shortcut, and ReLU.
type Layer struct {
	// Conv and Norm name the tensors: Conv+".weight", Norm+".bias" and so on.
	Conv, Norm string
	// Channels is the number of output channels, a multiple of 16.
	Channels int
	// Stride is 1 or 2. The image may be halved twice, by a stride or by pooling.
	Stride int
	// Shortcut adds the input of the layer before, which must have no shortcut itself. Where the shapes differ it
	// takes every second pixel, and adds zero channels equally on both sides.
	Shortcut bool
	// Pool takes the maximum of every 2x2 pixels of the layer's input. No shortcut may span it.
	Pool bool
}

// A Head takes a layer's output to logits: it averages, and applies a linear layer.
type Head struct {
	// Grid 0 averages each channel whole, as a ResNet does. Otherwise each channel is averaged to Grid x Grid cells, and
	// these features, (channel, row, column), are standardised as by a BatchNorm without parameters. It is a power of
	// two, and at most half the side of the layer's output.
	Grid int
}

// GridHead returns the head with the coarsest grid that gives a layer's output 512 features.
func GridHead(channels, size int) Head {
	grid := 1
	for channels*grid*grid < leastGridFeatures && 2*grid < size {
		grid *= 2
	}
	return Head{Grid: grid}
}

// A Description is all that a network is built from.
type Description struct {
	Layers  []Layer
	Classes int
	// Head follows the last layer. Its linear layer is named "linear".
	Head Head
	// Local gives every other layer a [GridHead], named "heads.0", "heads.1" and so on, and makes an [Engine]'s
	// objective the sum of all heads' losses. Their weights and statistics follow those of the network without them.
	// Where Head averages whole channels, the grids of the layers of the last one's size coarsen toward it.
	Local bool
}

// Size returns the number of weights, or why there can be no such network. It allocates none of them.
func (d Description) Size() (weights int, err error) {
	p, err := d.place()
	return p.dim, err
}

// A plan is a Description with the place of every part worked out.
type plan struct {
	layers          []layer
	heads           []head // in the order of their weights: the last layer's comes first
	classes         int
	local           bool
	dim, statistics int // the number of weights, and of running statistics
}

type layer struct {
	Layer
	inChannels, inSize, size int // inSize is after pooling
	filters, scale, shift    int // offsets in weights
	mean, variance           int // offsets in running
	head                     int // in heads, or -1
}

// patch is the length of a filter.
func (l *layer) patch() int { return taps * l.inChannels }

type head struct {
	Head
	name            string
	layer           int
	cells, features int // cells of a channel, and of all channels
	area            int // pixels of a cell
	weights, bias   int // offsets in weights
	mean, variance  int // offsets in running, if it standardises
}

func (h *head) standardizes() bool { return h.Grid > 0 }

func (d Description) place() (plan, error) {
	if len(d.Layers) == 0 {
		return plan{}, errors.New("a network needs a layer")
	}
	if d.Classes < 2 {
		return plan{}, fmt.Errorf("a network needs at least 2 classes, not %d", d.Classes)
	}
	p := plan{classes: d.Classes, local: d.Local}
	for i, l := range d.Layers {
		if err := p.addLayer(l); err != nil {
			return plan{}, fmt.Errorf("layer %d (%s): %w", i, l.Conv, err)
		}
	}
	last := len(p.layers) - 1
	err := p.addHead(d.Head, "linear", last)
	for i := 0; d.Local && i < last && err == nil; i++ {
		err = p.addHead(p.localHead(i), fmt.Sprint("heads.", i), i)
	}
	if err != nil {
		return plan{}, err
	}
	return p, nil
}

// localHead returns the head of a layer before the last. Features that were made for a grid suit a head of whole channels
// badly, so several layers share the way there: ResNet20's last stage has grids of 4, 2, 2, 1 and 1.
func (p *plan) localHead(i int) Head {
	last := len(p.layers) - 1
	head := GridHead(p.layers[i].Channels, p.layers[i].size)
	first := slices.IndexFunc(p.layers, func(l layer) bool { return l.size == p.layers[last].size })
	if !p.heads[0].standardizes() && i > first {
		halvings, heads := bits.TrailingZeros(uint(head.Grid)), last-first
		head.Grid >>= (halvings*(i-first) + heads - 1) / heads
	}
	return head
}

// reserve makes room for a matrix of weights.
func (p *plan) reserve(rows, columns int) error {
	if rows > (maxWeights-p.dim)/columns {
		return fmt.Errorf("the network has more than the limit of %d weights", maxWeights)
	}
	p.dim += rows * columns
	return nil
}

func (p *plan) addLayer(spec Layer) error {
	l := layer{Layer: spec, inChannels: ImageChannels, inSize: ImageSize, filters: p.dim, mean: p.statistics, head: -1}
	if last := len(p.layers) - 1; last >= 0 {
		l.inChannels, l.inSize = p.layers[last].Channels, p.layers[last].size
	}
	if l.Pool {
		l.inSize /= 2
	}
	if err := p.checkLayer(l); err != nil {
		return err
	}
	if err := p.reserve(l.Channels, l.patch()+2); err != nil {
		return err
	}
	l.size, l.shift, l.scale = l.inSize/l.Stride, p.dim-l.Channels, p.dim-2*l.Channels
	l.variance, p.statistics = l.mean+l.Channels, l.mean+2*l.Channels
	p.layers = append(p.layers, l)
	return nil
}

// checkLayer checks a layer that is to follow the present ones.
func (p *plan) checkLayer(l layer) error {
	last := len(p.layers) - 1
	switch {
	case l.Channels <= 0 || l.Channels%channelMultiple != 0:
		return fmt.Errorf("%d channels are not a positive multiple of %d", l.Channels, channelMultiple)
	case l.Stride != 1 && l.Stride != 2:
		return fmt.Errorf("the stride is %d, not 1 or 2", l.Stride)
	case l.inSize/l.Stride < smallestSize:
		return fmt.Errorf("it shrinks the image below %d pixels a side", smallestSize)
	case l.Pool && last < 0:
		return errors.New("the first layer cannot pool")
	case l.Shortcut && (last < 1 || p.layers[last].Shortcut || l.Stride != 1):
		return errors.New("a shortcut needs stride 1 and two layers before it, the nearer one without a shortcut")
	case l.Shortcut && (l.Pool || p.layers[last].Pool):
		return errors.New("a shortcut cannot span a max-pool")
	case l.Shortcut && p.layers[last].inChannels > l.Channels:
		return errors.New("a shortcut cannot drop channels")
	}
	return nil
}

func (p *plan) addHead(spec Head, name string, i int) error {
	l := &p.layers[i]
	if spec.Grid < 0 || spec.Grid > l.size/2 || spec.Grid&(spec.Grid-1) != 0 {
		return fmt.Errorf("the head's grid is %d, not 0 or a power of two up to %d", spec.Grid, l.size/2)
	}
	h := head{Head: spec, name: name, layer: i, cells: max(spec.Grid*spec.Grid, 1), weights: p.dim}
	h.features, h.area = l.Channels*h.cells, l.size*l.size/h.cells
	if err := p.reserve(p.classes, h.features+1); err != nil {
		return err
	}
	h.bias = p.dim - p.classes
	if h.standardizes() {
		h.mean, h.variance, p.statistics = p.statistics, p.statistics+h.features, p.statistics+2*h.features
	}
	l.head, p.heads = len(p.heads), append(p.heads, h)
	return nil
}

func (p *plan) mostChannels() int {
	return slices.MaxFunc(p.layers, func(a, b layer) int { return a.Channels - b.Channels }).Channels
}

func (p *plan) mostFeatures() int {
	return slices.MaxFunc(p.heads, func(a, b head) int { return a.features - b.features }).features
}

// shortcutSource returns the channel of layer i-2 that layer i adds to its channel c, if it adds one.
func (p *plan) shortcutSource(i, c int) (source int, ok bool) {
	if !p.layers[i].Shortcut {
		return 0, false
	}
	channels := p.layers[i-2].Channels
	source = c - (p.layers[i].Channels-channels)/2
	return source, source >= 0 && source < channels
}
