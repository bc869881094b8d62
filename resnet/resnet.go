// Package resnet lists the layers of the CIFAR ResNets of He et al., "Deep Residual Learning for Image Recognition"
// (2016), section 4.2, under PyTorch's usual names.
package resnet

import (
	"fmt"

	"github.com/zo-sah/zosah/nn"
)

const maxDepth = 1202 // the deepest of He et al.

// Layers returns a stem and three stages of n blocks, for the depth 6n+2. A block is two layers and a shortcut without
// weights. The second and third stages halve the image and double the channels.
func Layers(depth int) ([]nn.Layer, error) {
	if depth < 8 || depth > maxDepth || depth%6 != 2 {
		return nil, fmt.Errorf("a CIFAR ResNet's depth is 6n+2 (8, 14, 20, 26, 32, ... %d), not %d", maxDepth, depth)
	}
	layers := []nn.Layer{{Conv: "conv1", Norm: "bn1", Channels: 16, Stride: 1}}
	for stage, channels := range []int{16, 32, 64} {
		for block := range (depth - 2) / 6 {
			prefix, stride := fmt.Sprintf("layer%d.%d.", stage+1, block), 1
			if stage > 0 && block == 0 {
				stride = 2
			}
			layers = append(layers,
				nn.Layer{Conv: prefix + "conv1", Norm: prefix + "bn1", Channels: channels, Stride: stride},
				nn.Layer{Conv: prefix + "conv2", Norm: prefix + "bn2", Channels: channels, Stride: 1, Shortcut: true})
		}
	}
	return layers, nil
}
