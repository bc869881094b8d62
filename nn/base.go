package nn

import (
	"context"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A basePass is the forward pass at the base point under the one global loss, with all that a query reads of it.
type basePass struct {
	coordinates
	crew     *crew.Crew
	from     int // its first layer: 0, except in a tail. What it keeps by layer is nil before that.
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
	moments  [][]moments
	head     *headPass

	banks     []*bank
	firstBank []int   // by layer
	stale     []*bank // scratch

	rooms [][]kernel.Pixel // scratch, by worker
	sums  [][]kernel.Sums  // scratch, (block, channel)

	workers []*worker
	queue   queue
}

func (p *plan) keptShape(i, blocks int) kernel.Shape {
	return kernel.Shape{Channels: p.layers[i].Channels, Size: p.layers[i].size, Blocks: blocks}
}

// rounds reports whether 16-bit products are faster in the layer's convolution.
func (l *layer) rounds() bool {
	return l.inChannels > ImageChannels && (l.Stride == 2 || l.inChannels >= 32)
}

// roundsChanges reports whether layer i has use for integer filters. A query's first dense convolution is two layers
// on from its move.
func (p *plan) roundsChanges(i int) bool { return i >= 2 && p.layers[i].rounds() }

func newBasePass(n *Network, from, blocks int, settings EngineSettings) *basePass {
	b := &basePass{
		coordinates: coordinates{Network: n}, crew: crew.New(settings.Workers), from: from, blocks: blocks,
		rounding: !settings.Float32 && kernel.HasIntegerProducts(), point: make([]float32, n.dim),
		filters: n.newFilters(from), integers: make([]*kernel.IntegerFilters, len(n.layers)),
		images: kernel.NewStack(n.layers[0].inputShape(blocks)), pooled: n.pooledStacks(from, blocks), firstBank: make([]int, len(n.layers)),
		outputs: make([]*kernel.Stack, from), zs: make([]*kernel.Stack, from), gaps: make([]*kernel.Stack, from), moments: make([][]moments, from),
	}
	for i := from; i < len(n.layers); i++ {
		l := &n.layers[i]
		if b.rounding && n.roundsChanges(i) {
			b.integers[i] = kernel.NewIntegerFilters(b.filters[i])
		}
		b.outputs = append(b.outputs, kernel.NewStack(l.outputShape(blocks)))
		b.zs = append(b.zs, kernel.NewStack(n.keptShape(i, blocks)))
		b.gaps = append(b.gaps, kernel.NewStack(n.keptShape(i, blocks)))
		b.moments = append(b.moments, make([]moments, l.Channels))
	}
	b.head, b.groups = newHeadPass(&n.heads[0], n.classes, blocks), b.newGroups()
	for range b.crew.Size() {
		b.rooms, b.workers = append(b.rooms, b.newScratch()), append(b.workers, newWorker(b))
	}
	for range blocks {
		b.sums = append(b.sums, make([]kernel.Sums, n.mostChannels()))
	}
	return b
}

// newScratch returns the memory that one goroutine needs for any of the layers' convolutions.
func (b *basePass) newScratch() []kernel.Pixel {
	pixels := scratchPixels(b.filters[b.from:])
	for _, f := range b.integers {
		if f != nil {
			pixels = max(pixels, f.ScratchPixels())
		}
	}
	return kernel.NewPixels(pixels)
}

func (b *basePass) setBatch(images []float32, labels []int) {
	b.setLabels(labels)
	loadImages(b.crew, b.images, images)
}

func (b *basePass) setLabels(labels []int) {
	b.labels = append(b.labels[:0], labels...)
	b.head.setImages(len(labels))
}

func (b *basePass) fits(images int) bool { return b.blocks == kernel.Blocks(images) }

func (b *basePass) input(layer int) (stack *kernel.Stack, images int) {
	return b.inputOf(layer), len(b.labels)
}

func (b *basePass) updateRunning() {
	for i, l := range b.layers {
		for c := range b.moments[i] {
			b.moments[i][c].blend(&b.running[l.mean+c], &b.running[l.variance+c], b.count(i))
		}
	}
	b.head.blend(b.running, b.head.moments, len(b.labels))
}

// count is the number of values that layer i's BatchNorm averages over.
func (b *basePass) count(i int) float64 {
	return float64(len(b.labels) * b.layers[i].size * b.layers[i].size)
}

func (b *basePass) inputOf(i int) *kernel.Stack {
	switch {
	case i == 0:
		return b.images
	case b.layers[i].Pool:
		return b.pooled[i]
	}
	return b.outputs[i-1]
}

// padded reports whether some lanes hold no image. Only a stored gap keeps those at zero.
func (b *basePass) padded() bool { return len(b.labels)%kernel.Lanes != 0 }

// readsGaps reports whether queries read any of layer i's stored gaps, rather than work them out.
func (b *basePass) readsGaps(i int) bool {
	return b.layers[i].Shortcut || b.padded()
}

func (b *basePass) kept(i, c int) kernel.Kept {
	l := &b.layers[i]
	kept := kernel.Kept{Z: &b.zs[i].Planes[c], Scale: b.point[l.scale+c], Shift: b.point[l.shift+c]}
	if _, added := b.shortcutSource(i, c); added || b.padded() {
		kept.Gap = &b.gaps[i].Planes[c]
	}
	return kept
}

// run computes the pass and returns the loss. Sums are taken by block and added in order, whoever
// computed them.
func (b *basePass) run(ctx context.Context, x []float64) (float64, error) {
	if err := b.adoptBasis(ctx); err != nil {
		return 0, err
	}
	err := b.setPoint(ctx, x)
	// A worker takes a block from one BatchNorm's statistics to the next, so that it stays in that core's cache.
	for i := b.from; i <= len(b.layers) && err == nil; i++ {
		err = b.crew.Run(ctx, b.blocks, func(worker, block int) {
			if i > b.from {
				b.normalize(i-1, block)
			}
			if i < len(b.layers) {
				b.convolve(i, block, b.rooms[worker])
			}
		})
		if i < len(b.layers) {
			b.gatherMoments(i)
		}
	}
	if err == nil {
		b.head.classify(b.point, b.labels)
	}
	return b.head.loss, err
}

func (b *basePass) convolve(i, block int, scratch []kernel.Pixel) {
	b.filters[i].Convolve(b.outputs[i], b.inputOf(i), block, scratch, nil)
	for c := range b.layers[i].Channels {
		plane := b.outputs[i].Planes[c].Block(block)
		b.sums[block][c] = kernel.Moments(&plane, &plane)
	}
}

func (b *basePass) gatherMoments(i int) {
	for c := range b.moments[i] {
		var sums kernel.Sums
		for block := range b.blocks {
			sums.Add(b.sums[block][c])
		}
		b.moments[i][c] = newMoments(sums.Sum/b.count(i), sums.Squares/b.count(i))
	}
}

// normalize finishes one block of layer i, and hands each channel to all that read it while it is in cache.
func (b *basePass) normalize(i, block int) {
	for c, m := range b.moments[i] {
		var view kernel.Plane
		var room [2]kernel.Plane
		kept := b.kept(i, c)
		if kept.Gap == nil {
			// Queries work this gap out from z, but Normalize must store it somewhere. Channel 0's plane takes all
			// such gaps and stays in cache. It is free: a shortcut that skips any channel skips channel 0.
			kept.Gap = &b.gaps[i].Planes[0]
		}
		norm := kernel.Norm{Mean: float32(m.mean), InverseDeviation: float32(1 / m.deviation)}
		output := b.outputs[i].Planes[c].Block(block)
		shortcut := blockOf(b.shortcut(&view, b.outputs, i, c), block)
		kernel.Normalize(&output, shortcut, kept.Block(&room, block), norm, len(b.labels)-block*kernel.Lanes)
		if i == b.head.layer {
			b.head.sumCells(&b.head.fields[0], c, block, &output)
		} else if f := b.head.earlierField(i); f != nil {
			b.head.sumCells(f, c, block, &output)
		}
		if i+1 < len(b.layers) && b.layers[i+1].Pool {
			pooled := b.pooled[i+1].Planes[c].Block(block)
			kernel.MaxPool(&pooled, &output)
		}
	}
}
