package nn

import (
	"math"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// How a worker takes the change of the last layer's cells, and the head's own edits, to the change of the loss.

// pool takes d, the change of channel c of the last convolution, to the change of the head's inputs.
func (w *worker) pool(c int, d, shortcut *kernel.Plane, f kernel.Affine) {
	h := w.head
	if !h.standardizes() {
		kernel.Pool(w.inputChange[c*w.blocks:], d, shortcut, w.kept(w.last, c), f)
		return
	}
	output := w.scratchPlane(w.last, c)
	kernel.Activate(output, d, shortcut, w.kept(w.last, c), f)
	w.poolField(&h.fields[0], c, output)
}

// poolField takes the change of a channel's output to that of its standardised features.
func (w *worker) poolField(in *field, c int, output *kernel.Plane) {
	h, first := w.head, in.first+c*in.cells
	for block := range w.blocks {
		if sums := w.inputChange[first*w.blocks+block:]; h.RMS {
			w.poolRoots(sums, in, c, block, output)
		} else {
			kernel.SumCells(sums, w.blocks, output, block, in.grid)
		}
	}
	perPixel := 1 / float32(in.area)
	for feature := first; feature < first+in.cells; feature++ {
		var sums kernel.Sums
		ds, zs := h.row(w.inputChange, feature), h.row(h.inputs, feature)
		for image := range ds {
			ds[image] *= perPixel
			d := float64(ds[image])
			sums.Add(kernel.Sums{Sum: d, Squares: d * d, Cross: d * float64(zs[image])})
		}
		f := h.moments[feature].moved(sums, 1/float64(h.images)).affine(1, 0, 0)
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
func (w *worker) poolRoots(dst []kernel.Pixel, in *field, c, block int, d *kernel.Plane) {
	h, area := w.head, float64(in.area)
	kernel.SumCellProducts(dst, w.blocks, d, &w.outputs[in.layer].Planes[c], block, in.grid)
	kernel.SumCellProducts(w.squares, 1, d, d, block, in.grid)
	for cell := range in.cells {
		change := &dst[cell*w.blocks]
		for lane, root := range &h.sums[(in.first+c*in.cells+cell)*w.blocks+block] {
			r, growth := float64(root), area*(2*float64(change[lane])+float64(w.squares[cell][lane]))
			change[lane] = float32(growth / (r + math.Sqrt(max(r*r+growth, normEpsilon*area*area))))
		}
	}
}

func (w *worker) lossChange(edits []edit) float64 {
	h := w.head
	if w.first == w.last && len(w.started)*h.cells == 1 && len(edits) == 0 {
		// One feature changed, so the logits move along its column.
		feature := w.started[0]
		return w.meanChange(h.columns[feature*w.classes:], w.inputChange[feature*w.blocks:], 0)
	}
	if w.first < w.last {
		h.matrix.Multiply(w.logitChange, w.inputChange, w.blocks)
	} else {
		clear(w.logitChange[:w.classes*w.blocks])
		for _, c := range w.started {
			for feature := c * h.cells; feature < (c+1)*h.cells; feature++ {
				for class := range w.classes {
					w.addToLogit(class, w.inputChange[feature*w.blocks:], h.factor*w.point[h.weights+class*h.features+feature])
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

func (w *worker) editHead(e edit) {
	if e.kind == LinearBias {
		for i := range w.blocks * kernel.Lanes {
			w.logitChange[e.channel*w.blocks+i/kernel.Lanes][i%kernel.Lanes] += float32(e.step)
		}
		return
	}
	weight := float32(e.step) * w.head.factor
	w.addToLogit(e.channel, w.head.inputs[e.column*w.blocks:], weight)
	if in := w.head.fieldOf(e.column); w.changed(in.layer, (e.column-in.first)/in.cells) {
		w.addToLogit(e.channel, w.inputChange[e.column*w.blocks:], weight)
	}
}

func (w *worker) addToLogit(class int, feature []kernel.Pixel, weight float32) {
	for block := range w.blocks {
		kernel.AddScaled(&w.logitChange[class*w.blocks+block], &feature[block], weight)
	}
}
