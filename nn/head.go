package nn

import "github.com/zo-sah/zosah/internal/kernel"

// How a worker takes the change of the pooled features, and the head's own edits, to the change of the loss.

func (w *worker) lossChange(edits []edit) float64 {
	last := len(w.layers) - 1
	if w.first == last && len(w.started) == 1 && len(edits) == 0 {
		// One feature changed, so the logits move along its column.
		feature := w.started[0]
		return w.meanChange(w.headColumns[feature*w.classes:], w.pooledChange[feature*w.blocks:], 0)
	}
	if w.first < last {
		w.headMatrix.Multiply(w.logitChange, w.pooledChange, w.blocks)
	} else {
		clear(w.logitChange[:w.classes*w.blocks])
		for _, feature := range w.started {
			for class, weight := range w.headColumns[feature*w.classes:][:w.classes] {
				w.addToLogit(class, w.pooledChange[feature*w.blocks:], weight)
			}
		}
	}
	for _, e := range edits {
		w.editHead(e)
	}
	return w.meanChange(w.ones, w.logitChange, w.blocks)
}

func (w *worker) meanChange(weights []float32, changes []kernel.Pixel, stride int) float64 {
	return w.softmax.Change(weights, changes, stride) / float64(len(w.labels))
}

func (w *worker) editHead(e edit) {
	if e.kind == LinearBias {
		for i := range w.blocks * kernel.Lanes {
			w.logitChange[e.channel*w.blocks+i/kernel.Lanes][i%kernel.Lanes] += float32(e.step)
		}
		return
	}
	weight := float32(e.step / w.poolArea())
	w.addToLogit(e.channel, w.pooled[e.input*w.blocks:], weight)
	if w.changed(len(w.layers)-1, e.input) {
		w.addToLogit(e.channel, w.pooledChange[e.input*w.blocks:], weight)
	}
}

func (w *worker) addToLogit(class int, feature []kernel.Pixel, weight float32) {
	for block := range w.blocks {
		kernel.AddScaled(&w.logitChange[class*w.blocks+block], &feature[block], weight)
	}
}
