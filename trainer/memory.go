package trainer

import (
	"fmt"

	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/principal"
)

// The bytes of a run beside its engine and its basis, from the peak address space of runs in which each part dominates.
const (
	perWeight     = 140      // float64 weights, momentum and direction, those of the trial steps, and a checkpoint on its way to the disk
	perCoordinate = 100      // the subspace, cached probes and Hessians
	perQuery      = 160      // of the step that asks most: its move, its answer and its place in the engine
	fixedBytes    = 64 << 20 // the heap grows in such steps
)

// A room is the memory that was available before a run took any.
type room struct {
	bytes int64
	known bool
}

func measureRoom() room {
	bytes, known := memory.Available()
	return room{bytes, known}
}

// checkWeights refuses a network whose weights alone, with any local heads, are too many to train. It builds nothing.
func (r room) checkWeights(name string, d nn.Description, s Settings) error {
	d.Local = d.Local || s.local()
	weights, err := d.Size()
	if need := fixedBytes + perWeight*int64(weights); err == nil && r.known && need > r.bytes {
		return fmt.Errorf("%s with %d classes needs over %s of memory to train, but %s is available: use a smaller model",
			name, d.Classes, byteSize(need), byteSize(r.bytes))
	}
	return err
}

// checkMemory refuses a run that needs more than the room. It must come before the run's stepper and engine are made.
func (m *machine) checkMemory(t trainee, data split, s Settings) error {
	need, err := runMemory(t, data, s, m.workers)
	if err != nil || !m.room.known || need <= m.room.bytes {
		return err
	}
	return fmt.Errorf("%s with %d classes, in batches of %d images of %d pixels a side on %s, needs about %s of memory, but %s is available: "+
		"use a smaller batch size, fewer workers, smaller images or a smaller model", t.model.Name(), t.network.Classes(), data.batchSize(s),
		t.network.ImageSize(), progress.Plural(m.workers, "worker"), byteSize(need), byteSize(m.room.bytes))
}

// runMemory returns about the most bytes that a run takes, beside its data.
func runMemory(t trainee, data split, s Settings, workers int) (int64, error) {
	if err := s.check(); err != nil {
		return 0, err
	}
	c, err := newChooser(t.subspaceParams(), s)
	if err != nil {
		return 0, err
	}
	estimator, err := c.newEstimator(s)
	if err != nil {
		return 0, err
	}
	l, n := loadOf(c, estimator, data, s), t.network
	need := fixedBytes + perWeight*int64(len(n.Weights())) + perCoordinate*int64(l.coordinates) + perQuery*max(l.perStep, l.perSwitch)
	if s.Closing > 0 && s.ClosingLayers <= len(n.Layers()) {
		_ = n.SetOwnLoss(s.ClosingLayers) // the settings were checked
		defer func() { _ = n.SetOwnLoss(0) }()
	}
	need += n.EngineMemory(l.batchSize, workers) + accuracy.Memory(n, max(data.train.Len(), data.heldOut.Len()), workers)
	need += 2 * 4 * nn.ImageChannels * int64(n.ImageSize()*n.ImageSize()) * int64(l.batchSize) // the batch, and that of the trial steps
	if s.principal() {
		need += principal.Memory(n, c.axes(), l.batchSize)
	}
	if s.Whiten {
		need += principal.WhiteningMemory(n, c.axes())
	}
	return need, nil
}

func byteSize(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.0f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}
