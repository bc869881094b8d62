package nn

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// EngineSettings are an [Engine]'s options. The zero value is the default.
type EngineSettings struct {
	// Workers is the number of goroutines; zero means one for each core. No result depends on it.
	Workers int
	// Float32 keeps every product in float32. Otherwise, on x86, differences pass the dense convolutions as
	// 16-bit integers, which is faster and good to three or four digits.
	Float32 bool
	// Progress is called, from several goroutines, with the number of queries just answered.
	Progress func(answered int)
}

// An Engine is the [query.Objective] of a network on a batch: the mean cross-entropy, with BatchNorm on the batch's
// statistics. It keeps the pass at the base point, and answers a query by carrying its differences forward from the
// first weight that it moves. Each answer is the true change of the loss, and depends on that one move alone.
type Engine struct {
	net      *Network
	settings EngineSettings
	base     *basePass // nil before the first batch
	ready    bool      // the base pass is that of the batch
	workers  []*worker
	queue    queue
}

var _ query.Objective = (*Engine)(nil)

// NewEngine returns an engine for networks shaped like n. Only [Engine.UpdateRunning] changes n.
func NewEngine(n *Network, settings EngineSettings) *Engine {
	return &Engine{net: n, settings: settings}
}

// SetBatch copies normalised float32 images, (N, 3, 32, 32), and their labels. [Engine.At] must follow.
func (e *Engine) SetBatch(images *tensor.Dense, labels []int) error {
	values, err := imageData(images)
	if err != nil {
		return err
	}
	if count := len(values) / imageValues; count != len(labels) {
		return fmt.Errorf("the batch has %d images but %d labels", count, len(labels))
	}
	for _, label := range labels {
		if label < 0 || label >= e.net.classes {
			return fmt.Errorf("the batch has the label %d, but the network has %d classes", label, e.net.classes)
		}
	}
	if blocks := kernel.Blocks(len(labels)); e.base == nil || e.base.blocks != blocks {
		e.allocate(blocks)
	}
	e.ready = false
	e.base.setBatch(values, labels)
	return nil
}

func (e *Engine) allocate(blocks int) {
	if e.base != nil {
		e.base, e.workers = nil, nil
		runtime.GC() // so that the old and the new memory are never held at once
	}
	e.base = newBasePass(e.net, blocks, e.settings)
	for range e.base.crew.size() {
		e.workers = append(e.workers, newWorker(e.base))
	}
}

// At runs the base pass at the weights x, rounded to float32, and returns the loss, which may be NaN.
func (e *Engine) At(ctx context.Context, x []float64) (float64, error) {
	if e.base == nil {
		return 0, errors.New("the engine has no batch yet")
	}
	if len(x) != len(e.net.weights) {
		return 0, fmt.Errorf("the point has %d coordinates, but the network has %d weights", len(x), len(e.net.weights))
	}
	loss, err := e.base.run(ctx, x)
	e.ready = err == nil
	return loss, err
}

// Changes sets changes[i] to the change of the loss under moves[i].
func (e *Engine) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if !e.ready {
		return errors.New("the engine has no base point for this batch yet")
	}
	if len(changes) != len(moves) {
		return fmt.Errorf("there are %d moves but room for %d changes", len(moves), len(changes))
	}
	if err := e.queue.fill(ctx, e.base, moves); err != nil {
		return err
	}
	if e.queue.reachesDenseConvolution(e.net) {
		if err := e.base.roundFilters(ctx); err != nil {
			return err
		}
	}
	return e.base.crew.run(ctx, e.queue.chunks(), func(worker, chunk int) {
		entries := e.queue.chunk(chunk)
		for i := range entries {
			changes[entries[i].move] = entries[i].answer(e.workers[worker], moves)
		}
		if e.settings.Progress != nil {
			e.settings.Progress(len(entries))
		}
	})
}

// UpdateRunning moves the network's running statistics toward those of the last base pass, as PyTorch does.
func (e *Engine) UpdateRunning() {
	if !e.ready {
		return
	}
	blend := func(running *float32, value float64) {
		*running = float32((1-normMomentum)*float64(*running) + normMomentum*value)
	}
	for i, l := range e.net.layers {
		count := e.base.count(i)
		for c, moments := range e.base.moments[i] {
			blend(&e.net.running[l.mean+c], moments.mean)
			blend(&e.net.running[l.variance+c], moments.variance*count/(count-1))
		}
	}
}

// EngineMemory returns about the most bytes that an engine takes for a batch size and a number of workers.
func (n *Network) EngineMemory(batch, workers int) int64 {
	blocks := kernel.Blocks(batch)
	var shared, own, filters, widest int64
	for i := range n.layers {
		l := &n.layers[i]
		output := int64(l.outputShape(blocks).Pixels())
		shared += output + 2*int64(l.keptShape(blocks).Pixels())
		if n.reusedStack(i) < 0 {
			own += output
		}
		filters += int64(kernel.FilterPixels(l.inChannels, l.Channels, l.Stride))
		widest = max(widest, output)
	}
	head := int64(blocks) * int64(n.classes+n.features())
	shared += int64(inputShape(blocks).Pixels()) + filters + 6*head
	own += filters + 2*widest + head // the first two only once it meets a dense move
	return (shared + own*int64(resolveWorkers(workers))) * kernel.PixelBytes
}
