package nn

import (
	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// EngineMemory returns about the most bytes that an engine takes for a batch size and a number of workers, with the
// network's present basis.
func (n *Network) EngineMemory(batch, workers int) int64 {
	blocks := kernel.Blocks(batch)
	var shared, own, widest int // pixels
	for i := range n.layers {
		l := &n.layers[i]
		output, filters := l.outputShape(blocks).Pixels(), kernel.FilterPixels(l.inChannels, l.Channels, l.Stride)
		shared += output + 2*n.keptShape(i, blocks).Pixels() + filters + l.Channels*l.patch()/kernel.Lanes + n.bankPixels(i, blocks)
		if n.roundsChanges(i) {
			shared += roundedPixels(filters)
		}
		if n.reusedStack(i) < 0 {
			own += output
		}
		if l.Pool {
			shared, own = shared+l.pooledShape(blocks).Pixels(), own+l.pooledShape(blocks).Pixels()
		}
		if n.local {
			forLayer, forWorker := n.tiledPixels(i, batch)
			shared, own = shared+forLayer, own+forWorker
		}
		own, widest = own+filters, max(widest, output) // a worker's filters, and twice the widest, once it meets a dense move
	}
	for _, h := range n.heads {
		shared += 6*blocks*(n.classes+h.features) + 2*kernel.Blocks(n.classes)*h.features
	}
	shared += n.inputShape(blocks).Pixels() + n.dim/kernel.Lanes
	own += 2*widest + blocks*(n.classes+n.mostFeatures()) + n.dim/kernel.Lanes
	return (int64(shared) + int64(own)*int64(crew.Workers(workers))) * kernel.PixelBytes
}

// roundedPixels is about the size of filters in 16 bits, with their units.
func roundedPixels(filters int) int { return filters * 9 / 16 }

func (n *Network) bankPixels(i, blocks int) (pixels int) {
	l := &n.layers[i]
	for first := 0; n.basis != nil && first < len(n.basis.Axes[i])/l.patch(); first += bankAxes {
		size := bankSize(len(n.basis.Axes[i])/l.patch(), first)
		filters := kernel.FilterPixels(l.inChannels, size, l.Stride)
		pixels += filters + roundedPixels(filters) + l.responseShape(size, blocks).Pixels()
	}
	return pixels
}

// tiledPixels returns what a layer's tiles take, once and for each worker.
func (p *plan) tiledPixels(i, batch int) (shared, own int) {
	t, sheets := p.tileOf(i, batch), 1
	if p.layers[i].Shortcut {
		sheets++
	}
	group := sheets*t.SheetPixels() + t.Cells()*(3*batch+p.classes)
	return p.layers[i].Channels / kernel.Lanes * group, batchTiles*t.DirectionPixels() + kernel.TileRows*t.RowPixels()
}
