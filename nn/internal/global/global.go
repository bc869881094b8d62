// Package global answers queries about the network's own loss. A [Pass] keeps the forward pass at the base point, and a
// worker carries a move's differences from there to the loss. The vector lanes are images.
package global

import (
	"context"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A Pass is the forward pass at the base point under the one global loss, with all that a query reads of it.
type Pass struct {
	core.Coordinates
	crew     *crew.Crew
	blocks   int
	rounding bool // changes may pass convolutions as 16-bit integers
	labels   []int
	point    []float32 // the weights of this pass

	groups   []filterGroup
	filters  []*kernel.Filters
	integers []*kernel.IntegerFilters // for the changes; nil where a layer keeps to float32
	images   *kernel.Stack
	pooled   []*kernel.Stack // by layer, as are the next four: its input after pooling, or nil
	outputs  []*kernel.Stack
	zs, gaps []*kernel.Stack // see kernel.Kept
	moments  [][]core.Moments
	head     *headPass

	banks     []*bank
	firstBank []int   // by layer
	stale     []*bank // scratch

	rooms [][]kernel.Pixel // scratch, by worker
	sums  [][]kernel.Sums  // scratch, (block, channel)

	workers []*worker
	queue   queue
}

// New returns a pass for batches of about so many images. With rounding, changes may pass convolutions as 16-bit integers.
func New(n *core.Network, images int, workers *crew.Crew, rounding bool) *Pass {
	blocks := kernel.Blocks(images)
	b := &Pass{
		Coordinates: core.Coordinates{Network: n}, crew: workers, blocks: blocks,
		rounding: rounding, point: make([]float32, n.Dim),
		filters: newFilters(n), integers: make([]*kernel.IntegerFilters, len(n.Layers)),
		images: kernel.NewStack(n.Layers[0].InputShape(blocks)), pooled: pooledStacks(n, blocks), firstBank: make([]int, len(n.Layers)),
	}
	for i := range n.Layers {
		l := &n.Layers[i]
		if b.rounding && i >= firstDense {
			b.integers[i] = kernel.NewIntegerFilters(b.filters[i])
		}
		b.outputs = append(b.outputs, kernel.NewStack(l.OutputShape(blocks)))
		b.zs = append(b.zs, kernel.NewStack(n.KeptShape(i, blocks)))
		b.gaps = append(b.gaps, kernel.NewStack(n.KeptShape(i, blocks)))
		b.moments = append(b.moments, make([]core.Moments, l.Channels))
	}
	b.head, b.groups = newHeadPass(&n.Heads[0], n.Classes, blocks), b.newGroups()
	for range b.crew.Size() {
		b.rooms, b.workers = append(b.rooms, b.newScratch()), append(b.workers, newWorker(b))
	}
	for range blocks {
		b.sums = append(b.sums, make([]kernel.Sums, n.MostChannels()))
	}
	return b
}

// newScratch returns the memory that one goroutine needs for any of the layers' convolutions.
func (b *Pass) newScratch() []kernel.Pixel {
	pixels := scratchPixels(b.filters)
	for _, f := range b.integers {
		if f != nil {
			pixels = max(pixels, f.ScratchPixels())
		}
	}
	return kernel.NewPixels(pixels)
}

func (b *Pass) SetBatch(images []float32, labels []int) {
	core.LoadImages(b.crew, b.images, images)
	b.labels = append(b.labels[:0], labels...)
	b.head.setImages(len(labels))
}

func (b *Pass) Fits(images int) bool { return b.blocks == kernel.Blocks(images) }

func (b *Pass) Input(layer int) (stack *kernel.Stack, images int) {
	return b.inputOf(layer), len(b.labels)
}

func (b *Pass) UpdateRunning() {
	for i, l := range b.Layers {
		for c := range b.moments[i] {
			b.moments[i][c].Blend(&b.Running[l.Mean+c], &b.Running[l.Variance+c], b.count(i))
		}
	}
	b.head.Blend(b.Running, b.head.moments, len(b.labels))
}

// count is the number of values that layer i's BatchNorm averages over.
func (b *Pass) count(i int) float64 {
	return float64(len(b.labels) * b.Layers[i].Size * b.Layers[i].Size)
}

func (b *Pass) inputOf(i int) *kernel.Stack {
	switch {
	case i == 0:
		return b.images
	case b.Layers[i].Pool:
		return b.pooled[i]
	}
	return b.outputs[i-1]
}

// padded reports whether some lanes hold no image. Only a stored gap keeps those at zero.
func (b *Pass) padded() bool { return len(b.labels)%kernel.Lanes != 0 }

// readsGaps reports whether queries read any of layer i's stored gaps, rather than work them out.
func (b *Pass) readsGaps(i int) bool {
	return b.Layers[i].Shortcut || b.padded()
}

func (b *Pass) kept(i, c int) kernel.Kept {
	l := &b.Layers[i]
	kept := kernel.Kept{Z: &b.zs[i].Planes[c], Scale: b.point[l.Scale+c], Shift: b.point[l.Shift+c]}
	if _, added := b.ShortcutSource(i, c); added || b.padded() {
		kept.Gap = &b.gaps[i].Planes[c]
	}
	return kept
}

// Run computes the pass and returns the loss. Sums are taken by block and added in order, whoever
// computed them.
func (b *Pass) Run(ctx context.Context, x []float64) (float64, error) {
	if err := b.adoptBasis(ctx); err != nil {
		return 0, err
	}
	err := b.setPoint(ctx, x)
	// A worker takes a block from one BatchNorm's statistics to the next, so that it stays in that core's cache.
	for i := 0; i <= len(b.Layers) && err == nil; i++ {
		err = b.crew.Run(ctx, b.blocks, func(worker, block int) {
			if i > 0 {
				b.normalize(i-1, block)
			}
			if i < len(b.Layers) {
				b.convolve(i, block, b.rooms[worker])
			}
		})
		if i < len(b.Layers) {
			b.gatherMoments(i)
		}
	}
	if err == nil {
		b.head.classify(b.point, b.labels)
	}
	return b.head.loss, err
}

func (b *Pass) convolve(i, block int, scratch []kernel.Pixel) {
	b.filters[i].Convolve(b.outputs[i], b.inputOf(i), block, scratch, nil)
	for c := range b.Layers[i].Channels {
		plane := b.outputs[i].Planes[c].Block(block)
		b.sums[block][c] = kernel.Moments(&plane, &plane)
	}
}

func (b *Pass) gatherMoments(i int) {
	for c := range b.moments[i] {
		var sums kernel.Sums
		for block := range b.blocks {
			sums.Add(b.sums[block][c])
		}
		b.moments[i][c] = core.NewMoments(sums.Sum/b.count(i), sums.Squares/b.count(i))
	}
}

// normalize finishes one block of layer i, and hands each channel to all that read it while it is in cache.
func (b *Pass) normalize(i, block int) {
	for c, m := range b.moments[i] {
		var view kernel.Plane
		var room [2]kernel.Plane
		kept := b.kept(i, c)
		if kept.Gap == nil {
			// Queries work this gap out from z, but Normalize must store it somewhere. Channel 0's plane takes all
			// such gaps and stays in cache. It is free: a shortcut that skips any channel skips channel 0.
			kept.Gap = &b.gaps[i].Planes[0]
		}
		norm := kernel.Norm{Mean: float32(m.Mean), InverseDeviation: float32(1 / m.Deviation)}
		output := b.outputs[i].Planes[c].Block(block)
		shortcut := blockOf(shortcut(b.Network, &view, b.outputs, i, c), block)
		kernel.Normalize(&output, shortcut, kept.Block(&room, block), norm, len(b.labels)-block*kernel.Lanes)
		if i == b.head.Layer {
			b.head.sumCells(&b.head.Fields[0], c, block, &output)
		} else if f := b.head.EarlierField(i); f != nil {
			b.head.sumCells(f, c, block, &output)
		}
		if i+1 < len(b.Layers) && b.Layers[i+1].Pool {
			pooled := b.pooled[i+1].Planes[c].Block(block)
			kernel.MaxPool(&pooled, &output)
		}
	}
}
