// Package architecture turns a name into a network: one of He et al.'s CIFAR ResNets, a chain such as 32,p64,p128,p256,
// or a chain with a name of its own, each at any width and image size that the kernels can take. [Build] gives any other
// description its first weights.
package architecture

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/resnet"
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
	// Name is "resnet" and a depth of 6n+2, as in "resnet20"; a chain's name, such as "convnet"; or a chain's layers, as
	// in "32,p64,s128": each one's channels, after p if it pools first and s for stride 2.
	Name string
	// Width multiplies the channels of every layer. Zero means 1.
	Width float64
}

// Parse reads a name such as "resnet20" or "32,p64,p128", or one with a width as [Spec.String] writes it. The Width is
// zero unless the text gives one.
func Parse(text string) (Spec, error) {
	name, width, hasWidth := strings.Cut(strings.ToLower(text), widthMark)
	s := Spec{Name: name}
	if depth, ok := resNetDepth(name); ok {
		s = ResNet(depth)
	} else if layers, err := parseChain(name); err == nil {
		s.Name = spellChain(layers)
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
	return fmt.Errorf("%q is not a model: try zonet, convnet, resnet8 or resnet20, or a chain such as %s", name, exampleChain)
}

// String returns the name, and the width unless that is 1: "resnet20", "convnet-x0.5".
func (s Spec) String() string {
	if s.width() == 1 {
		return s.Name
	}
	return s.Name + widthMark + strconv.FormatFloat(s.Width, 'g', -1, 64)
}

func (s Spec) width() float64 { return cmp.Or(s.Width, 1) }

// Check returns an error if no such network can be built at any image size.
func (s Spec) Check() error {
	_, err := s.design()
	return err
}

// A design is a network apart from its classes and its image size.
type design struct {
	layers []nn.Layer
	// setHeads completes a description that has all else. Without it the head is a ResNet's.
	setHeads func(*nn.Description)
}

// baseDesign returns the design at width 1.
func (s Spec) baseDesign() (design, error) {
	if depth, ok := resNetDepth(s.Name); ok {
		layers, err := resnet.Layers(depth)
		return design{layers: layers}, err
	}
	if named := namedChains[s.Name]; named != nil {
		return named(), nil
	}
	if spellsChain(s.Name) {
		layers, err := parseChain(s.Name)
		return design{layers: layers, setHeads: setGridHead}, err
	}
	return design{}, unknownModel(s.Name)
}

func (s Spec) design() (design, error) {
	d, err := s.baseDesign()
	if err != nil {
		return design{}, err
	}
	if err := s.checkWidth(d.layers); err != nil {
		return design{}, err
	}
	for i := range d.layers {
		d.layers[i].Channels = int(float64(d.layers[i].Channels) * s.width())
	}
	return d, nil
}

func (s Spec) checkWidth(base []nn.Layer) error {
	// Widths go in steps of 1, or of 1/2, 1/4 and so on as far as every layer's channels allow.
	width, step := s.width(), 1.0
	misfit := func(width float64) int {
		return slices.IndexFunc(base, func(l nn.Layer) bool { return math.Mod(float64(l.Channels)*width, channelMultiple) != 0 })
	}
	for misfit(step/2) < 0 {
		step /= 2
	}
	// Filters grow with the square of the width.
	widest := min(maxWidth, step*math.Floor(math.Sqrt(maxFilterWeights/float64(filterWeights(base)))/step))
	switch below := step * math.Floor(width/step); {
	case !(width > 0):
		return fmt.Errorf("a width must be positive, not %v", width)
	case width > widest:
		return fmt.Errorf("the width %v is more than the limit of %v for %s", width, widest, s.Name)
	case misfit(width) >= 0:
		nearest := fmt.Sprintf("widths are %v and %v", below, below+step)
		if below == 0 {
			nearest = fmt.Sprintf("width is %v", step)
		}
		return fmt.Errorf("the width %v gives %s a layer of %.6g channels, but the kernels take multiples of %d: the nearest %s",
			width, s.Name, float64(base[misfit(width)].Channels)*width, channelMultiple, nearest)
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

// Describe is [Spec.DescribeAt] for images of 32x32 pixels.
func (s Spec) Describe(classes int) (nn.Description, error) {
	return s.DescribeAt(classes, nn.ImageSize)
}

// DescribeAt returns the network's layers and head for square images of a side. An error about that side names the
// nearest that suit the network.
func (s Spec) DescribeAt(classes, imageSize int) (nn.Description, error) {
	design, err := s.design()
	if err != nil {
		return nn.Description{}, err
	}
	if classes > maxClasses {
		return nn.Description{}, fmt.Errorf("%d classes are more than the limit of %d", classes, maxClasses)
	}
	d := nn.Description{Layers: design.layers, Classes: classes}
	if imageSize != nn.ImageSize {
		d.ImageSize = imageSize
	}
	if design.setHeads != nil {
		design.setHeads(&d)
	}
	weights, err := d.Size()
	if err == nil && weights > maxWeights {
		err = fmt.Errorf("%s with %d classes has %d weights, more than the limit of %d", s, classes, weights, maxWeights)
	}
	return d, err
}

// NewNetwork returns the network for images of 32x32 pixels, with the weights that [Build] draws from the seed.
func (s Spec) NewNetwork(classes int, seed uint64) (*nn.Network, error) {
	d, err := s.Describe(classes)
	if err != nil {
		return nil, err
	}
	return Build(d, seed)
}
