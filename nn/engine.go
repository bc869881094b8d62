package nn

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn/internal/kernel"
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
//
// Under local losses (see [Description]) an answer is the change of the sum of all heads' losses, with each layer's
// input and shortcut held at the base pass's, but for [Description.OwnLoss]. [Engine.At] returns the last head's loss alone.
type Engine struct {
	net      *Network
	settings EngineSettings
	pass     pass // nil before the first batch
	ready    bool // the pass is that of the batch
}

// A pass is the forward pass at the base point, and answers queries from there: a basePass or a localPass.
type pass interface {
	// fits reports whether the pass has the memory for a batch of this size.
	fits(images int) bool
	setBatch(images []float32, labels []int)
	run(ctx context.Context, x []float64) (loss float64, err error)
	answer(ctx context.Context, moves []query.Move, changes []float64, progress func(answered int)) error
	updateRunning()
	input(layer int) (stack *kernel.Stack, images int)
}

var _ query.Objective = (*Engine)(nil)

// NewEngine returns an engine for networks shaped like n. Only [Engine.UpdateRunning] changes n.
func NewEngine(n *Network, settings EngineSettings) *Engine {
	return &Engine{net: n, settings: settings}
}

// SetBatch copies normalised float32 images, (N, 3, size, size), and their labels. [Engine.At] must follow.
func (e *Engine) SetBatch(images *tensor.Dense, labels []int) error {
	values, err := e.net.imageData(images)
	if err != nil {
		return err
	}
	if count := len(values) / e.net.imageValues(); count != len(labels) {
		return fmt.Errorf("the batch has %d images but %d labels", count, len(labels))
	}
	for _, label := range labels {
		if label < 0 || label >= e.net.classes {
			return fmt.Errorf("the batch has the label %d, but the network has %d classes", label, e.net.classes)
		}
	}
	if e.pass == nil || !e.pass.fits(len(labels)) {
		e.allocate(len(labels))
	}
	e.ready = false
	e.pass.setBatch(values, labels)
	return nil
}

func (e *Engine) allocate(images int) {
	if e.pass != nil {
		e.pass = nil
		runtime.GC() // so that the old and the new memory are never held at once
	}
	if e.net.local {
		e.pass = newLocalPass(e.net, images, e.settings)
	} else {
		e.pass = newBasePass(e.net, 0, kernel.Blocks(images), e.settings)
	}
}

// At runs the base pass at the weights x, rounded to float32, and returns the loss, which may be NaN.
func (e *Engine) At(ctx context.Context, x []float64) (float64, error) {
	if e.pass == nil {
		return 0, errors.New("the engine has no batch yet")
	}
	if len(x) != len(e.net.weights) {
		return 0, fmt.Errorf("the point has %d coordinates, but the network has %d weights", len(x), len(e.net.weights))
	}
	loss, err := e.pass.run(ctx, x)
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
	return e.pass.answer(ctx, moves, changes, e.progress)
}

func (e *Engine) progress(answered int) {
	if e.settings.Progress != nil {
		e.settings.Progress(answered)
	}
}

// UpdateRunning moves the network's running statistics toward those of the last base pass, as PyTorch does.
func (e *Engine) UpdateRunning() {
	if e.ready {
		e.pass.updateRunning()
	}
}

// Input returns what a layer's convolution read in the last base pass, (N, C, H, W), or nil if there is no such pass
// or layer.
func (e *Engine) Input(layer int) *tensor.Dense {
	if !e.ready || layer < 0 || layer >= len(e.net.layers) {
		return nil
	}
	stack, images := e.pass.input(layer)
	values := make([]float32, 0, images*stack.Channels*stack.Size*stack.Size)
	for image := range images {
		for c := range stack.Planes {
			for y := range stack.Size {
				row := stack.Planes[c].Row(image/kernel.Lanes, y)
				for x := range row {
					values = append(values, row[x][image%kernel.Lanes])
				}
			}
		}
	}
	return tensor.New(tensor.WithShape(images, stack.Channels, stack.Size, stack.Size), tensor.WithBacking(values))
}
