package core

import (
	"context"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

func (p *Network) ImageValues() int { return ImageChannels * p.ImageSize * p.ImageSize }

// LoadImages copies a batch into a stack.
func LoadImages(c *crew.Crew, dst *kernel.Stack, images []float32) {
	_ = c.Run(context.Background(), dst.Blocks*ImageChannels, func(_, job int) { // fails only with its context
		block := job / ImageChannels
		LoadChannel(dst, block, job%ImageChannels, images[block*kernel.Lanes*ImageChannels*dst.Size*dst.Size:])
	})
}

// LoadChannel copies a channel of up to 16 images into a block's lanes, and zeroes the other lanes.
func LoadChannel(dst *kernel.Stack, block, c int, images []float32) {
	size, imageValues := dst.Size, ImageChannels*dst.Size*dst.Size
	live := min(kernel.Lanes, len(images)/imageValues)
	for y := range size {
		row := dst.Planes[c].Row(block, y)
		if live < kernel.Lanes {
			clear(row)
		}
		kernel.PackColumns(row, images[(c*size+y)*size:], imageValues, live)
	}
}

// InputShape is that of what the layer's convolution reads.
func (l *Layer) InputShape(blocks int) kernel.Shape {
	return kernel.Shape{Channels: l.InChannels, Size: l.InSize, Blocks: blocks, Border: true}
}

// WithRounded is about the size of filters and their copy in 16 bits.
func WithRounded(filters int) int { return filters * 25 / 16 }

// PaddedAxes returns the number of layer i's responses.
func (n *Network) PaddedAxes(i int) int {
	if n.Basis == nil {
		return 0
	}
	return kernel.Blocks(len(n.Basis.Axes[i])/n.Layers[i].Patch()) * kernel.Lanes
}

func (l *Layer) OutputShape(blocks int) kernel.Shape {
	return kernel.Shape{Channels: l.Channels, Size: l.Size, Blocks: blocks, Border: true}
}

func (p *Network) KeptShape(i, blocks int) kernel.Shape {
	return kernel.Shape{Channels: p.Layers[i].Channels, Size: p.Layers[i].Size, Blocks: blocks}
}

// ResponseShape has a border only to keep the planes off each other's cache sets.
func (l *Layer) ResponseShape(axes, blocks int) kernel.Shape {
	return kernel.Shape{Channels: axes, Size: l.Size, Blocks: blocks, Border: true}
}

func (p *Network) LayoutOf(i, images int) kernel.Layout {
	return kernel.Layout{Size: p.Layers[i].Size, Grid: max(p.Heads[p.Layers[i].Head].Grid, 1), Images: images}
}
