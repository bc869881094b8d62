package global

import (
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// Memory returns what a Pass takes, once and for each worker.
func Memory(n *core.Network, batch int) (shared, own int) {
	blocks, widest, h := kernel.Blocks(batch), 0, &n.Heads[0]
	for i := range n.Layers {
		l := &n.Layers[i]
		output, filters := l.OutputShape(blocks).Pixels(), kernel.FilterPixels(l.InChannels, l.Channels, l.Stride)
		shared += output + 2*n.KeptShape(i, blocks).Pixels() + filters + l.Channels*l.Patch()/kernel.Lanes
		if axes := n.PaddedAxes(i); axes > 0 {
			shared += core.WithRounded(kernel.FilterPixels(l.InChannels, axes, l.Stride)) + l.ResponseShape(axes, blocks).Pixels()
		}
		if i >= firstDense {
			shared += core.WithRounded(filters) - filters
		}
		if reusedStack(n, i) < 0 {
			own += output
		}
		if l.Pool {
			shared, own = shared+l.InputShape(blocks).Pixels(), own+l.InputShape(blocks).Pixels()
		}
		own, widest = own+filters, max(widest, output) // a worker's filters, and twice the widest, once it meets a dense move
	}
	shared += 6*blocks*(n.Classes+h.Features) + 2*kernel.Blocks(n.Classes)*h.Features
	shared += n.Layers[0].InputShape(blocks).Pixels() + n.Dim/kernel.Lanes
	return shared, own + 2*widest + blocks*(n.Classes+h.Features) + n.Dim/kernel.Lanes
}
