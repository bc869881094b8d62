package nn

import (
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// lift is added to the input of ReLU, and so to its floor of 0. That keeps a query's floor from going negative, which
// lets the kernel compare floats as integers.
const lift = 0.25

// A tile subtracts sums of activations. So a move must be at least this share of their size, or rounding would show.
const leastRise = 1e-4

// A tiledLayer is a layer of the base pass and its head, laid out for tiles of queries. See [kernel.Tile].
type tiledLayer struct {
	kernel.Tile
	base          *basePass
	index         int
	head          *headPass
	groups        []channelGroup
	probabilities []float32
}

// A channelGroup is 16 channels of a tiledLayer.
type channelGroup struct {
	sheet      []kernel.Pixel    // the input of ReLU, plus lift
	z          []kernel.Pixel    // nil unless the layer has a shortcut
	cells      []kernel.CellBase // (cell, image)
	deviations []kernel.Pixel    // of each cell's sums over the batch; nil unless the head standardises
	head       kernel.TileHead
	norms      [kernel.Lanes]channelNorm
	squares    kernel.Pixel // the most, over the classes, of the sum of a channel's squared weights in the head
}

// A channelNorm is a channel's BatchNorm in the base pass.
type channelNorm struct {
	scale, shift, perDeviation float32
	perCross                   float32 // takes a sum of [kernel.Tile.Cross] to the mean of z times the response
	leastSquaredRise           float32
}

func (p *plan) tileOf(i, images int) kernel.Tile {
	return kernel.Tile{Size: p.layers[i].size, Grid: max(p.heads[p.layers[i].head].Grid, 1), Images: images}
}

func (b *basePass) newTiledLayers() (layers []*tiledLayer) {
	for i, l := range b.layers {
		t := &tiledLayer{Tile: b.tileOf(i, len(b.labels)), base: b, index: i, head: b.headOf(i)}
		for range l.Channels / kernel.Lanes {
			g := channelGroup{sheet: kernel.NewPixels(t.SheetPixels()), cells: t.NewCellBases(), head: kernel.NewTileHead(t.Tile, b.classes)}
			if l.Shortcut {
				g.z = kernel.NewPixels(t.SheetPixels())
			}
			if t.head.standardizes() {
				g.deviations = kernel.NewPixels(t.Cells())
			}
			t.groups = append(t.groups, g)
		}
		layers = append(layers, t)
	}
	return layers
}

// transpose fills one block of a group's sheets.
func (t *tiledLayer) transpose(group, block int) {
	b, g := t.base, &t.groups[group]
	l, zs := &b.layers[t.index], b.zs[t.index]
	if l.Shortcut {
		t.Transpose(g.z, zs, group, block, &[2]kernel.Pixel{kernel.Filled(1)})
		t.Transpose(g.sheet, b.gaps[t.index], group, block, &[2]kernel.Pixel{kernel.Filled(-1), kernel.Filled(lift)})
		return
	}
	affine := [2]kernel.Pixel{kernel.Pixel(b.point[l.scale+group*kernel.Lanes:]), kernel.Filled(lift)}
	kernel.AddScaled(&affine[1], (*kernel.Pixel)(b.point[l.shift+group*kernel.Lanes:]), 1)
	t.Transpose(g.sheet, zs, group, block, &affine)
}

// takeHead follows the head's base pass.
func (t *tiledLayer) takeHead() {
	h := t.head
	h.measureInputs()
	t.probabilities = h.softmax.TileProbabilities(t.probabilities)
	for group := range t.groups {
		g := &t.groups[group]
		t.takeWeights(g, group*kernel.Lanes)
		t.takeNorms(g, group*kernel.Lanes)
		for cell := range h.cells {
			bases := g.cells[cell*t.Images:][:t.Images]
			for image, label := range t.base.labels {
				bases[image].LabelWeight = *g.head.Weight(label, cell)
			}
			for lane := range kernel.Lanes {
				feature := (group*kernel.Lanes+lane)*h.cells + cell
				inputs := h.row(h.inputs, feature)
				for image, sum := range h.row(h.sums, feature) {
					bases[image].Sum[lane], bases[image].Standardized[lane] = sum+lift*float32(h.area), inputs[image]
				}
				if h.standardizes() {
					g.deviations[cell][lane] = float32(h.moments[feature].deviation * float64(h.area))
				}
			}
		}
	}
}

func (t *tiledLayer) takeNorms(g *channelGroup, firstChannel int) {
	b, l := t.base, &t.base.layers[t.index]
	for lane := range g.norms {
		c := firstChannel + lane
		n := channelNorm{
			scale: b.point[l.scale+c], shift: b.point[l.shift+c], perDeviation: float32(1 / b.moments[t.index][c].deviation),
			perCross: float32(1 / b.count(t.index)),
		}
		size := abs(n.scale) + abs(n.shift) + lift
		if l.Shortcut {
			size++
		} else {
			n.perCross /= n.scale
		}
		n.leastSquaredRise = leastRise * size * leastRise * size
		g.norms[lane] = n
	}
}

func (t *tiledLayer) takeWeights(g *channelGroup, firstChannel int) {
	h := t.head
	g.squares = kernel.Pixel{}
	for class := range h.classes {
		var squares kernel.Pixel
		weights := t.base.point[h.weights+class*h.features+firstChannel*h.cells:][:kernel.Lanes*h.cells]
		for cell := range h.cells {
			lanes := g.head.Weight(class, cell)
			for lane := range lanes {
				weight := h.factor * weights[lane*h.cells+cell]
				lanes[lane], squares[lane] = weight, squares[lane]+weight*weight
			}
		}
		for lane, sum := range squares {
			if sum > g.squares[lane] {
				g.squares[lane] = sum
			}
		}
	}
}

// leastVariance is BatchNorm's epsilon, in the units of a cell's sum.
func (t *tiledLayer) leastVariance() float32 {
	return normEpsilon * float32(t.head.area*t.head.area)
}
