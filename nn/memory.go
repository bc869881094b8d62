package nn

import (
	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// EngineMemory returns about the most bytes that an engine takes for a batch size and a number of workers, with the
// network's present basis.
func (n *Network) EngineMemory(batch, workers int) int64 {
	var shared, own int
	if n.local {
		shared, own = n.localPixels(batch)
	} else {
		shared, own = n.globalPixels(0, batch)
	}
	if n.ownLoss > 1 {
		tailShared, tailOwn := n.globalPixels(n.firstOwn(), batch)
		shared, own = shared+tailShared, own+tailOwn
	}
	return (int64(shared) + int64(own)*int64(crew.Workers(workers))) * kernel.PixelBytes
}

// globalPixels returns what a basePass that starts at a layer takes, once and for each worker.
func (n *Network) globalPixels(from, batch int) (shared, own int) {
	blocks, widest, h := kernel.Blocks(batch), 0, &n.heads[0]
	for i := from; i < len(n.layers); i++ {
		l := &n.layers[i]
		output, filters := l.outputShape(blocks).Pixels(), kernel.FilterPixels(l.inChannels, l.Channels, l.Stride)
		shared += output + 2*n.keptShape(i, blocks).Pixels() + filters + l.Channels*l.patch()/kernel.Lanes
		if axes := n.paddedAxes(i); axes > 0 {
			shared += withRounded(kernel.FilterPixels(l.inChannels, axes, l.Stride)) + l.responseShape(axes, blocks).Pixels()
		}
		if n.roundsChanges(i) {
			shared += withRounded(filters) - filters
		}
		if n.reusedStack(i) < from {
			own += output
		}
		if l.Pool {
			shared, own = shared+l.inputShape(blocks).Pixels(), own+l.inputShape(blocks).Pixels()
		}
		own, widest = own+filters, max(widest, output) // a worker's filters, and twice the widest, once it meets a dense move
	}
	shared += 6*blocks*(n.classes+h.features) + 2*kernel.Blocks(n.classes)*h.features
	shared += n.layers[0].inputShape(blocks).Pixels() + n.dim/kernel.Lanes
	return shared, own + 2*widest + blocks*(n.classes+h.features) + n.dim/kernel.Lanes
}

// localPixels returns what a localPass takes, once and for each worker.
func (n *Network) localPixels(batch int) (shared, own int) {
	blocks, scratch := kernel.Blocks(batch), 0
	for i := range n.layers {
		l, h, layout, axes := &n.layers[i], &n.heads[n.layers[i].head], n.layoutOf(i, batch), n.paddedAxes(i)
		outputs := l.Channels/kernel.Lanes*layout.SheetPixels() + kernel.FilterPixels(l.inChannels, l.Channels, l.Stride)
		shared += l.inputShape(blocks).Pixels() + outputs
		shared += axes/kernel.Lanes*layout.SheetPixels() + withRounded(kernel.FilterPixels(l.inChannels, axes, l.Stride))
		if l.Shortcut {
			shared += l.Channels / kernel.Lanes * layout.SheetPixels()
		}
		shared += (4*batch+2*n.classes)*h.features/kernel.Lanes + 8*blocks*n.classes
		own += outputs // once it meets a dense move
		scratch = max(scratch, layout.SheetPixels()*9/8+kernel.TileRows*layout.RowPixels()+layout.OutputPixels()+
			kernel.FilterPixels(max(l.inChannels, panelGroups*kernel.Lanes), 2*kernel.Lanes, l.Stride)+
			(l.scale-l.filters)/kernel.Lanes+2*blocks*(h.features+n.classes))
	}
	return shared, own + scratch
}

// withRounded is about the size of filters and their copy in 16 bits.
func withRounded(filters int) int { return filters * 25 / 16 }

// paddedAxes returns the number of layer i's responses.
func (n *Network) paddedAxes(i int) int {
	if n.basis == nil {
		return 0
	}
	return kernel.Blocks(len(n.basis.Axes[i])/n.layers[i].patch()) * kernel.Lanes
}
