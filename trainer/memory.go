package trainer

import (
	"fmt"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/principal"
)

// The bytes of a run beside its engine and its basis, from the peak address space of runs in which each part dominates.
const (
	perWeight     = 140      // float64 weights, momentum and direction, and a checkpoint on its way to the disk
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
	weights, err := s.withHeads(d).Size()
	if need := fixedBytes + perWeight*int64(weights); err == nil && r.known && need > r.bytes {
		return fmt.Errorf("%s with %d classes needs over %s of memory to train, but %s is available: use a smaller model",
			name, d.Classes, byteSize(need), byteSize(r.bytes))
	}
	return err
}

// trainingNetwork returns the network that the steps query, if its weights fit: the model's own, or one with local heads, a basis
// or distinct names.
func (r room) trainingNetwork(model *classifier.Model, s Settings) (*nn.Network, error) {
	d, renamed := architecture.WithDistinctNames(model.Network.Description())
	if err := r.checkWeights(model.Name(), d, s); err != nil || !s.local() && !s.principal() && !renamed {
		return model.Network, err
	}
	return nn.Build(s.withHeads(d))
}

// checkRun refuses a run that needs more than the room, beside its data. It must come before the run's buffers are made.
func (r room) checkRun(t *state, workers int) error {
	s, n, batch, coordinates := t.settings, t.network, t.data.batchSize(t.settings), t.subspace.Size(0)
	need := fixedBytes + perWeight*int64(len(n.Weights())) + perCoordinate*int64(coordinates) + perQuery*int64(t.estimator.Queries(0, coordinates))
	need += n.EngineMemory(batch, workers) + accuracy.Memory(n, max(t.data.train.Len(), t.data.heldOut.Len()), workers)
	need += 4 * nn.ImageChannels * int64(n.ImageSize()*n.ImageSize()) * int64(batch)
	if s.principal() {
		need += principal.Memory(n, t.subspace.MostAxes(), batch)
	}
	if s.Whiten {
		need += principal.WhiteningMemory(n, t.subspace.MostAxes())
	}
	if !r.known || need <= r.bytes {
		return nil
	}
	return fmt.Errorf("%s with %d classes, in batches of %d images of %d pixels a side on %s, needs about %s of memory, but %s is available: "+
		"use a smaller batch size, fewer workers, smaller images or a smaller model", t.model.Name(), n.Classes(), batch,
		n.ImageSize(), progress.Plural(workers, "worker"), byteSize(need), byteSize(r.bytes))
}

func byteSize(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.0f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}
