package nn

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// A worker answers one query at a time. It carries the change of each layer's output forward in one of three ways:
//
//   - In the first layer that the move touches, only the moved channels change (start).
//   - In the next, each channel changes, but by a convolution of those few inputs alone (spread).
//   - From then on the convolution is dense (convolve).
type worker struct {
	*basePass
	changes []*kernel.Stack // of each layer's output
	first   int             // the first layer that changes
	started []int           // its channels that do
	edits   []edit
	dense   *denseMove // nil until the first dense move

	// A dense convolution leaves BatchNorm and ReLU to be applied to each block just before the next one reads it.
	pending []kernel.Affine
	sums    []kernel.Sums
	scratch []kernel.Pixel
	ahead   kernel.Lookahead

	pooledChange []kernel.Pixel // (feature, block)
	logitChange  []kernel.Pixel // (class, block)
	ones         []float32      // a weight for each class

	_ [64]byte // keeps the next worker off this one's cache lines
}

func newWorker(b *basePass) *worker {
	const line = 8 // elements that fill a cache line of their own
	return &worker{
		basePass: b, changes: b.passingStacks(b.blocks),
		started: make([]int, 0, line), edits: make([]edit, 0, line),
		pending: make([]kernel.Affine, 0, b.mostChannels()), sums: make([]kernel.Sums, b.mostChannels()),
		scratch:      b.newScratch(),
		pooledChange: kernel.NewPixels(len(b.pooled)), logitChange: kernel.NewPixels(b.headMatrix.PaddedRows() * b.blocks),
		ones: slices.Repeat([]float32{1}, b.classes),
	}
}

// answer returns the change of the loss under a valid move.
func (w *worker) answer(m query.Move) float64 {
	if m.Dense() {
		return w.answerDense(m.Step)
	}
	if len(m.Index) == 0 {
		return 0
	}
	w.edits, w.started, w.pending = w.edits[:0], w.started[:0], w.pending[:0]
	for i, index := range m.Index {
		w.edits = append(w.edits, w.locate(index, m.Step[i]))
	}
	if len(w.edits) > 1 {
		slices.SortStableFunc(w.edits, func(a, b edit) int { return a.layer - b.layer })
	}
	w.first = w.edits[0].layer
	rest := w.edits
	for i := w.first; i < len(w.layers); i++ {
		var own []edit
		own, rest = splitEdits(rest, i)
		switch i - w.first {
		case 0:
			w.start(i, own)
		case 1:
			w.spread(i, own)
		default:
			w.convolve(i, own)
		}
	}
	return w.lossChange(rest)
}

// start changes the channels that layer i's edits name.
func (w *worker) start(i int, edits []edit) {
	if e := edits[0]; len(edits) == 1 && e.kind == ConvWeight && w.layers[i].Stride == 1 {
		// The change is a multiple of a shifted input, which needs no copy.
		d := w.inputOf(i).Planes[e.input].Tap(e.tap, 1)
		sums := kernel.Moments(&d, &w.zs[i].Planes[e.channel])
		sums = kernel.Sums{Sum: e.step * sums.Sum, Squares: e.step * e.step * sums.Squares, Cross: e.step * sums.Cross}
		f := w.normChange(i, e.channel, sums, 0, 0)
		f.D *= float32(e.step)
		w.started = append(w.started, e.channel)
		w.activate(i, e.channel, &d, f)
		return
	}
	for _, e := range edits {
		if slices.Contains(w.started, e.channel) {
			continue
		}
		w.started = append(w.started, e.channel)
		d := w.scratchPlane(i, e.channel)
		sums, moved := w.addTaps(i, e.channel, edits, d, kernel.Replace)
		f := w.editedNormChange(i, e.channel, sums, edits)
		if !moved {
			d, f.D = &w.zs[i].Planes[e.channel], 0
		}
		w.activate(i, e.channel, d, f)
	}
}

// spread changes every channel of layer i, one after the other, from the few started channels of the layer before.
func (w *worker) spread(i int, edits []edit) {
	l := &w.layers[i]
	for c := range l.Channels {
		var sums kernel.Sums
		d, mode := w.scratchPlane(i, c), kernel.Replace
		for _, input := range w.started {
			filter := (*[taps]float32)(w.point[l.filters+(c*l.inChannels+input)*taps:])
			sums, mode = kernel.Spread(d, &w.changes[i-1].Planes[input], &w.zs[i].Planes[c], filter, mode), kernel.Add
		}
		if withTaps, moved := w.addTaps(i, c, edits, d, kernel.Add); moved {
			sums = withTaps
		}
		w.activate(i, c, d, w.editedNormChange(i, c, sums, edits))
	}
}

// convolve changes every channel of layer i from every channel of the layer before.
func (w *worker) convolve(i int, edits []edit) {
	sums := w.sums[:w.layers[i].Channels]
	clear(sums)
	for block := range w.blocks {
		w.settle(i-1, block)
		w.lookAhead(i, block)
		if w.integers[i] != nil {
			w.integers[i].Convolve(w.changes[i], w.changes[i-1], block, w.scratch, &w.ahead)
		} else {
			w.filters[i].Convolve(w.changes[i], w.changes[i-1], block, w.scratch, &w.ahead)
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
		if f := w.editedNormChange(i, c, sums[c], edits); i < len(w.layers)-1 {
			w.pending = append(w.pending, f)
		} else {
			w.activate(i, c, d, f)
		}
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
	if i == len(w.layers)-1 {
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
func (w *worker) addTaps(i, c int, edits []edit, d *kernel.Plane, mode kernel.Mode) (sums kernel.Sums, moved bool) {
	for _, e := range edits {
		if e.kind != ConvWeight || e.channel != c {
			continue
		}
		input := w.inputOf(i).Planes[e.input].Tap(e.tap, w.layers[i].Stride)
		kernel.Scale(d, &input, float32(e.step), mode)
		if w.changed(i-1, e.input) {
			input = w.changes[i-1].Planes[e.input].Tap(e.tap, w.layers[i].Stride)
			kernel.Scale(d, &input, float32(e.step), kernel.Add)
		}
		mode, moved = kernel.Add, true
	}
	if moved {
		sums = kernel.Moments(d, &w.zs[i].Planes[c])
	}
	return sums, moved
}

func (w *worker) editedNormChange(i, c int, sums kernel.Sums, edits []edit) kernel.Affine {
	var scaleStep, shiftStep float64
	for _, e := range edits {
		switch {
		case e.channel == c && e.kind == NormScale:
			scaleStep += e.step
		case e.channel == c && e.kind == NormShift:
			shiftStep += e.step
		}
	}
	return w.normChange(i, c, sums, scaleStep, shiftStep)
}

// normChange returns the exact change of BatchNorm's output, from the sums of its input's change. Nothing in it
// subtracts two nearly equal numbers.
func (w *worker) normChange(i, c int, sums kernel.Sums, scaleStep, shiftStep float64) kernel.Affine {
	each, old := 1/w.count(i), w.moments[i][c].deviation
	mean := sums.Sum * each
	varianceChange := (2*old*sums.Cross+sums.Squares)*each - mean*mean
	deviation := math.Sqrt(max(old*old+varianceChange, normEpsilon))
	gain := (float64(w.point[w.layers[i].scale+c]) + scaleStep) / deviation
	return kernel.Affine{
		D:     float32(gain),
		Z:     float32(scaleStep - gain*varianceChange/(old+deviation)),
		Shift: float32(shiftStep - gain*mean),
	}
}

// shortcutChange is Network.shortcut for the changes, and nil where the shortcut has not changed.
func (w *worker) shortcutChange(view *kernel.Plane, i, c int) *kernel.Plane {
	if i-2 < w.first {
		return nil
	}
	if source, ok := w.shortcutSource(i, c); !ok || !w.changed(i-2, source) {
		return nil
	}
	return w.shortcut(view, w.changes, i, c)
}

// activate takes d, the change of a convolution's channel, through BatchNorm, shortcut and ReLU.
func (w *worker) activate(i, c int, d *kernel.Plane, f kernel.Affine) {
	var view kernel.Plane
	shortcut := w.shortcutChange(&view, i, c)
	if i < len(w.layers)-1 {
		kernel.Activate(&w.changes[i].Planes[c], d, shortcut, w.kept(i, c), f)
	} else {
		kernel.Pool(w.pooledChange[c*w.blocks:], d, shortcut, w.kept(i, c), f)
	}
}
