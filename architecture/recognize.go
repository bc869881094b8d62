package architecture

import (
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/nn"
)

// Of returns the architecture that has the network's layers, if there is one. Its Width is never zero.
func Of(network *nn.Network) (Spec, bool) {
	layers := network.Layers()
	for _, s := range []Spec{ResNet(len(layers) + 1), {Name: ConvNet}} {
		base, err := s.baseLayers()
		if err != nil {
			continue
		}
		s.Width = float64(layers[0].Channels) / float64(base[0].Channels)
		if own, err := s.layers(); err == nil && slices.Equal(own, layers) {
			return s, true
		}
	}
	return Spec{}, false
}

// Landmarks returns, for each kind of architecture, a tensor that it always has and whose name ends no other tensor's.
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
	base, err := s.baseLayers()
	if err != nil {
		return Spec{}, err
	}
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
