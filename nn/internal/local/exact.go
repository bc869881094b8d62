package local

import (
	"math"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// An exactPass answers the moves under local losses that fit no tile: those that are tiny or long, or that change
// several channels. It takes each moved channel to its features in float64, before and after the move.
type exactPass struct {
	*Pass
	scratch *room
	edits   []core.Edit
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
	e.edits = e.EditsOf(e.edits, m)
	for rest := e.edits; len(rest) > 0; {
		s := e.stages[rest[0].Layer]
		var inLayer, inHead []core.Edit
		inLayer, rest = core.SplitEdits(rest, 2*s.index)
		inHead, rest = core.SplitEdits(rest, 2*s.index+1)
		e.begin(s)
		for _, first := range inLayer {
			if !e.touched[first.Channel] {
				e.editChannel(s, first.Channel, inLayer)
			}
		}
		for _, edit := range inHead {
			e.editHead(s.head, edit.Channel, int(e.axisOf(&edit)), edit.Step)
		}
		change += s.head.softmax.ExactChange(e.logits) / float64(s.head.images)
	}
	return change
}

func (e *exactPass) begin(s *stage) {
	h := s.head
	e.before, e.after = scratch.Resize(e.before, h.Cells*h.images), scratch.Resize(e.after, h.Cells*h.images)
	e.moved, e.touched = scratch.Resize(e.moved, h.Features*h.images), scratch.Resize(e.touched, s.Channels)
	e.logits = scratch.Resize(e.logits, h.images*h.classes)
	clear(e.touched)
	clear(e.logits)
}

func (e *exactPass) editChannel(s *stage, c int, edits []core.Edit) {
	var scaleStep, shiftStep float64
	change := e.change.values(s.layout.SheetPixels())
	clear(change)
	for _, edit := range edits {
		switch {
		case edit.Channel != c:
		case edit.Kind == core.NormScale:
			scaleStep += edit.Step
		case edit.Kind == core.NormShift:
			shiftStep += edit.Step
		default:
			s.addResponse(change, 1, edit.Column, float32(edit.Step))
		}
	}
	e.moveChannel(s, c, change, 1, scaleStep, shiftStep)
}

func (e *exactPass) answerDense(s *stage, steps []float64) float64 {
	if e.dense = scratch.Resize(e.dense, len(e.stages)); e.dense[s.index] == nil {
		e.dense[s.index] = newConvolution(s.Layer, s.layout, s.Channels, 1, false)
	}
	changes, h := e.dense[s.index], s.head
	e.filters = scratch.Resize(e.filters, s.Scale-s.Filters)
	e.FilterSteps(e.filters, s.index, steps)
	for group := range s.groups {
		changes.pack(group, e.filters[group*kernel.Lanes*s.Patch():])
	}
	for _, panel := range changes.panels {
		for square := range s.layout.Squares() {
			panel.convolve(s.input, square, e.scratch)
		}
	}
	e.begin(s)
	for c := range s.Channels {
		e.moveChannel(s, c, kernel.Values(changes.sheets[c/kernel.Lanes])[c%kernel.Lanes:], kernel.Lanes, steps[s.Scale+c], steps[s.Shift+c])
	}
	for class := range h.classes {
		for feature, step := range steps[h.Weights+class*h.Features:][:h.Features] {
			e.editHead(h, class, feature, step)
		}
		e.editHead(h, class, h.Features, steps[h.Bias+class])
	}
	return h.softmax.ExactChange(e.logits) / float64(h.images)
}

// moveChannel adds to the logits what a channel does to them, when its convolution changes by every stride-th value of
// change.
func (e *exactPass) moveChannel(s *stage, c int, change []float32, stride int, scaleStep, shiftStep float64) {
	g, lane, h := s.groups[c/kernel.Lanes], uint(c)%kernel.Lanes, s.head
	m, scale, shift := &g.moments[lane], float64(g.scale[lane]), float64(g.shift[lane])
	perDeviation := float64(g.Sign[lane]) / m.Deviation
	var sums kernel.Sums
	for i := range g.sheet {
		d := float64(change[i*stride])
		sums.Add(kernel.Sums{Sum: d, Squares: d * d, Cross: d * (float64(g.sheet[i][lane]) - m.Mean) * perDeviation})
	}
	moved := m.Moved(sums, 1/float64(len(g.sheet)))
	kept, gain := (scale+scaleStep)*m.Deviation/moved.Deviation, (scale+scaleStep)/moved.Deviation
	for segment := range e.before {
		var before, after float64
		for i := segment * h.Area; i < (segment+1)*h.Area; i++ {
			z, offset := (float64(g.sheet[i][lane])-m.Mean)*perDeviation, shift
			if g.added != nil {
				offset += float64(g.added[i][lane])
			}
			old, now := max(scale*z+offset, 0), max(kept*z+gain*(float64(change[i*stride])-moved.Mean)+offset+shiftStep, 0)
			if h.RMS {
				old, now = old*old, now*now
			}
			before, after = before+old, after+now
		}
		e.before[segment], e.after[segment] = before, after
	}
	for cell := range h.Cells {
		before, after := h.finish(e.before[cell*h.images:][:h.images]), h.finish(e.after[cell*h.images:][:h.images])
		feature := c*h.Cells + cell
		for image := range before {
			e.moved[feature*h.images+image] = after[image] - before[image]
			for class := range h.classes {
				e.logits[image*h.classes+class] += float64(h.matrix[class*h.Features+feature]) * (after[image] - before[image])
			}
		}
	}
	e.touched[c] = true
}

// finish turns one cell's sums into the head's inputs, in place.
func (h *headPass) finish(sums []float64) []float64 {
	var mean, variance float64
	for i := range sums {
		if sums[i] /= float64(h.Area); h.RMS {
			sums[i] = math.Sqrt(sums[i] + core.NormEpsilon)
		}
		mean += sums[i] / float64(len(sums))
	}
	if !h.Standardizes() {
		return sums
	}
	for _, feature := range sums {
		variance += (feature - mean) * (feature - mean) / float64(len(sums))
	}
	for i := range sums {
		sums[i] = (sums[i] - mean) / math.Sqrt(variance+core.NormEpsilon)
	}
	return sums
}

// editHead adds step times a column of the head's inputs, as the move has left it, to a class's logits.
func (e *exactPass) editHead(h *headPass, class, column int, step float64) {
	touched := column < h.Fields[0].Count && e.touched[column/h.Cells]
	for image := range h.images {
		input := float64(h.inputs[image*h.stride+column])
		if touched {
			input += e.moved[column*h.images+image]
		}
		e.logits[image*h.classes+class] += step * input
	}
}
