package local

import (
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// Memory returns what a Pass takes, once and for each worker.
func Memory(n *core.Network, batch int) (shared, own int) {
	blocks, scratch := kernel.Blocks(batch), 0
	for i := range n.Layers {
		l, h, layout, axes := &n.Layers[i], &n.Heads[n.Layers[i].Head], n.LayoutOf(i, batch), n.PaddedAxes(i)
		outputs := l.Channels/kernel.Lanes*layout.SheetPixels() + kernel.FilterPixels(l.InChannels, l.Channels, l.Stride)
		shared += l.InputShape(blocks).Pixels() + outputs
		shared += axes/kernel.Lanes*layout.SheetPixels() + core.WithRounded(kernel.FilterPixels(l.InChannels, axes, l.Stride))
		if l.Shortcut {
			shared += l.Channels / kernel.Lanes * layout.SheetPixels()
		}
		shared += (4*batch+2*n.Classes)*h.Features/kernel.Lanes + 8*blocks*n.Classes
		own += outputs // once it meets a dense move
		scratch = max(scratch, layout.SheetPixels()*9/8+kernel.TileRows*layout.RowPixels()+layout.OutputPixels()+
			kernel.FilterPixels(max(l.InChannels, panelGroups*kernel.Lanes), 2*kernel.Lanes, l.Stride)+
			(l.Scale-l.Filters)/kernel.Lanes+2*blocks*(h.Features+n.Classes))
	}
	return shared, own + scratch
}
