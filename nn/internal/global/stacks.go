package global

import (
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// pooledStacks returns a stack for the input of each layer that pools, and nil for the others.
func pooledStacks(n *core.Network, blocks int) []*kernel.Stack {
	stacks := make([]*kernel.Stack, len(n.Layers))
	for i := range n.Layers {
		if l := &n.Layers[i]; l.Pool {
			stacks[i] = kernel.NewStack(l.InputShape(blocks))
		}
	}
	return stacks
}

// reusedStack returns an earlier layer whose output stack layer i may overwrite, or -1. A layer reads no further back
// than two.
func reusedStack(n *core.Network, i int) int {
	earlier := i - 3
	if earlier >= 0 && n.Layers[earlier].OutputShape(1) == n.Layers[i].OutputShape(1) {
		return earlier
	}
	return -1
}

// passingStacks returns an output stack for each layer, for a pass that keeps nothing.
func passingStacks(n *core.Network, blocks int) []*kernel.Stack {
	stacks := make([]*kernel.Stack, len(n.Layers))
	for i := range n.Layers {
		if earlier := reusedStack(n, i); earlier >= 0 {
			stacks[i] = stacks[earlier]
		} else {
			stacks[i] = kernel.NewStack(n.Layers[i].OutputShape(blocks))
		}
	}
	return stacks
}

// shortcut sets view to what layer i adds to its channel c, from the layers' outputs. It returns view, or nil.
func shortcut(n *core.Network, view *kernel.Plane, outputs []*kernel.Stack, i, c int) *kernel.Plane {
	source, ok := n.ShortcutSource(i, c)
	if !ok {
		return nil
	}
	const centre = 4
	outputs[i-2].Planes[source].TapInto(view, centre, n.Layers[i-1].Stride)
	return view
}

// blockOf narrows a view, which may be nil, to one block.
func blockOf(view *kernel.Plane, block int) *kernel.Plane {
	if view != nil {
		*view = view.Block(block)
	}
	return view
}

func newFilters(n *core.Network) []*kernel.Filters {
	filters := make([]*kernel.Filters, len(n.Layers))
	for i, l := range n.Layers {
		filters[i] = kernel.NewFilters(l.InChannels, l.Channels, l.Stride)
	}
	return filters
}

func scratchPixels(filters []*kernel.Filters) (pixels int) {
	for _, f := range filters {
		pixels = max(pixels, f.ScratchPixels())
	}
	return pixels
}

// firstDense is the first layer that has use for integer filters: a query's first dense convolution is two layers on from its move.
const firstDense = 2
