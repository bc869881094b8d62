package nn

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/simd"
	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/global"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/nn/internal/local"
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
// input and shortcut held at the base pass's. [Engine.At] returns the last head's loss alone.
type Engine struct {
	net      *Network
	settings EngineSettings
	pass     pass          // nil before the first batch
	placed   *core.Network // the network's, at the size of the pass's images
	ready    bool          // the pass is that of the batch
}

// A pass is the forward pass at the base point, and answers queries from there: a [global.Pass] or a [local.Pass].
type pass interface {
	// Fits reports whether the pass has the memory for a batch of this size.
	Fits(images int) bool
	SetBatch(images []float32, labels []int)
	Run(ctx context.Context, x []float64) (loss float64, err error)
	Answer(ctx context.Context, moves []query.Move, changes []float64, progress func(answered int)) error
	UpdateRunning()
	Input(layer int) (stack *kernel.Stack, images int)
}

var _ query.Objective = (*Engine)(nil)

// NewEngine returns an engine for networks shaped like n. Only [Engine.UpdateRunning] changes n.
func NewEngine(n *Network, settings EngineSettings) *Engine {
	return &Engine{net: n, settings: settings}
}

// SetBatch copies normalised float32 images, (N, 3, size, size), and their labels. [Engine.At] must follow. The size is the
// network's, or half of that if it [Description.TakesHalfSize].
func (e *Engine) SetBatch(images *tensor.Dense, labels []int) error {
	side := e.net.ImageSize()
	if images != nil && images.Dims() == 4 && 2*images.Shape()[3] == side && e.net.description.TakesHalfSize() {
		side /= 2
	}
	values, err := imageData(images, side)
	if err != nil {
		return err
	}
	if count := images.Shape()[0]; count != len(labels) {
		return fmt.Errorf("the batch has %d images but %d labels", count, len(labels))
	}
	for _, label := range labels {
		if label < 0 || label >= e.net.placed.Classes {
			return fmt.Errorf("the batch has the label %d, but the network has %d classes", label, e.net.placed.Classes)
		}
	}
	if e.pass == nil || !e.pass.Fits(len(labels)) || e.placed.ImageSize != side {
		e.allocate(len(labels), side)
	}
	e.ready = false
	e.pass.SetBatch(values, labels)
	return nil
}

func (e *Engine) allocate(images, side int) {
	if e.pass != nil {
		e.pass = nil
		runtime.GC() // so that the old and the new memory are never held at once
	}
	if e.placed = e.net.placed; side != e.placed.ImageSize {
		e.placed = e.net.placedAtHalfSize()
	}
	workers, rounding := crew.New(e.settings.Workers), !e.settings.Float32 && kernel.HasIntegerProducts()
	if e.net.placed.Local {
		e.pass = local.New(e.placed, images, workers, rounding)
	} else {
		e.pass = global.New(e.placed, images, workers, rounding)
	}
}

// At runs the base pass at the weights x, rounded to float32, and returns the loss, which may be NaN.
func (e *Engine) At(ctx context.Context, x []float64) (float64, error) {
	if e.pass == nil {
		return 0, errors.New("the engine has no batch yet")
	}
	if len(x) != len(e.net.placed.Weights) {
		return 0, fmt.Errorf("the point has %d coordinates, but the network has %d weights", len(x), len(e.net.placed.Weights))
	}
	if e.placed != e.net.placed {
		e.placed.Basis = e.net.placed.Basis
	}
	loss, err := e.pass.Run(ctx, x)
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
	return e.pass.Answer(ctx, moves, changes, e.progress)
}

func (e *Engine) progress(answered int) {
	if e.settings.Progress != nil {
		e.settings.Progress(answered)
	}
}

// UpdateRunning moves the network's running statistics toward those of the last base pass, as PyTorch does.
func (e *Engine) UpdateRunning() {
	if e.ready {
		e.pass.UpdateRunning()
	}
}

// Input returns what a layer's convolution read in the last base pass, (N, C, H, W), or nil if there is no such pass
// or layer.
func (e *Engine) Input(layer int) *tensor.Dense {
	if !e.ready || layer < 0 || layer >= len(e.net.placed.Layers) {
		return nil
	}
	stack, images := e.pass.Input(layer)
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

// MoveCost returns the counted work of a query, in multiply-adds an image. The move must fit the network.
func (n *Network) MoveCost(m query.Move) float64 { return n.placed.MoveCost(m) }

// Kernel returns the kernels in use: "avx512", "avx2", "neon" or "go". They are the fastest that the machine has,
// unless the environment variable ZOSAH_KERNEL names others. The error says that it names some that cannot be used.
func Kernel() (string, error) {
	path, err := simd.Active()
	return path.String(), err
}

// imageData checks a batch of images, and returns its values in the order (N, C, H, W).
func imageData(images *tensor.Dense, side int) ([]float32, error) {
	if _, err := Kernel(); err != nil {
		return nil, err
	}
	if images == nil {
		return nil, errors.New("the images are nil")
	}
	shape := images.Shape()
	if len(shape) != 4 || shape[0] < 1 || !shape[1:].Eq(tensor.Shape{ImageChannels, side, side}) {
		return nil, fmt.Errorf("the images have the shape %v, not (N, %d, %d, %d)", shape, ImageChannels, side, side)
	}
	if images.DataOrder().IsColMajor() {
		return nil, errors.New("the images are in column-major order, not row-major")
	}
	values, ok := images.Materialize().Data().([]float32)
	if !ok {
		return nil, fmt.Errorf("the images are %v, not float32", images.Dtype())
	}
	return values, nil
}

// EngineMemory returns about the most bytes that an engine takes for a batch size and a number of workers, with the
// network's present basis.
func (n *Network) EngineMemory(batch, workers int) int64 {
	var shared, own int
	if n.placed.Local {
		shared, own = local.Memory(n.placed, batch)
	} else {
		shared, own = global.Memory(n.placed, batch)
	}
	return (int64(shared) + int64(own)*int64(crew.Workers(workers))) * kernel.PixelBytes
}
