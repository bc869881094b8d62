// Package resnet is a short way to the CIFAR ResNets of He et al., "Deep Residual Learning for Image Recognition" (2016),
// by their depth. Its package layers lists their layers. Package architecture has other networks and widths, and package
// classifier the models and their files.
package resnet

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

// A Model is a network with what is needed to apply it to images.
type Model = classifier.Model

// ParseDepth returns the depth in a name such as "resnet20".
func ParseDepth(name string) (int, error) {
	digits, found := strings.CutPrefix(strings.ToLower(name), "resnet")
	depth, err := strconv.Atoi(strings.TrimPrefix(digits, "-"))
	if !found || err != nil {
		return 0, fmt.Errorf("%q is not a model: try resnet8 or resnet20", name)
	}
	return depth, architecture.ResNet(depth).Check()
}

// NewNetwork returns a ResNet of depth 6n+2 with Kaiming normal weights drawn from the seed.
func NewNetwork(depth, classes int, seed uint64) (*nn.Network, error) {
	return architecture.ResNet(depth).NewNetwork(classes, seed)
}

// New returns an untrained model for the data's classes and normalisation. See [NewNetwork].
func New(depth int, data *imageset.Dataset, seed uint64) (*Model, error) {
	return classifier.New(architecture.ResNet(depth), data, seed)
}

// Load is [classifier.Load].
func Load(path string) (*Model, error) { return classifier.Load(path) }

// Decode is [classifier.Decode].
func Decode(data []byte) (*Model, error) { return classifier.Decode(data) }
