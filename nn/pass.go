package nn

import (
	"context"
	"errors"
	"fmt"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/simd"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// What evaluation, the base pass and queries have in common.

// Kernel returns the kernels in use: "avx512", "avx2", "neon" or "go". They are the fastest that the machine has,
// unless the environment variable ZOSAH_KERNEL names others. The error says that it names some that cannot be used.
func Kernel() (string, error) {
	path, err := simd.Active()
	return path.String(), err
}

func (p *plan) imageValues() int { return ImageChannels * p.imageSize * p.imageSize }

// imageData checks a batch of images, and returns its values in the order (N, C, H, W).
func (p *plan) imageData(images *tensor.Dense) ([]float32, error) {
	if _, err := Kernel(); err != nil {
		return nil, err
	}
	if images == nil {
		return nil, errors.New("the images are nil")
	}
	shape := images.Shape()
	if len(shape) != 4 || shape[0] < 1 || !shape[1:].Eq(tensor.Shape{ImageChannels, p.imageSize, p.imageSize}) {
		return nil, fmt.Errorf("the images have the shape %v, not (N, %d, %d, %d)", shape, ImageChannels, p.imageSize, p.imageSize)
	}
	if images.DataOrder().IsColMajor() {
		return nil, errors.New("the images are in column-major order, not row-major")
	}
	values, ok := images.Materialize().Data().([]float32)
	if !ok {
		return nil, fmt.Errorf("the images are %v, not float32", images.Dtype())
	}
	return values, nil
}

// loadImages copies a batch into a stack.
func loadImages(c *crew.Crew, dst *kernel.Stack, images []float32) {
	_ = c.Run(context.Background(), dst.Blocks*ImageChannels, func(_, job int) { // fails only with its context
		block := job / ImageChannels
		loadChannel(dst, block, job%ImageChannels, images[block*kernel.Lanes*ImageChannels*dst.Size*dst.Size:])
	})
}

// loadChannel copies a channel of up to 16 images into a block's lanes, and zeroes the other lanes.
func loadChannel(dst *kernel.Stack, block, c int, images []float32) {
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

// inputShape is that of what the layer's convolution reads.
func (l *layer) inputShape(blocks int) kernel.Shape {
	return kernel.Shape{Channels: l.inChannels, Size: l.inSize, Blocks: blocks, Border: true}
}

func (l *layer) outputShape(blocks int) kernel.Shape {
	return kernel.Shape{Channels: l.Channels, Size: l.size, Blocks: blocks, Border: true}
}

// pooledStacks returns a stack for the input of each layer that pools, and nil for the others and those before from.
func (n *Network) pooledStacks(from, blocks int) []*kernel.Stack {
	stacks := make([]*kernel.Stack, len(n.layers))
	for i := from; i < len(n.layers); i++ {
		if l := &n.layers[i]; l.Pool {
			stacks[i] = kernel.NewStack(l.inputShape(blocks))
		}
	}
	return stacks
}

// reusedStack returns an earlier layer whose output stack layer i may overwrite, or -1. A layer reads no further back
// than two.
func (n *Network) reusedStack(i int) int {
	earlier := i - 3
	if earlier >= 0 && n.layers[earlier].outputShape(1) == n.layers[i].outputShape(1) {
		return earlier
	}
	return -1
}

// passingStacks returns an output stack for the layers that start at from, for a pass that keeps nothing.
func (n *Network) passingStacks(from, blocks int) []*kernel.Stack {
	stacks := make([]*kernel.Stack, len(n.layers))
	for i := from; i < len(n.layers); i++ {
		if earlier := n.reusedStack(i); earlier >= from {
			stacks[i] = stacks[earlier]
		} else {
			stacks[i] = kernel.NewStack(n.layers[i].outputShape(blocks))
		}
	}
	return stacks
}

// shortcut sets view to what layer i adds to its channel c, from the layers' outputs. It returns view, or nil.
func (n *Network) shortcut(view *kernel.Plane, outputs []*kernel.Stack, i, c int) *kernel.Plane {
	source, ok := n.shortcutSource(i, c)
	if !ok {
		return nil
	}
	const centre = 4
	outputs[i-2].Planes[source].TapInto(view, centre, n.layers[i-1].Stride)
	return view
}

// blockOf narrows a view, which may be nil, to one block.
func blockOf(view *kernel.Plane, block int) *kernel.Plane {
	if view != nil {
		*view = view.Block(block)
	}
	return view
}

func (n *Network) newFilters(from int) []*kernel.Filters {
	filters := make([]*kernel.Filters, len(n.layers))
	for i, l := range n.layers[from:] {
		filters[from+i] = kernel.NewFilters(l.inChannels, l.Channels, l.Stride)
	}
	return filters
}

func scratchPixels(filters []*kernel.Filters) (pixels int) {
	for _, f := range filters {
		pixels = max(pixels, f.ScratchPixels())
	}
	return pixels
}
