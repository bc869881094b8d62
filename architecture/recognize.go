package architecture

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/zo-sah/zosah/nn"
)

// Find returns the architecture that has the description, its local heads aside, if there is one. Its Width is never zero.
func Find(d nn.Description) (Spec, bool) {
	if len(d.Layers) == 0 {
		return Spec{}, false
	}
	names := slices.Concat([]string{ResNet(len(d.Layers) + 1).Name}, slices.Sorted(maps.Keys(namedChains)), []string{spellChain(d.Layers)})
	for _, name := range names {
		s := Spec{Name: name}
		if base, err := s.baseDesign(); err == nil {
			if s.Width = float64(d.Layers[0].Channels) / float64(base.layers[0].Channels); s.Gives(d) {
				return s, true
			}
		}
	}
	return Spec{}, false
}

// Gives reports whether d is s at some classes and image size, with or without local heads.
func (s Spec) Gives(d nn.Description) bool {
	own, err := s.DescribeAt(d.Classes, cmp.Or(d.ImageSize, nn.ImageSize))
	own.ImageSize, own.Local, own.Distil = d.ImageSize, d.Local, d.Distil
	return err == nil && reflect.DeepEqual(own, d)
}

// Recognizable reports whether [Recognize] leads to the description from its tensors' shapes alone. That holds for the
// ResNets and convnet at 32x32 pixels. Any other description has to be stored with its weights.
func Recognizable(d nn.Description) bool {
	s, _ := Find(d)
	return (s.IsResNet() || s.Name == ConvNet) && cmp.Or(d.ImageSize, nn.ImageSize) == nn.ImageSize && !d.Local
}

// Landmarks returns, for the ResNets and for convnet, a tensor that it always has and whose name ends no other tensor's.
func Landmarks() []string { return []string{blockFilters(0), "conv4.weight"} }

func blockFilters(block int) string { return fmt.Sprintf("layer1.%d.conv1.weight", block) }

// Recognize tells the architecture of a state dict that has one of the [Landmarks]. shape returns nil for a tensor that
// is absent. The caller still has to check every tensor.
func Recognize(shape func(tensor string) []int) (Spec, error) {
	blocks := 0
	for shape(blockFilters(blocks)) != nil {
		blocks++
	}
	s := Spec{Name: ConvNet}
	if blocks > 0 {
		s = ResNet(6*blocks + 2)
	}
	design, err := s.baseDesign()
	if err != nil {
		return Spec{}, err
	}
	base := design.layers
	name := base[0].Conv + ".weight"
	stem := shape(name)
	switch {
	case stem == nil:
		return Spec{}, fmt.Errorf("it has no %s, which a %s needs", name, s)
	case len(stem) != 4 || stem[0] < 1 || !slices.Equal(stem[1:], []int{nn.ImageChannels, 3, 3}):
		return Spec{}, fmt.Errorf("it is neither a CIFAR ResNet nor a convnet: %s has the shape %v, not [channels 3 3 3]", name, stem)
	}
	s.Width = float64(stem[0]) / float64(base[0].Channels)
	return s, s.Check()
}
