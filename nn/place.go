package nn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
)

// A placer checks a description's parts one by one, and gives each its place among the weights.
type placer struct{ *core.Network }

func (d Description) place() (*core.Network, error) {
	if len(d.Layers) == 0 {
		return nil, errors.New("a network needs a layer")
	}
	if d.Classes < 2 {
		return nil, fmt.Errorf("a network needs at least 2 classes, not %d", d.Classes)
	}
	if !(d.Distil >= 0 && d.Distil < 1) || d.Distil > 0 && !d.Local {
		return nil, fmt.Errorf("the share that is distilled must be from 0 to below 1, and 0 without local heads, not %v", d.Distil)
	}
	p := placer{&core.Network{ImageSize: cmp.Or(d.ImageSize, ImageSize), Classes: d.Classes, Local: d.Local, Distil: float32(d.Distil)}}
	if err := checkImageSize(p.ImageSize, d.Layers); err != nil {
		return nil, err
	}
	for i, l := range d.Layers {
		if err := p.addLayer(l); err != nil {
			return nil, fmt.Errorf("layer %d (%s): %w", i, l.Conv, err)
		}
	}
	last := len(p.Layers) - 1
	err := p.addHead(d.Head, "linear", last)
	for i := 0; d.Local && i < last && err == nil; i++ {
		err = p.addHead(p.localHead(i), fmt.Sprint("heads.", i), i)
	}
	if err != nil {
		return nil, err
	}
	return p.Network, nil
}

// checkImageSize refuses a size that would leave a layer a side that is no multiple of 4.
func checkImageSize(size int, layers []Layer) error {
	multiple, halvings := sideMultiple, 0
	for _, l := range layers {
		for _, halves := range []bool{l.Pool, l.Stride == 2} {
			if halves {
				multiple, halvings = min(2*multiple, 2*maxImageSize), halvings+1
			}
		}
	}
	rule := fmt.Sprintf("every layer's side must be a multiple of %d pixels, and this network halves the image %d times", sideMultiple, halvings)
	switch below := size / multiple * multiple; {
	case multiple > maxImageSize:
		return fmt.Errorf("no image size up to the limit of %d suits the network: %s", maxImageSize, rule)
	case size > maxImageSize:
		return fmt.Errorf("the image size %d is more than the limit of %d", size, maxImageSize)
	case size < multiple:
		return fmt.Errorf("the image size %d is too small: %s. The nearest size is %d", size, rule, multiple)
	case size != below:
		return fmt.Errorf("the image size %d does not suit the network: %s. The nearest sizes are %d and %d", size, rule, below, below+multiple)
	}
	return nil
}

// localHead returns the head of a layer before the last. Features that were made for a grid suit a head of whole channels
// badly, so several layers share the way there: ResNet20's last stage has grids of 4, 2, 2, 1 and 1.
func (p placer) localHead(i int) Head {
	last := len(p.Layers) - 1
	head := GridHead(p.Layers[i].Channels, p.Layers[i].Size)
	head.RMS = p.Heads[0].RMS || p.Distil > 0
	if f := p.Heads[0].EarlierField(i); f != nil { // so that both heads read the same features
		head.Grid = f.Grid
	}
	first := slices.IndexFunc(p.Layers, func(l core.Layer) bool { return l.Size == p.Layers[last].Size })
	if !p.Heads[0].Standardizes() && i > first {
		grids, heads := gridsOf(p.Layers[i].Size), last-first
		coarser := slices.Index(grids, head.Grid)
		head.Grid = grids[coarser-(coarser*(i-first)+heads-1)/heads]
	}
	return head
}

// reserve makes room for a matrix of weights.
func (p placer) reserve(rows, columns int) error {
	if rows > (maxWeights-p.Dim)/columns {
		return fmt.Errorf("the network has more than the limit of %d weights", maxWeights)
	}
	p.Dim += rows * columns
	return nil
}

func (p placer) addLayer(spec Layer) error {
	l := core.Layer{
		Channels: spec.Channels, Stride: spec.Stride, Shortcut: spec.Shortcut, Pool: spec.Pool,
		InChannels: ImageChannels, InSize: p.ImageSize, Filters: p.Dim, Mean: p.Statistics, Head: -1,
	}
	if last := len(p.Layers) - 1; last >= 0 {
		l.InChannels, l.InSize = p.Layers[last].Channels, p.Layers[last].Size
	}
	if l.Pool {
		l.InSize /= 2
	}
	if err := p.checkLayer(l); err != nil {
		return err
	}
	if err := p.reserve(l.Channels, l.Patch()+2); err != nil {
		return err
	}
	l.Size, l.Shift, l.Scale = l.InSize/l.Stride, p.Dim-l.Channels, p.Dim-2*l.Channels
	l.Variance, p.Statistics = l.Mean+l.Channels, l.Mean+2*l.Channels
	p.Layers = append(p.Layers, l)
	return nil
}

// checkLayer checks a layer that is to follow the present ones.
func (p placer) checkLayer(l core.Layer) error {
	last := len(p.Layers) - 1
	switch {
	case l.Channels <= 0 || l.Channels%channelMultiple != 0:
		return fmt.Errorf("%d channels are not a positive multiple of %d", l.Channels, channelMultiple)
	case l.Stride != 1 && l.Stride != 2:
		return fmt.Errorf("the stride is %d, not 1 or 2", l.Stride)
	case l.Pool && last < 0:
		return errors.New("the first layer cannot pool")
	case l.Shortcut && (last < 1 || p.Layers[last].Shortcut || l.Stride != 1):
		return errors.New("a shortcut needs stride 1 and two layers before it, the nearer one without a shortcut")
	case l.Shortcut && (l.Pool || p.Layers[last].Pool):
		return errors.New("a shortcut cannot span a max-pool")
	case l.Shortcut && p.Layers[last].InChannels > l.Channels:
		return errors.New("a shortcut cannot drop channels")
	}
	return nil
}

func (p placer) addHead(spec Head, name string, i int) error {
	l := &p.Layers[i]
	if grids := gridsOf(l.Size); spec.Grid != 0 && !slices.Contains(grids, spec.Grid) {
		return fmt.Errorf("the head's grid is %d, but a side of %d pixels takes 0 or one of %v", spec.Grid, l.Size, grids)
	}
	if spec.RMS && spec.Grid == 0 {
		return errors.New("a head that takes root mean squares needs a grid")
	}
	own := p.newField(i, spec.Grid, 0)
	h := core.Head{
		Grid: spec.Grid, RMS: spec.RMS, Earlier: spec.Earlier, Name: name, Layer: i,
		Cells: own.Cells, Area: own.Area, Fields: []core.Field{own}, Features: own.Count, Weights: p.Dim,
	}
	if spec.Earlier != 0 {
		if !spec.RMS || i == 0 {
			return errors.New("a head that reads the layer before needs such a layer, and root mean squares")
		}
		if size := p.Layers[i-1].Size; !slices.Contains(gridsOf(size), spec.Earlier) {
			return fmt.Errorf("the head's earlier grid is %d, but a side of %d pixels takes 0 or one of %v", spec.Earlier, size, gridsOf(size))
		}
		h.Fields = append(h.Fields, p.newField(i-1, spec.Earlier, own.Count))
		h.Features += h.Fields[1].Count
	}
	if err := p.reserve(p.Classes, h.Features+1); err != nil {
		return err
	}
	h.Bias = p.Dim - p.Classes
	if h.Standardizes() {
		h.Mean, h.Variance, p.Statistics = p.Statistics, p.Statistics+h.Features, p.Statistics+2*h.Features
	}
	l.Head, p.Heads = len(p.Heads), append(p.Heads, h)
	return nil
}

func (p placer) newField(i, grid, first int) core.Field {
	l, cells := &p.Layers[i], max(grid*grid, 1)
	return core.Field{Layer: i, Grid: grid, Cells: cells, Area: l.Size * l.Size / cells, First: first, Count: l.Channels * cells}
}
