package nn

import (
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
)

// A Basis gives the coordinates of a move another meaning in the convolutions. Where a filter has n weights, coordinate
// c*n + k of a convolution then moves the whole filter of output channel c along axis k, and moves nothing if the
// layer has no such axis. A point is still given in weights.
//
// Its one field, Axes, has for each layer up to n axes of n numbers each, one after the other.
type Basis = core.Basis

// SetBasis sets the basis of the moves that follow the next [Engine.At] of the network's engines. It must not change
// from then on. Nil stands for single weights.
func (n *Network) SetBasis(b *Basis) error {
	if b != nil && len(b.Axes) != len(n.placed.Layers) {
		return fmt.Errorf("the basis has %d layers, but the network has %d", len(b.Axes), len(n.placed.Layers))
	}
	for i := 0; b != nil && i < len(n.placed.Layers); i++ {
		axes, patch := b.Axes[i], n.placed.Layers[i].Patch()
		if len(axes)%patch != 0 || len(axes)/patch > patch {
			return fmt.Errorf("the basis of layer %d has %d numbers, not up to %d axes of %d", i, len(axes), patch, patch)
		}
		if slices.ContainsFunc(axes, func(x float32) bool { return !(math.Abs(float64(x)) <= math.MaxFloat32) }) {
			return fmt.Errorf("the basis of layer %d is not finite", i)
		}
	}
	n.placed.Basis = b
	return nil
}

// Basis returns what [Network.SetBasis] set.
func (n *Network) Basis() *Basis { return n.placed.Basis }
