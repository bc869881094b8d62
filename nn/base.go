package nn

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/internal/kernel"
)

// A basePass is the forward pass at the base point, with all that a query reads of it.
type basePass struct {
	*Network
	crew   *crew
	blocks int
	labels []int
	point  []float32 // the weights of this pass

	groups      []filterGroup
	filters     []*kernel.Filters
	integers    []*kernel.IntegerFilters // for the changes; nil where a layer keeps to float32
	input       *kernel.Stack
	outputs     []*kernel.Stack // by layer, as are the next three
	zs, gaps    []*kernel.Stack // see kernel.Kept
	moments     [][]moments
	pooled      []kernel.Pixel // (feature, block): sums over pixels
	headMatrix  *kernel.Matrix // from pooled to logits
	headColumns []float32      // the same, (feature, class)
	logits      []float64      // (image, class)
	softmax     *kernel.Softmax

	tiles [][]kernel.Pixel // scratch, by worker
	sums  [][]kernel.Sums  // scratch, (block, channel)
}

// moments are the batch statistics of a convolution's channel.
type moments struct{ mean, variance, deviation float64 }

func (l *layer) keptShape(blocks int) kernel.Shape {
	return kernel.Shape{Channels: l.Channels, Size: l.size, Blocks: blocks}
}

func newBasePass(n *Network, blocks int, settings EngineSettings) *basePass {
	b := &basePass{
		Network: n, crew: newCrew(settings.Workers), blocks: blocks,
		point:   make([]float32, len(n.weights)),
		filters: n.newFilters(), input: kernel.NewStack(inputShape(blocks)),
		pooled:     kernel.NewPixels(n.features() * blocks),
		headMatrix: kernel.NewMatrix(n.classes, n.features()), headColumns: make([]float32, n.classes*n.features()),
	}
	b.integers = make([]*kernel.IntegerFilters, len(n.layers))
	for i, l := range n.layers {
		// A query's first dense convolution is two layers on from its move.
		if i >= 2 && (l.Stride == 2 || l.inChannels >= 32) && !settings.Float32 && kernel.HasIntegerProducts() {
			b.integers[i] = kernel.NewIntegerFilters(b.filters[i])
		}
		b.outputs = append(b.outputs, kernel.NewStack(l.outputShape(blocks)))
		b.zs = append(b.zs, kernel.NewStack(l.keptShape(blocks)))
		b.gaps = append(b.gaps, kernel.NewStack(l.keptShape(blocks)))
		b.moments = append(b.moments, make([]moments, l.Channels))
	}
	b.groups = b.newGroups()
	for range b.crew.size() {
		b.tiles = append(b.tiles, b.newScratch())
	}
	for range blocks {
		b.sums = append(b.sums, make([]kernel.Sums, n.mostChannels()))
	}
	return b
}

// newScratch returns the memory that one goroutine needs for any of the convolutions.
func (b *basePass) newScratch() []kernel.Pixel {
	pixels := tilePixels(b.filters)
	for _, f := range b.integers {
		if f != nil {
			pixels = max(pixels, f.TilePixels())
		}
	}
	return kernel.NewPixels(pixels)
}

func (b *basePass) setBatch(images []float32, labels []int) {
	if len(labels) != len(b.labels) {
		b.logits, b.softmax = make([]float64, len(labels)*b.classes), kernel.NewSoftmax(len(labels), b.classes)
	}
	b.labels = append(b.labels[:0], labels...)
	for block := range b.blocks {
		loadBlock(b.input, block, images[block*kernel.Lanes*imageValues:])
	}
}

// count is the number of values that layer i's BatchNorm averages over.
func (b *basePass) count(i int) float64 {
	return float64(len(b.labels) * b.layers[i].size * b.layers[i].size)
}

func (b *basePass) inputOf(i int) *kernel.Stack {
	if i == 0 {
		return b.input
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

// run computes the pass and returns its loss. Sums are taken by block and added in order, whoever computed them.
func (b *basePass) run(ctx context.Context, x []float64) (float64, error) {
	for i, value := range x {
		b.point[i] = float32(value)
	}
	err := b.crew.run(ctx, len(b.groups), func(_, job int) { b.pack(&b.groups[job]) })
	// A worker takes a block from one BatchNorm's statistics to the next, so that it stays in that core's cache.
	for i := 0; i <= len(b.layers) && err == nil; i++ {
		err = b.crew.run(ctx, b.blocks, func(worker, block int) {
			if i > 0 {
				b.normalize(i-1, block)
			}
			if i < len(b.layers) {
				b.convolve(i, block, b.tiles[worker])
			}
		})
		if i < len(b.layers) {
			b.gatherMoments(i)
		}
	}
	if err != nil {
		return 0, err
	}
	return b.classify(), nil
}

func (b *basePass) convolve(i, block int, tiles []kernel.Pixel) {
	b.filters[i].Convolve(b.outputs[i], b.inputOf(i), block, tiles, nil)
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
		m := moments{mean: sums.Sum / b.count(i)}
		m.variance = max(sums.Squares/b.count(i)-m.mean*m.mean, 0)
		m.deviation = math.Sqrt(m.variance + normEpsilon)
		if math.IsInf(m.variance, 0) {
			m.deviation = math.NaN() // or the overflow would pass for a channel of zeros
		}
		b.moments[i][c] = m
	}
}

func (b *basePass) normalize(i, block int) {
	for c, m := range b.moments[i] {
		var view kernel.Plane
		var room [2]kernel.Plane
		kept := b.kept(i, c)
		if kept.Gap == nil { // no query reads it, nor then channel 0's, whose plane takes all such gaps and stays in cache
			kept.Gap = &b.gaps[i].Planes[0]
		}
		norm := kernel.Norm{Mean: float32(m.mean), InverseDeviation: float32(1 / m.deviation)}
		output := b.outputs[i].Planes[c].Block(block)
		shortcut := blockOf(b.shortcut(&view, b.outputs, i, c), block)
		kernel.Normalize(&output, shortcut, kept.Block(&room, block), norm, len(b.labels)-block*kernel.Lanes)
		if i == len(b.layers)-1 {
			b.pooled[c*b.blocks+block] = kernel.SumPixels(&output)
		}
	}
}

// classify applies the head, and returns the loss.
func (b *basePass) classify() float64 {
	features, factor := b.features(), float32(1/b.poolArea())
	head := b.point[b.head:b.bias()]
	b.headMatrix.Pack(head, factor)
	for i, weight := range head {
		b.headColumns[i%features*b.classes+i/features] = factor * weight
	}
	for i := range b.logits {
		b.logits[i] = b.logit(b.point, b.pooled, i/b.classes, i%b.classes)
	}
	return b.softmax.Set(b.logits, b.labels) / float64(len(b.labels))
}
