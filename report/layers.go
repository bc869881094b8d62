package report

import (
	"errors"
	"fmt"
	"image/color"
	"io/fs"
	"math"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/report/internal/chart"
)

// The figures of what a network's layers have learned.

// mostPanels is how many groups' filters one figure shows at most.
const mostPanels = 12

// depthFigure draws each head's accuracy against its layer.
func (p *problem) depthFigure() figure {
	f := p.newFigure("depth-accuracy", "Held-out accuracy (%)", "The accuracy of each layer's head at the last evaluation. "+deviationBand)
	f.XLabel, f.Marks, f.Ordinal = "Layer", true, true
	for _, g := range p.groups {
		if b := g.bundle((*run).accuracyByDepth); len(b.curves) > 0 {
			f.add(g, b.series(b.measuredPlaces(), 0, false))
		}
	}
	return f
}

// accuracyByDepth returns the heads' last accuracies against their layers, which count from 1.
func (r *run) accuracyByDepth() curve {
	var heads []float64
	for _, row := range r.Rows {
		if len(row.Heads) > 0 {
			heads = row.Heads
		}
	}
	if r.Finished() && len(r.Summary.Heads) > 0 {
		heads = r.Summary.Heads
	}
	var c curve
	for i, percent := range heads {
		if usable(percent) {
			c.add(float64(i+1), percent)
		}
	}
	return c
}

// filtersFigure draws the first layer's filters for one run of each group. It returns no figure if no run has saved its
// model, and a note for each model that cannot be read.
func (p *problem) filtersFigure() (figures []figure, notes []string) {
	f := p.newFigure("filters", "", "The first layer's 3x3 filters, as colours. Grey is zero, and each filter is scaled by its largest weight.")
	f.gallery = &chart.Gallery{Title: p.name}
	for _, g := range p.groups {
		if len(f.gallery.Panels) == mostPanels {
			f.Caption += fmt.Sprintf(" Only the first %d runs are shown.", mostPanels)
			break
		}
		for _, r := range g.shown() {
			model, err := classifier.Load(filepath.Join(r.Dir, runfolder.ModelFile))
			if err == nil {
				name := fmt.Sprintf("%s, seed %d", g.label(), r.Config.Seed)
				f.gallery.Panels = append(f.gallery.Panels, chart.Panel{Name: name, Tiles: filterTiles(model.Network)})
				break
			}
			if !errors.Is(err, fs.ErrNotExist) {
				notes = append(notes, printable(fmt.Sprintf("No filters are drawn from %v.", err)))
			}
		}
	}
	if len(f.gallery.Panels) == 0 {
		return nil, notes
	}
	return []figure{f}, notes
}

func filterTiles(network *nn.Network) []chart.Tile {
	const taps = 3 * 3
	params := network.Params()
	first := params[slices.IndexFunc(params, func(p nn.Param) bool { return p.Kind == nn.ConvWeight })]
	var tiles []chart.Tile
	for filter := range slices.Chunk(first.Tensor.Float32s(), nn.ImageChannels*taps) {
		largest := float64(max(slices.Max(filter), -slices.Min(filter), math.SmallestNonzeroFloat32))
		level := func(weight float32) uint8 { return uint8(math.Round(127.5 * (1 + float64(weight)/largest))) }
		var tile chart.Tile
		for tap := range taps {
			tile[tap/3][tap%3] = color.NRGBA{level(filter[tap]), level(filter[taps+tap]), level(filter[2*taps+tap]), 0xff}
		}
		tiles = append(tiles, tile)
	}
	return tiles
}
