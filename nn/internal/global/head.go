package global

import (
	"math"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// How a worker takes the change of the last layer's cells, and the head's own edits, to the change of the loss.

// pool takes d, the change of channel c of the last convolution, to the change of the head's inputs.
func (w *worker) pool(c int, d, shortcut *kernel.Plane, f kernel.Affine) {
	h := w.head
	if !h.Standardizes() {
		kernel.Pool(w.inputChange[c*w.blocks:], d, shortcut, w.kept(w.last, c), f)
		return
	}
	output := w.scratchPlane(w.last, c)
	kernel.Activate(output, d, shortcut, w.kept(w.last, c), f)
	w.poolField(&h.Fields[0], c, output)
}

// poolField takes the change of a channel's output to that of its standardised features.
func (w *worker) poolField(in *core.Field, c int, output *kernel.Plane) {
	h, first := w.head, in.First+c*in.Cells
	for block := range w.blocks {
		if sums := w.inputChange[first*w.blocks+block:]; h.RMS {
			w.poolRoots(sums, in, c, block, output)
		} else {
			kernel.SumCells(sums, w.blocks, output, block, in.Grid)
		}
	}
	perPixel := 1 / float32(in.Area)
	for feature := first; feature < first+in.Cells; feature++ {
		var sums kernel.Sums
		ds, zs := h.row(w.inputChange, feature), h.row(h.inputs, feature)
		for image := range ds {
			ds[image] *= perPixel
			d := float64(ds[image])
			sums.Add(kernel.Sums{Sum: d, Squares: d * d, Cross: d * float64(zs[image])})
		}
		f := h.moments[feature].Moved(sums, 1/float64(h.images)).Affine(1, 0, 0)
		for image, d := range ds {
			ds[image] = f.D*d + f.Z*zs[image] + f.Shift
		}
	}
}

// poolRoots is [kernel.SumCells] of a change d of channel c's output y, for a head that pools root mean squares. With
// r the area times a feature:
//
//	growth = area * sum of d*(2*y + d)
//	change of r = growth / (r + sqrt(r*r + growth))
func (w *worker) poolRoots(dst []kernel.Pixel, in *core.Field, c, block int, d *kernel.Plane) {
	h, area := w.head, float64(in.Area)
	kernel.SumCellProducts(dst, w.blocks, d, &w.outputs[in.Layer].Planes[c], block, in.Grid)
	kernel.SumCellProducts(w.squares, 1, d, d, block, in.Grid)
	for cell := range in.Cells {
		change := &dst[cell*w.blocks]
		for lane, root := range &h.sums[(in.First+c*in.Cells+cell)*w.blocks+block] {
			r, growth := float64(root), area*(2*float64(change[lane])+float64(w.squares[cell][lane]))
			change[lane] = float32(growth / (r + math.Sqrt(max(r*r+growth, core.NormEpsilon*area*area))))
		}
	}
}

func (w *worker) lossChange(edits []core.Edit) float64 {
	h := w.head
	if w.first == w.last && len(w.started)*h.Cells == 1 && len(edits) == 0 {
		// One feature changed, so the logits move along its column.
		feature := w.started[0]
		return w.meanChange(h.columns[feature*w.Classes:], w.inputChange[feature*w.blocks:], 0)
	}
	if w.first < w.last {
		h.matrix.Multiply(w.logitChange, w.inputChange, w.blocks)
	} else {
		clear(w.logitChange[:w.Classes*w.blocks])
		for _, c := range w.started {
			for feature := c * h.Cells; feature < (c+1)*h.Cells; feature++ {
				for class := range w.Classes {
					w.addToLogit(class, w.inputChange[feature*w.blocks:], h.factor*w.point[h.Weights+class*h.Features+feature])
				}
			}
		}
	}
	for _, e := range edits {
		w.editHead(e)
	}
	return w.meanChange(w.ones, w.logitChange, w.blocks)
}

func (w *worker) meanChange(weights []float32, changes []kernel.Pixel, stride int) float64 {
	return w.head.softmax.Change(weights, changes, stride) / float64(len(w.labels))
}

func (w *worker) editHead(e core.Edit) {
	if e.Kind == core.LinearBias {
		for i := range w.blocks * kernel.Lanes {
			w.logitChange[e.Channel*w.blocks+i/kernel.Lanes][i%kernel.Lanes] += float32(e.Step)
		}
		return
	}
	weight := float32(e.Step) * w.head.factor
	w.addToLogit(e.Channel, w.head.inputs[e.Column*w.blocks:], weight)
	if in := w.head.FieldOf(e.Column); w.changed(in.Layer, (e.Column-in.First)/in.Cells) {
		w.addToLogit(e.Channel, w.inputChange[e.Column*w.blocks:], weight)
	}
}

func (w *worker) addToLogit(class int, feature []kernel.Pixel, weight float32) {
	for block := range w.blocks {
		kernel.AddScaled(&w.logitChange[class*w.blocks+block], &feature[block], weight)
	}
}
