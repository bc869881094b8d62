package nn

import (
	"math"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// An exactPass answers the moves under local losses that fit no tile: those that are tiny or long, or that change
// several channels. It takes each moved channel to its features in float64, before and after the move.
type exactPass struct {
	*localPass
	scratch *room
	edits   []edit
	change  room           // of one channel's convolution, in the order of a sheet
	dense   []*convolution // by layer, of a dense move's filters; nil until there is one
	filters []float32

	before, after []float64 // one channel's features, (cell, image)
	moved         []float64 // the changes of the head's inputs, (feature, image), where touched says so
	touched       []bool    // by channel
	logits        []float64 // their changes, (image, class)
}

// answer returns the change of the loss under a valid move.
func (e *exactPass) answer(m query.Move) (change float64) {
	if m.Dense() {
		for _, s := range e.stages {
			change += e.answerDense(s, m.Step)
		}
		return change
	}
	e.edits = e.editsOf(e.edits, m)
	for rest := e.edits; len(rest) > 0; {
		s := e.stages[rest[0].layer]
		var inLayer, inHead []edit
		inLayer, rest = splitEdits(rest, 2*s.index)
		inHead, rest = splitEdits(rest, 2*s.index+1)
		e.begin(s)
		for _, first := range inLayer {
			if !e.touched[first.channel] {
				e.editChannel(s, first.channel, inLayer)
			}
		}
		for _, edit := range inHead {
			e.editHead(s.head, edit.channel, int(e.axisOf(&edit)), edit.step)
		}
		change += s.head.softmax.ExactChange(e.logits) / float64(s.head.images)
	}
	return change
}

func (e *exactPass) begin(s *stage) {
	h := s.head
	e.before, e.after = scratch.Resize(e.before, h.cells*h.images), scratch.Resize(e.after, h.cells*h.images)
	e.moved, e.touched = scratch.Resize(e.moved, h.features*h.images), scratch.Resize(e.touched, s.Channels)
	e.logits = scratch.Resize(e.logits, h.images*h.classes)
	clear(e.touched)
	clear(e.logits)
}

func (e *exactPass) editChannel(s *stage, c int, edits []edit) {
	var scaleStep, shiftStep float64
	change := e.change.values(s.layout.SheetPixels())
	clear(change)
	for _, edit := range edits {
		switch {
		case edit.channel != c:
		case edit.kind == NormScale:
			scaleStep += edit.step
		case edit.kind == NormShift:
			shiftStep += edit.step
		default:
			s.addResponse(change, 1, edit.column, float32(edit.step))
		}
	}
	e.moveChannel(s, c, change, 1, scaleStep, shiftStep)
}

func (e *exactPass) answerDense(s *stage, steps []float64) float64 {
	if e.dense = scratch.Resize(e.dense, len(e.stages)); e.dense[s.index] == nil {
		e.dense[s.index] = newConvolution(s.layer, s.layout, s.Channels, 1, false)
	}
	changes, h := e.dense[s.index], s.head
	e.filters = scratch.Resize(e.filters, s.scale-s.filters)
	e.filterSteps(e.filters, s.index, steps)
	for group := range s.groups {
		changes.pack(group, e.filters[group*kernel.Lanes*s.patch():])
	}
	for _, panel := range changes.panels {
		for square := range s.layout.Squares() {
			panel.convolve(s.input, square, e.scratch)
		}
	}
	e.begin(s)
	for c := range s.Channels {
		e.moveChannel(s, c, kernel.Values(changes.sheets[c/kernel.Lanes])[c%kernel.Lanes:], kernel.Lanes, steps[s.scale+c], steps[s.shift+c])
	}
	for class := range h.classes {
		for feature, step := range steps[h.weights+class*h.features:][:h.features] {
			e.editHead(h, class, feature, step)
		}
		e.editHead(h, class, h.features, steps[h.bias+class])
	}
	return h.softmax.ExactChange(e.logits) / float64(h.images)
}

// moveChannel adds to the logits what a channel does to them, when its convolution changes by every stride-th value of
// change.
func (e *exactPass) moveChannel(s *stage, c int, change []float32, stride int, scaleStep, shiftStep float64) {
	g, lane, h := s.groups[c/kernel.Lanes], uint(c)%kernel.Lanes, s.head
	m, scale, shift := &g.moments[lane], float64(g.scale[lane]), float64(g.shift[lane])
	perDeviation := float64(g.Sign[lane]) / m.deviation
	var sums kernel.Sums
	for i := range g.sheet {
		d := float64(change[i*stride])
		sums.Add(kernel.Sums{Sum: d, Squares: d * d, Cross: d * (float64(g.sheet[i][lane]) - m.mean) * perDeviation})
	}
	moved := m.moved(sums, 1/float64(len(g.sheet)))
	kept, gain := (scale+scaleStep)*m.deviation/moved.deviation, (scale+scaleStep)/moved.deviation
	for segment := range e.before {
		var before, after float64
		for i := segment * h.area; i < (segment+1)*h.area; i++ {
			z, offset := (float64(g.sheet[i][lane])-m.mean)*perDeviation, shift
			if g.added != nil {
				offset += float64(g.added[i][lane])
			}
			old, now := max(scale*z+offset, 0), max(kept*z+gain*(float64(change[i*stride])-moved.mean)+offset+shiftStep, 0)
			if h.RMS {
				old, now = old*old, now*now
			}
			before, after = before+old, after+now
		}
		e.before[segment], e.after[segment] = before, after
	}
	for cell := range h.cells {
		before, after := h.finish(e.before[cell*h.images:][:h.images]), h.finish(e.after[cell*h.images:][:h.images])
		feature := c*h.cells + cell
		for image := range before {
			e.moved[feature*h.images+image] = after[image] - before[image]
			for class := range h.classes {
				e.logits[image*h.classes+class] += float64(h.matrix[class*h.features+feature]) * (after[image] - before[image])
			}
		}
	}
	e.touched[c] = true
}

// finish turns one cell's sums into the head's inputs, in place.
func (h *localHead) finish(sums []float64) []float64 {
	var mean, variance float64
	for i := range sums {
		if sums[i] /= float64(h.area); h.RMS {
			sums[i] = math.Sqrt(sums[i] + normEpsilon)
		}
		mean += sums[i] / float64(len(sums))
	}
	if !h.standardizes() {
		return sums
	}
	for _, feature := range sums {
		variance += (feature - mean) * (feature - mean) / float64(len(sums))
	}
	for i := range sums {
		sums[i] = (sums[i] - mean) / math.Sqrt(variance+normEpsilon)
	}
	return sums
}

// editHead adds step times a column of the head's inputs, as the move has left it, to a class's logits.
func (e *exactPass) editHead(h *localHead, class, column int, step float64) {
	touched := column < h.fields[0].count && e.touched[column/h.cells]
	for image := range h.images {
		input := float64(h.inputs[image*h.stride+column])
		if touched {
			input += e.moved[column*h.images+image]
		}
		e.logits[image*h.classes+class] += step * input
	}
}
