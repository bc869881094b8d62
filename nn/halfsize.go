package nn

import (
	"cmp"

	"github.com/zo-sah/zosah/nn/internal/core"
)

// TakesHalfSize reports whether an [Engine] also takes images of half the network's side, whose queries cost a quarter. It does if
// the only head averages whole channels, so that no weight depends on the size, and if that side suits the layers.
func (d Description) TakesHalfSize() bool {
	return d.Head.Grid == 0 && !d.Local && checkImageSize(cmp.Or(d.ImageSize, ImageSize)/2, d.Layers) == nil
}

// placedAtHalfSize returns the network's places for such images, over its own weights and running statistics.
func (n *Network) placedAtHalfSize() *core.Network {
	d := n.description
	d.ImageSize = n.ImageSize() / 2
	half, _ := Build(d) // the network takes that size
	half.placed.Weights, half.placed.Running = n.placed.Weights, n.placed.Running
	return half.placed
}
