// Package local answers queries about local losses, where every layer has a head of its own. A [Pass] keeps the forward pass
// at the base point, and a tiler answers 256 moves at a time from there. The vector lanes are channels.
package local

import (
	"context"
	"math"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

const (
	// leastScale stands in for a BatchNorm's scale that is nearer to 0, since tiles divide by it.
	leastScale = 1e-12
	// A tile subtracts sums of activations. So a move must be at least this share of their size, or rounding would show.
	leastRise = 1e-4
)

// A Pass is the forward pass at the base point under local losses, with all that a query reads of it. It stores
// each convolution once, in sheets (see [kernel.Layout]). Whatever reads a sheet applies BatchNorm and ReLU itself.
type Pass struct {
	core.Coordinates
	crew     *crew.Crew
	rounding bool // responses may be convolved as 16-bit integers
	labels   []int
	stages   []*stage
	groups   []*channelGroup // of all layers, the last first
	workers  []*worker
	queue    queue
}

// A stage is one layer of a Pass.
type stage struct {
	*core.Layer
	index  int
	layout kernel.Layout
	input  *kernel.Stack
	// The sheets of outputs hold each channel's convolution times the sign of its BatchNorm's scale.
	outputs   *convolution
	added     [][]kernel.Pixel // the shortcut, by sheet; nil if there is none
	responses *convolution     // of the basis's axes; nil without one
	groups    []*channelGroup
	head      *headPass
}

// A channelGroup is the 16 channels of one sheet.
type channelGroup struct {
	kernel.Norms
	affine       [2]kernel.Pixel // takes the sheet to BatchNorm's output
	stage        *stage
	index        int
	sheet, added []kernel.Pixel
	scale, shift kernel.Pixel
	moments      [kernel.Lanes]core.Moments // of the sheet
	cells        groupCells
}

// A worker is the memory of one goroutine.
type worker struct {
	tiler
	exact   exactPass
	scratch room
	queries []localQuery
}

// New returns a pass for batches of so many images. With rounding, responses may be convolved as 16-bit integers.
func New(n *core.Network, images int, workers *crew.Crew, rounding bool) *Pass {
	p := &Pass{
		Coordinates: core.Coordinates{Network: n}, crew: workers, labels: make([]int, images),
		rounding: rounding, queue: newQueue(n),
	}
	for i := range n.Layers {
		s := p.newStage(i, images)
		p.stages, p.groups = append(p.stages, s), append(s.groups[:len(s.groups):len(s.groups)], p.groups...)
	}
	for range p.crew.Size() {
		w := new(worker)
		w.lines, w.exact.Pass, w.exact.scratch = kernel.NewLines(), p, &w.scratch
		p.workers = append(p.workers, w)
	}
	return p
}

func (p *Pass) newStage(i, images int) *stage {
	l := &p.Layers[i]
	s := &stage{Layer: l, index: i, layout: p.LayoutOf(i, images), input: kernel.NewStack(l.InputShape(kernel.Blocks(images)))}
	s.outputs, s.head = newConvolution(l, s.layout, l.Channels, p.crew.Size(), false), newHeadPass(&p.Heads[l.Head], p.Classes, images)
	if s.head.Earlier > 0 {
		s.head.earlier = p.stages[i-1].head
	}
	if l.Shortcut {
		s.added = s.layout.NewSheets(len(s.outputs.sheets))
	}
	for index, sheet := range s.outputs.sheets {
		g := &channelGroup{stage: s, index: index, sheet: sheet, cells: s.head.newCells(s.layout)}
		if l.Shortcut {
			g.added = s.added[index]
		}
		s.groups = append(s.groups, g)
	}
	return s
}

func (p *Pass) Fits(images int) bool { return images == len(p.labels) }

func (p *Pass) SetBatch(images []float32, labels []int) {
	copy(p.labels, labels)
	core.LoadImages(p.crew, p.stages[0].input, images)
}

func (p *Pass) Input(layer int) (stack *kernel.Stack, images int) {
	return p.stages[layer].input, len(p.labels)
}

// Run computes the pass and returns the last head's loss on the labels.
func (p *Pass) Run(ctx context.Context, x []float64) (float64, error) {
	p.adoptBasis(ctx)
	err := p.crew.Run(ctx, len(p.groups), func(worker, job int) { p.groups[job].setPoint(x, &p.workers[worker].scratch) })
	for i := 0; i < len(p.stages) && err == nil; i++ {
		err = p.runStage(ctx, p.stages[i])
	}
	if err == nil {
		err = p.crew.Run(ctx, len(p.groups), func(_, job int) { p.groups[job].fillHead(x) })
	}
	if err == nil {
		err = p.crew.Run(ctx, len(p.stages), func(_, job int) { p.stages[job].head.classify(x, p.labels) })
	}
	if err == nil {
		err = p.setTargets(ctx)
	}
	return p.stages[len(p.stages)-1].head.loss, err
}

// setTargets lets each head learn from the one before, if the network distils.
func (p *Pass) setTargets(ctx context.Context) error {
	for i := 1; i < len(p.stages) && p.Distil > 0; i++ {
		p.stages[i].head.softmax.Distil(p.stages[i-1].head.softmax, p.Distil)
	}
	return p.crew.Run(ctx, len(p.groups), func(worker, job int) { p.groups[job].weighTargets(&p.workers[worker].scratch) })
}

// setPoint takes the group's weights, rounded to float32.
func (g *channelGroup) setPoint(x []float64, scratch *room) {
	s, patch := g.stage, g.stage.Patch()
	filters := scratch.values(kernel.Lanes * patch)
	for lane := range kernel.Lanes {
		c := g.index*kernel.Lanes + lane
		g.scale[lane], g.shift[lane] = float32(x[s.Scale+c]), float32(x[s.Shift+c])
		g.Sign[lane] = float32(math.Copysign(1, float64(g.scale[lane])))
		kernel.Narrow(filters[lane*patch:][:patch], x[s.Filters+c*patch:], g.Sign[lane])
	}
	s.outputs.pack(g.index, filters)
}

func (p *Pass) runStage(ctx context.Context, s *stage) error {
	panels, squares, cells := s.outputs.panels, s.layout.Squares(), s.layout.Cells()
	if err := p.crew.Run(ctx, len(panels)*squares, func(worker, job int) {
		panels[job/squares].convolve(s.input, job%squares, &p.workers[worker].scratch)
	}); err != nil {
		return err
	}
	for _, g := range s.groups {
		g.normalize()
	}
	return p.crew.Run(ctx, len(s.groups)*cells, func(worker, job int) {
		w, g := p.workers[worker], s.groups[job/cells]
		p.passOn(g, job%cells, &w.scratch)
		g.poolCell(job%cells, &w.tiler)
	})
}

// normalize works out BatchNorm from the moments of the sheet.
func (g *channelGroup) normalize() {
	g.moments = g.stage.outputs.moments(g.index)
	for c, m := range g.moments {
		gain := max(math.Abs(float64(g.scale[c])), leastScale) / m.Deviation
		offset := float64(g.shift[c]) / gain
		size := m.Deviation + math.Abs(m.Mean) + math.Abs(offset)
		if g.added != nil {
			size += 1 / gain
		}
		g.affine[0][c], g.affine[1][c] = float32(gain), float32(float64(g.shift[c])-gain*m.Mean)
		g.Mean[c], g.PerVariance[c] = float32(m.Mean), float32(1/(m.Deviation*m.Deviation))
		g.Offset[c], g.Shift[c], g.Added[c] = float32(offset), float32(offset-m.Mean), float32(1/gain)
		g.LeastRise[c] = float32(leastRise * size * leastRise * size)
		if g.stage.head.RMS {
			gain *= gain
		}
		g.Gain[c] = float32(gain / float64(g.stage.head.Area))
	}
}

// passOn hands one cell of the group's output to the next layer, and to the shortcut of the one after.
func (p *Pass) passOn(g *channelGroup, cell int, scratch *room) {
	s := g.stage
	if s.index+1 == len(p.stages) {
		return
	}
	next, memory := p.stages[s.index+1], scratch.pixels(s.layout.OutputPixels())
	for block := range next.input.Blocks {
		outputs := s.layout.Output(memory, g.sheet, g.added, &g.affine, cell, block, next.Pool)
		outputs.Store(next.input, g.index)
		if i := s.index + 2; i < len(p.stages) && p.stages[i].Shortcut {
			outputs.AddTo(p.stages[i].added, p.stages[i].layout, (p.Layers[i].Channels-s.Channels)/2+g.index*kernel.Lanes)
		}
	}
}

func (p *Pass) UpdateRunning() {
	for _, g := range p.groups {
		s := g.stage
		for lane, m := range g.moments {
			c := g.index*kernel.Lanes + lane
			m.Mean *= float64(g.Sign[lane])
			m.Blend(&p.Running[s.Mean+c], &p.Running[s.Variance+c], float64(s.layout.SheetPixels()))
		}
	}
	for _, s := range p.stages {
		s.head.Blend(p.Running, s.head.moments, len(p.labels))
	}
}
