// Package architecture lists the layers of the networks that zosah knows by name: He et al.'s CIFAR ResNets and
// convnet, each at any width that the kernels can take.
package architecture

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/nn"
	resnet "github.com/zo-sah/zosah/resnet/layers"
)

const (
	maxWidth   = 16
	maxClasses = 100_000
	// These keep a checkpoint within its own limit.
	maxFilterWeights = 1 << 26
	maxWeights       = 100_000_000

	channelMultiple = 16 // the kernels work on this many channels at a time
	widthMark       = "-x"
)

// A Spec is an architecture at a width.
type Spec struct {
	// Name is "convnet", or "resnet" and a depth of 6n+2, such as "resnet20".
	Name string
	// Width multiplies the channels of every layer. Zero means 1.
	Width float64
}

// Parse reads a name such as "resnet20" or "convnet", or one with a width as [Spec.String] writes it. The Width is
// zero unless the text gives one.
func Parse(text string) (Spec, error) {
	name, width, hasWidth := strings.Cut(strings.ToLower(text), widthMark)
	s := Spec{Name: name}
	if depth, ok := resNetDepth(name); ok {
		s = ResNet(depth)
	}
	if hasWidth {
		var err error
		if s.Width, err = strconv.ParseFloat(width, 64); err != nil || s.Width == 0 {
			return Spec{}, unknownModel(text)
		}
	}
	return s, s.Check()
}

func unknownModel(name string) error {
	return fmt.Errorf("%q is not a model: try resnet8, resnet20 or convnet", name)
}

// String returns the name, and the width unless that is 1: "resnet20", "convnet-x0.5".
func (s Spec) String() string {
	if s.width() == 1 {
		return s.Name
	}
	return s.Name + widthMark + strconv.FormatFloat(s.Width, 'g', -1, 64)
}

func (s Spec) width() float64 { return cmp.Or(s.Width, 1) }

// Check returns an error if no such network can be built.
func (s Spec) Check() error {
	_, err := s.layers()
	return err
}

// baseLayers lists the layers at width 1. The first is the narrowest, and the others' channels are multiples of its.
func (s Spec) baseLayers() ([]nn.Layer, error) {
	if depth, ok := resNetDepth(s.Name); ok {
		return resnet.OfDepth(depth)
	}
	if s.Name == ConvNet {
		return convNetLayers(), nil
	}
	return nil, unknownModel(s.Name)
}

func (s Spec) layers() ([]nn.Layer, error) {
	layers, err := s.baseLayers()
	if err != nil {
		return nil, err
	}
	if err := s.checkWidth(layers); err != nil {
		return nil, err
	}
	for i := range layers {
		layers[i].Channels = int(float64(layers[i].Channels) * s.width())
	}
	return layers, nil
}

func (s Spec) checkWidth(base []nn.Layer) error {
	width, first := s.width(), float64(base[0].Channels)
	step := channelMultiple / first
	// Filters grow with the square of the width.
	widest := min(maxWidth, step*math.Floor(math.Sqrt(maxFilterWeights/float64(filterWeights(base)))/step))
	switch below := step * math.Floor(width/step); {
	case !(width > 0):
		return fmt.Errorf("a width must be positive, not %v", width)
	case width > widest:
		return fmt.Errorf("the width %v is more than the limit of %v for %s", width, widest, s.Name)
	case below != width:
		nearest := fmt.Sprintf("widths are %v and %v", below, below+step)
		if below == 0 {
			nearest = fmt.Sprintf("width is %v", step)
		}
		return fmt.Errorf("the width %v gives %s a layer of %.6g channels, but the kernels take multiples of %d: the nearest %s",
			width, s.Name, first*width, channelMultiple, nearest)
	}
	return nil
}

func filterWeights(layers []nn.Layer) (count int) {
	inputs := nn.ImageChannels
	for _, layer := range layers {
		count, inputs = count+layer.Channels*inputs*3*3, layer.Channels
	}
	return count
}

// Describe returns the network's layers and head.
func (s Spec) Describe(classes int) (nn.Description, error) {
	layers, err := s.layers()
	if err != nil {
		return nn.Description{}, err
	}
	if classes > maxClasses {
		return nn.Description{}, fmt.Errorf("%d classes are more than the limit of %d", classes, maxClasses)
	}
	d := nn.Description{Layers: layers, Classes: classes}
	if s.Name == ConvNet {
		d.Head = nn.GridHead(layers[len(layers)-1].Channels, convNetLastSize)
	}
	weights, err := d.Size()
	if err == nil && weights > maxWeights {
		err = fmt.Errorf("%s with %d classes has %d weights, more than the limit of %d", s, classes, weights, maxWeights)
	}
	return d, err
}

// NewNetwork returns the network with weights drawn from the seed: Kaiming normal filters, and a Kaiming normal head,
// or a grid head of zeros.
func (s Spec) NewNetwork(classes int, seed uint64) (*nn.Network, error) {
	d, err := s.Describe(classes)
	if err != nil {
		return nil, err
	}
	network, err := nn.Build(d)
	if err != nil {
		return nil, err
	}
	initialize(network, seed)
	return network, nil
}
