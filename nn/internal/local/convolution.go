package local

import (
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// panelGroups is the most sheets that are convolved together. More would share the input's transform better, but their
// products would not stay in cache.
const panelGroups = 12

// A convolution fills sheets from a layer's input: with the layer's own filters, or with the axes of a basis.
type convolution struct {
	layout kernel.Layout
	sheets [][]kernel.Pixel
	panels []*panel
	each   int             // sheets in a panel, but for the last
	powers []kernel.Powers // (square, sheet)
}

// A panel is the filters of some neighbouring sheets. How they are cut into panels changes no result.
type panel struct {
	*convolution
	first    int
	filters  *kernel.Filters
	integers *kernel.IntegerFilters // or nil
	current  bool                   // its sheets are those of the base pass
}

// newConvolution cuts the outputs, a multiple of 16, into enough panels to give each worker a job.
func newConvolution(l *core.Layer, layout kernel.Layout, outputs, workers int, rounded bool) *convolution {
	groups := outputs / kernel.Lanes
	panels := min(max(ceilDivide(groups, panelGroups), ceilDivide(workers, layout.Squares())), groups)
	c := &convolution{
		layout: layout, sheets: layout.NewSheets(groups), each: ceilDivide(groups, max(panels, 1)),
		powers: make([]kernel.Powers, layout.Squares()*groups),
	}
	for first := 0; first < groups; first += c.each {
		p := &panel{convolution: c, first: first, filters: kernel.NewFilters(l.InChannels, kernel.Lanes*min(c.each, groups-first), l.Stride)}
		if rounded {
			p.integers = kernel.NewIntegerFilters(p.filters)
		}
		c.panels = append(c.panels, p)
	}
	return c
}

func ceilDivide(a, b int) int { return (a + b - 1) / b }

func (c *convolution) panelOf(group int) *panel { return c.panels[group/c.each] }

// pack takes the 16 filters of one sheet.
func (c *convolution) pack(group int, filters []float32) {
	p := c.panelOf(group)
	p.filters.PackGroup(filters, group-p.first)
	if p.integers != nil {
		p.integers.RoundGroup(group - p.first)
	}
}

// convolve fills one square of the panel's sheets.
func (p *panel) convolve(input *kernel.Stack, square int, scratch *room) {
	groups := p.filters.Groups()
	sheets, powers := p.sheets[p.first:][:groups], p.powers[square*len(p.sheets)+p.first:][:groups]
	if p.integers != nil {
		p.integers.ConvolveSquare(sheets, powers, p.layout, input, square, scratch.pixels(p.integers.ScratchPixels()))
	} else {
		p.filters.ConvolveSquare(sheets, powers, p.layout, input, square, scratch.pixels(p.filters.ScratchPixels()))
	}
}

// moments returns those of a sheet's lanes. The squares are added in order, whoever computed them.
func (c *convolution) moments(group int) (lanes [kernel.Lanes]core.Moments) {
	var sums, squares [kernel.Lanes]float64
	for i := group; i < len(c.powers); i += len(c.sheets) {
		for lane := range lanes {
			sums[lane] += float64(c.powers[i].Sum[lane])
			squares[lane] += float64(c.powers[i].Squares[lane])
		}
	}
	each := 1 / float64(c.layout.SheetPixels())
	for lane := range lanes {
		lanes[lane] = core.NewMoments(sums[lane]*each, squares[lane]*each)
	}
	return lanes
}

// A room is scratch memory that grows to the most that was asked of it.
type room struct{ memory []kernel.Pixel }

func (r *room) pixels(count int) []kernel.Pixel {
	if len(r.memory) < count {
		r.memory = kernel.NewPixels(count)
	}
	return r.memory[:count]
}

func (r *room) values(count int) []float32 {
	return kernel.Values(r.pixels(kernel.Blocks(count)))[:count]
}
