package global

import (
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// A worker answers one query at a time. It carries the change of each layer's output forward in one of three ways:
//
//   - In the first layer that the move touches, only the moved channels change (start).
//   - In the next, each channel changes, but by a convolution of those few inputs alone (spread).
//   - From then on the convolution is dense (convolve).
type worker struct {
	*Pass
	changes     []*kernel.Stack // of each layer's output
	poolChange  []*kernel.Stack // of the input of each layer that pools
	first, last int             // the layers of the sweep
	started     []int           // the first one's channels that change
	edits       []core.Edit
	dense       *denseMove // nil until the first dense move

	// A dense convolution leaves BatchNorm and ReLU to be applied to each block just before the next one reads it.
	pending []kernel.Affine
	sums    []kernel.Sums
	scratch []kernel.Pixel
	ahead   kernel.Lookahead

	inputChange []kernel.Pixel // of the head, (feature, block)
	logitChange []kernel.Pixel // (class, block)
	squares     []kernel.Pixel // of one channel's change, by cell
	ones        []float32      // a weight for each class

	_ [64]byte // keeps the next worker off this one's cache lines
}

func newWorker(b *Pass) *worker {
	const line = 8 // elements that fill a cache line of their own
	return &worker{
		Pass: b, last: len(b.Layers) - 1, changes: passingStacks(b.Network, b.blocks), poolChange: pooledStacks(b.Network, b.blocks),
		started: make([]int, 0, line), edits: make([]core.Edit, 0, line),
		pending: make([]kernel.Affine, 0, b.MostChannels()), sums: make([]kernel.Sums, b.MostChannels()),
		scratch:     b.newScratch(),
		inputChange: kernel.NewPixels(b.head.Features * b.blocks), logitChange: kernel.NewPixels(b.head.matrix.PaddedRows() * b.blocks),
		squares: kernel.NewPixels(max(b.head.Cells, b.head.Earlier*b.head.Earlier)), ones: slices.Repeat([]float32{1}, b.Classes),
	}
}

// answer returns the change of the loss under a valid move.
func (w *worker) answer(m query.Move) float64 {
	if m.Dense() {
		return w.answerDense(m.Step)
	}
	if w.edits = w.EditsOf(w.edits, m); len(w.edits) == 0 {
		return 0
	}
	return w.lossChange(w.sweep(w.edits))
}

func (w *worker) begin(first int) {
	w.first, w.started, w.pending = first, w.started[:0], w.pending[:0]
	if in := w.head.EarlierField(first); in != nil { // only its started channels will change
		clear(w.inputChange[in.First*w.blocks:])
	}
}

// sweep takes sorted edits through the layers, and returns those of the head.
func (w *worker) sweep(edits []core.Edit) (rest []core.Edit) {
	w.begin((edits[0].Stage() + 1) / 2)
	for i := w.first; i <= w.last; i++ {
		var own []core.Edit
		own, edits = core.SplitEdits(edits, 2*i)
		switch i - w.first {
		case 0:
			w.start(i, own)
		case 1:
			w.spread(i, own)
		default:
			w.convolve(i, own)
		}
	}
	return edits
}

// start changes the channels that layer i's edits name.
func (w *worker) start(i int, edits []core.Edit) {
	if e := &edits[0]; len(edits) == 1 && e.Kind == core.ConvWeight && w.adjacent(i) {
		// The change is a multiple of a response, which needs no copy.
		var d kernel.Plane
		w.responseInto(&d, i, e.Column)
		sums := kernel.Moments(&d, &w.zs[i].Planes[e.Channel])
		sums = kernel.Sums{Sum: e.Step * sums.Sum, Squares: e.Step * e.Step * sums.Squares, Cross: e.Step * sums.Cross}
		f := w.normChange(i, e.Channel, sums, 0, 0)
		f.D *= float32(e.Step)
		w.started = append(w.started, e.Channel)
		w.activate(i, e.Channel, &d, f)
		return
	}
	for _, e := range edits {
		if slices.Contains(w.started, e.Channel) {
			continue
		}
		w.started = append(w.started, e.Channel)
		d := w.scratchPlane(i, e.Channel)
		sums, moved := w.addTaps(i, e.Channel, edits, d, kernel.Replace)
		f := w.editedNormChange(i, e.Channel, sums, edits)
		if !moved {
			d, f.D = &w.zs[i].Planes[e.Channel], 0
		}
		w.activate(i, e.Channel, d, f)
	}
}

// spread changes every channel of layer i, one after the other, from the few started channels of the layer before.
func (w *worker) spread(i int, edits []core.Edit) {
	l, inputs := &w.Layers[i], w.changeOfInput(i)
	for j := 0; l.Pool && j < len(w.started); j++ {
		c := w.started[j]
		kernel.MaxPoolChange(&inputs.Planes[c], &w.changes[i-1].Planes[c], &w.outputs[i-1].Planes[c], &w.pooled[i].Planes[c])
	}
	for c := range l.Channels {
		var sums kernel.Sums
		d, mode := w.scratchPlane(i, c), kernel.Replace
		for _, input := range w.started {
			filter := (*[core.Taps]float32)(w.point[l.Filters+(c*l.InChannels+input)*core.Taps:])
			sums, mode = kernel.Spread(d, &inputs.Planes[input], &w.zs[i].Planes[c], filter, mode), kernel.Add
		}
		if withTaps, moved := w.addTaps(i, c, edits, d, kernel.Add); moved {
			sums = withTaps
		}
		w.activate(i, c, d, w.editedNormChange(i, c, sums, edits))
	}
}

// convolve changes every channel of layer i from every channel of the layer before.
func (w *worker) convolve(i int, edits []core.Edit) {
	sums := w.sums[:w.Layers[i].Channels]
	clear(sums)
	for block := range w.blocks {
		w.settle(i-1, block)
		w.poolChanges(i, block)
		w.lookAhead(i, block)
		if w.integers[i] != nil {
			w.integers[i].Convolve(w.changes[i], w.changeOfInput(i), block, w.scratch, &w.ahead)
		} else {
			w.filters[i].Convolve(w.changes[i], w.changeOfInput(i), block, w.scratch, &w.ahead)
		}
		for c := range sums {
			d, z := w.changes[i].Planes[c].Block(block), w.zs[i].Planes[c].Block(block)
			sums[c].Add(kernel.Moments(&d, &z))
		}
	}
	w.pending = w.pending[:0]
	for c := range sums {
		d := &w.changes[i].Planes[c]
		if withTaps, moved := w.addTaps(i, c, edits, d, kernel.Add); moved {
			sums[c] = withTaps
		}
		if f := w.editedNormChange(i, c, sums[c], edits); i < w.last && w.head.EarlierField(i) == nil {
			w.pending = append(w.pending, f)
		} else {
			w.activate(i, c, d, f)
		}
	}
}

// changeOfInput returns the change of what layer i's convolution reads.
func (w *worker) changeOfInput(i int) *kernel.Stack {
	if w.Layers[i].Pool {
		return w.poolChange[i]
	}
	return w.changes[i-1]
}

// poolChanges takes one block of every channel through layer i's max-pool, if it has one.
func (w *worker) poolChanges(i, block int) {
	for c := 0; w.Layers[i].Pool && c < w.Layers[i].InChannels; c++ {
		dst, src := w.poolChange[i].Planes[c].Block(block), w.changes[i-1].Planes[c].Block(block)
		base, pooled := w.outputs[i-1].Planes[c].Block(block), w.pooled[i].Planes[c].Block(block)
		kernel.MaxPoolChange(&dst, &src, &base, &pooled)
	}
}

// lookAhead lists what convolve reads between the products of this block and the next.
func (w *worker) lookAhead(i, block int) {
	w.ahead.Reset()
	w.ahead.Add(w.zs[i], block)
	w.ahead.Add(w.changes[i-1], block+1)
	if len(w.pending) > 0 {
		w.ahead.Add(w.zs[i-1], block+1)
		if w.readsGaps(i - 1) {
			w.ahead.Add(w.gaps[i-1], block+1)
		}
	}
	w.ahead.Add(w.changes[i], block+1)
}

// settle applies what is pending of layer i to one block.
func (w *worker) settle(i, block int) {
	for c, f := range w.pending {
		var view kernel.Plane
		var room [2]kernel.Plane
		d := w.changes[i].Planes[c].Block(block)
		kernel.Activate(&d, &d, blockOf(w.shortcutChange(&view, i, c), block), w.kept(i, c).Block(&room, block), f)
	}
}

// scratchPlane returns room for the change of a convolution's channel. The last layer's is pooled at once, so all its
// channels share one plane, which stays in cache.
func (w *worker) scratchPlane(i, c int) *kernel.Plane {
	if i == w.last {
		c = 0
	}
	return &w.changes[i].Planes[c]
}

// changed reports whether channel c of layer i's output has changed.
func (w *worker) changed(i, c int) bool {
	return i > w.first || i == w.first && slices.Contains(w.started, c)
}

// addTaps puts into d what the edits of channel c's filters add: each step times the moved input. If there are any,
// it returns d's sums.
func (w *worker) addTaps(i, c int, edits []core.Edit, d *kernel.Plane, mode kernel.Mode) (sums kernel.Sums, moved bool) {
	for _, e := range edits {
		if e.Kind != core.ConvWeight || e.Channel != c {
			continue
		}
		response := w.response(i, e.Column)
		kernel.Scale(d, &response, float32(e.Step), mode)
		if i > w.first {
			w.addMovedInput(i, e, d)
		}
		mode, moved = kernel.Add, true
	}
	if moved {
		sums = kernel.Moments(d, &w.zs[i].Planes[c])
	}
	return sums, moved
}

// addMovedInput adds to d the convolution of an edit with the change of the layer's input.
func (w *worker) addMovedInput(i int, e core.Edit, d *kernel.Plane) {
	inputs := w.changeOfInput(i).Planes
	if w.Adopted == nil {
		if w.changed(i-1, e.Column/core.Taps) {
			input := inputs[e.Column/core.Taps].Tap(e.Column%core.Taps, w.Layers[i].Stride)
			kernel.Scale(d, &input, float32(e.Step), kernel.Add)
		}
		return
	}
	for input := range inputs {
		if w.changed(i-1, input) {
			var filter [core.Taps]float32
			for tap := range filter {
				filter[tap] = float32(e.Step) * w.Axis(i, e.Column)[input*core.Taps+tap]
			}
			kernel.Spread(d, &inputs[input], &w.zs[i].Planes[e.Channel], &filter, kernel.Add)
		}
	}
}

func (w *worker) editedNormChange(i, c int, sums kernel.Sums, edits []core.Edit) kernel.Affine {
	var scaleStep, shiftStep float64
	for _, e := range edits {
		switch {
		case e.Channel == c && e.Kind == core.NormScale:
			scaleStep += e.Step
		case e.Channel == c && e.Kind == core.NormShift:
			shiftStep += e.Step
		}
	}
	return w.normChange(i, c, sums, scaleStep, shiftStep)
}

// normChange returns the exact change of BatchNorm's output, from the sums of its input's change.
func (w *worker) normChange(i, c int, sums kernel.Sums, scaleStep, shiftStep float64) kernel.Affine {
	return w.moments[i][c].Moved(sums, 1/w.count(i)).Affine(float64(w.point[w.Layers[i].Scale+c]), scaleStep, shiftStep)
}

// shortcutChange is [shortcut] for the changes, and nil where the shortcut has not changed.
func (w *worker) shortcutChange(view *kernel.Plane, i, c int) *kernel.Plane {
	if i-2 < w.first {
		return nil
	}
	if source, ok := w.ShortcutSource(i, c); !ok || !w.changed(i-2, source) {
		return nil
	}
	return shortcut(w.Network, view, w.changes, i, c)
}

// activate takes d, the change of a convolution's channel, through BatchNorm, shortcut and ReLU.
func (w *worker) activate(i, c int, d *kernel.Plane, f kernel.Affine) {
	var view kernel.Plane
	shortcut := w.shortcutChange(&view, i, c)
	if i == w.last {
		w.pool(c, d, shortcut, f)
		return
	}
	kernel.Activate(&w.changes[i].Planes[c], d, shortcut, w.kept(i, c), f)
	if in := w.head.EarlierField(i); in != nil {
		w.poolField(in, c, &w.changes[i].Planes[c])
	}
}
