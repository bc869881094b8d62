package nn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// The shape of an input image.
const (
	ImageChannels = 3
	// ImageSize is the side of an image, in pixels, unless a [Description] gives another.
	ImageSize = 32
)

const (
	taps = 9 // of a 3x3 filter

	// The kernels work on 16 output channels and 4x4 pixels at a time.
	channelMultiple = 16
	sideMultiple    = 4
	maxImageSize    = 1024

	leastGridFeatures = 512
	maxWeights        = 1<<31 - 1
)

// A Layer is an optional max-pool, a 3x3 convolution without bias, BatchNorm, an optional shortcut, and ReLU.
type Layer struct {
	// Conv and Norm name the tensors: Conv+".weight", Norm+".bias" and so on.
	Conv string `json:"conv"`
	Norm string `json:"norm"`
	// Channels is the number of output channels, a multiple of 16.
	Channels int `json:"channels"`
	// Stride is 1 or 2. Strides and pooling must leave every layer a side that is a multiple of 4.
	Stride int `json:"stride"`
	// Shortcut adds the input of the layer before, which must have no shortcut itself. Where the shapes differ it
	// takes every second pixel, and adds zero channels equally on both sides.
	Shortcut bool `json:"shortcut,omitempty"`
	// Pool takes the maximum of every 2x2 pixels of the layer's input. No shortcut may span it.
	Pool bool `json:"pool,omitempty"`
}

// A Head takes a layer's output to logits: it averages, and applies a linear layer.
type Head struct {
	// Grid 0 averages each channel whole, as a ResNet does. Otherwise each channel is averaged to Grid x Grid cells, and
	// these features, (channel, row, column), are standardised as by a BatchNorm without parameters. It divides half
	// the side of the layer's output.
	Grid int `json:"grid"`
	// RMS takes each cell's root mean square, sqrt(mean(x*x) + 1e-5), in place of its mean. It needs a grid.
	RMS bool `json:"rms,omitempty"`
	// Earlier, unless it is 0, is a grid over the output of the layer before. Its features follow the head's own, and under
	// local losses they are held fixed like the layer's input. It needs RMS.
	Earlier int `json:"earlier,omitempty"`
}

// GridHead returns the head with the coarsest grid that gives a layer's output 512 features.
func GridHead(channels, size int) Head {
	grids := gridsOf(size)
	for len(grids) > 1 && channels*grids[0]*grids[0] < leastGridFeatures {
		grids = grids[1:]
	}
	return Head{Grid: grids[0]}
}

// gridsOf returns the grids whose cells have an even side, the coarsest first.
func gridsOf(size int) []int {
	grids := []int{1}
	for grid := 2; grid <= min(size, maxImageSize)/2; grid++ {
		if size%(2*grid) == 0 {
			grids = append(grids, grid)
		}
	}
	return grids
}

// A Description is all that a network is built from.
type Description struct {
	// ImageSize is the side of the square images, in pixels. Zero stands for the constant [ImageSize].
	ImageSize int     `json:"image_size,omitempty"`
	Layers    []Layer `json:"layers"`
	Classes   int     `json:"classes"`
	// Head follows the last layer. Its linear layer is named "linear".
	Head Head `json:"head"`
	// Local gives every other layer a [GridHead], named "heads.0", "heads.1" and so on, and makes an [Engine]'s
	// objective the sum of all heads' losses. Their weights and statistics follow those of the network without them.
	// They pool as Head does. Where that averages whole channels, the grids of the layers of the last one's size coarsen toward it.
	Local bool `json:"local,omitempty"`
	// OwnLoss is the number of last layers that follow the network's own loss in spite of Local: a move in them passes
	// through the rest of the network, and their other heads read held features. The last layer always does.
	OwnLoss int `json:"own_loss,omitempty"`
}

// Size returns the number of weights, or why there can be no such network. It allocates none of them.
func (d Description) Size() (weights int, err error) {
	p, err := d.place()
	return p.dim, err
}

// A plan is a Description with the place of every part worked out.
type plan struct {
	layers             []layer
	heads              []head // in the order of their weights: the last layer's comes first
	imageSize, classes int
	local              bool
	ownLoss            int
	dim, statistics    int // the number of weights, and of running statistics
}

type layer struct {
	Layer
	inChannels, inSize, size int // inSize is after pooling
	filters, scale, shift    int // offsets in weights
	mean, variance           int // offsets in running
	head                     int // in heads, or -1
}

// patch is the length of a filter.
func (l *layer) patch() int { return taps * l.inChannels }

type head struct {
	Head
	name           string
	layer          int
	cells, area    int     // of its own layer: the cells of a channel, and the pixels of a cell
	fields         []field // its own layer's, and perhaps that of the layer before
	features       int     // of all fields
	weights, bias  int     // offsets in weights
	mean, variance int     // offsets in running, if it standardises
}

// A field is the features that a head takes from one layer: count of them from first on, (channel, cell).
type field struct{ layer, grid, cells, area, first, count int }

func (h *head) standardizes() bool { return h.Grid > 0 }

// earlierField returns the head's field in layer i, if that is the layer before its own, or else nil.
func (h *head) earlierField(i int) *field {
	if i != h.layer-1 || h.Earlier == 0 {
		return nil
	}
	return &h.fields[1]
}

// fieldOf returns the field that a feature is in.
func (h *head) fieldOf(feature int) *field {
	if feature < h.fields[0].count {
		return &h.fields[0]
	}
	return &h.fields[1]
}

func (d Description) place() (plan, error) {
	if len(d.Layers) == 0 {
		return plan{}, errors.New("a network needs a layer")
	}
	if d.Classes < 2 {
		return plan{}, fmt.Errorf("a network needs at least 2 classes, not %d", d.Classes)
	}
	p := plan{imageSize: cmp.Or(d.ImageSize, ImageSize), classes: d.Classes, local: d.Local}
	if err := checkImageSize(p.imageSize, d.Layers); err != nil {
		return plan{}, err
	}
	for i, l := range d.Layers {
		if err := p.addLayer(l); err != nil {
			return plan{}, fmt.Errorf("layer %d (%s): %w", i, l.Conv, err)
		}
	}
	last := len(p.layers) - 1
	err := p.addHead(d.Head, "linear", last)
	for i := 0; d.Local && i < last && err == nil; i++ {
		err = p.addHead(p.localHead(i), fmt.Sprint("heads.", i), i)
	}
	if err = cmp.Or(err, p.setOwnLoss(d.OwnLoss)); err != nil {
		return plan{}, err
	}
	return p, nil
}

func (p *plan) setOwnLoss(layers int) error {
	switch {
	case layers != 0 && !p.local:
		return errors.New("without local losses, every layer follows the network's own loss already")
	case layers < 0 || layers > len(p.layers):
		return fmt.Errorf("%d layers cannot follow the network's own loss: it has %d", layers, len(p.layers))
	}
	p.ownLoss = layers
	return nil
}

// firstOwn returns the first layer that follows the network's own loss under local losses.
func (p *plan) firstOwn() int { return len(p.layers) - max(p.ownLoss, 1) }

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
func (p *plan) localHead(i int) Head {
	last := len(p.layers) - 1
	head := GridHead(p.layers[i].Channels, p.layers[i].size)
	head.RMS = p.heads[0].RMS
	if f := p.heads[0].earlierField(i); f != nil { // so that both heads read the same features
		head.Grid = f.grid
	}
	first := slices.IndexFunc(p.layers, func(l layer) bool { return l.size == p.layers[last].size })
	if !p.heads[0].standardizes() && i > first {
		grids, heads := gridsOf(p.layers[i].size), last-first
		coarser := slices.Index(grids, head.Grid)
		head.Grid = grids[coarser-(coarser*(i-first)+heads-1)/heads]
	}
	return head
}

// reserve makes room for a matrix of weights.
func (p *plan) reserve(rows, columns int) error {
	if rows > (maxWeights-p.dim)/columns {
		return fmt.Errorf("the network has more than the limit of %d weights", maxWeights)
	}
	p.dim += rows * columns
	return nil
}

func (p *plan) addLayer(spec Layer) error {
	l := layer{Layer: spec, inChannels: ImageChannels, inSize: p.imageSize, filters: p.dim, mean: p.statistics, head: -1}
	if last := len(p.layers) - 1; last >= 0 {
		l.inChannels, l.inSize = p.layers[last].Channels, p.layers[last].size
	}
	if l.Pool {
		l.inSize /= 2
	}
	if err := p.checkLayer(l); err != nil {
		return err
	}
	if err := p.reserve(l.Channels, l.patch()+2); err != nil {
		return err
	}
	l.size, l.shift, l.scale = l.inSize/l.Stride, p.dim-l.Channels, p.dim-2*l.Channels
	l.variance, p.statistics = l.mean+l.Channels, l.mean+2*l.Channels
	p.layers = append(p.layers, l)
	return nil
}

// checkLayer checks a layer that is to follow the present ones.
func (p *plan) checkLayer(l layer) error {
	last := len(p.layers) - 1
	switch {
	case l.Channels <= 0 || l.Channels%channelMultiple != 0:
		return fmt.Errorf("%d channels are not a positive multiple of %d", l.Channels, channelMultiple)
	case l.Stride != 1 && l.Stride != 2:
		return fmt.Errorf("the stride is %d, not 1 or 2", l.Stride)
	case l.Pool && last < 0:
		return errors.New("the first layer cannot pool")
	case l.Shortcut && (last < 1 || p.layers[last].Shortcut || l.Stride != 1):
		return errors.New("a shortcut needs stride 1 and two layers before it, the nearer one without a shortcut")
	case l.Shortcut && (l.Pool || p.layers[last].Pool):
		return errors.New("a shortcut cannot span a max-pool")
	case l.Shortcut && p.layers[last].inChannels > l.Channels:
		return errors.New("a shortcut cannot drop channels")
	}
	return nil
}

func (p *plan) addHead(spec Head, name string, i int) error {
	l := &p.layers[i]
	if grids := gridsOf(l.size); spec.Grid != 0 && !slices.Contains(grids, spec.Grid) {
		return fmt.Errorf("the head's grid is %d, but a side of %d pixels takes 0 or one of %v", spec.Grid, l.size, grids)
	}
	if spec.RMS && spec.Grid == 0 {
		return errors.New("a head that takes root mean squares needs a grid")
	}
	own := p.newField(i, spec.Grid, 0)
	h := head{Head: spec, name: name, layer: i, cells: own.cells, area: own.area, fields: []field{own}, features: own.count, weights: p.dim}
	if spec.Earlier != 0 {
		if !spec.RMS || i == 0 {
			return errors.New("a head that reads the layer before needs such a layer, and root mean squares")
		}
		if size := p.layers[i-1].size; !slices.Contains(gridsOf(size), spec.Earlier) {
			return fmt.Errorf("the head's earlier grid is %d, but a side of %d pixels takes 0 or one of %v", spec.Earlier, size, gridsOf(size))
		}
		h.fields = append(h.fields, p.newField(i-1, spec.Earlier, own.count))
		h.features += h.fields[1].count
	}
	if err := p.reserve(p.classes, h.features+1); err != nil {
		return err
	}
	h.bias = p.dim - p.classes
	if h.standardizes() {
		h.mean, h.variance, p.statistics = p.statistics, p.statistics+h.features, p.statistics+2*h.features
	}
	l.head, p.heads = len(p.heads), append(p.heads, h)
	return nil
}

func (p *plan) newField(i, grid, first int) field {
	l, cells := &p.layers[i], max(grid*grid, 1)
	return field{layer: i, grid: grid, cells: cells, area: l.size * l.size / cells, first: first, count: l.Channels * cells}
}

func (p *plan) mostChannels() int {
	return slices.MaxFunc(p.layers, func(a, b layer) int { return a.Channels - b.Channels }).Channels
}

// shortcutSource returns the channel of layer i-2 that layer i adds to its channel c, if it adds one.
func (p *plan) shortcutSource(i, c int) (source int, ok bool) {
	if !p.layers[i].Shortcut {
		return 0, false
	}
	channels := p.layers[i-2].Channels
	source = c - (p.layers[i].Channels-channels)/2
	return source, source >= 0 && source < channels
}
