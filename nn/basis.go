package nn

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A Basis gives the coordinates of a move another meaning in the convolutions. Where a filter has n weights, coordinate
// c*n + k of a convolution then moves the whole filter of output channel c along axis k, and moves nothing if the
// layer has no such axis. A point is still given in weights.
type Basis struct {
	// Axes has, for each layer, up to n axes of n numbers each, one after the other.
	Axes [][]float32
}

// SetBasis sets the basis of the moves that follow the next [Engine.At] of the network's engines. It must not change
// from then on. Nil stands for single weights.
func (n *Network) SetBasis(b *Basis) error {
	if b != nil && len(b.Axes) != len(n.layers) {
		return fmt.Errorf("the basis has %d layers, but the network has %d", len(b.Axes), len(n.layers))
	}
	for i := 0; b != nil && i < len(n.layers); i++ {
		axes, patch := b.Axes[i], n.layers[i].patch()
		if len(axes)%patch != 0 || len(axes)/patch > patch {
			return fmt.Errorf("the basis of layer %d has %d numbers, not up to %d axes of %d", i, len(axes), patch, patch)
		}
		if slices.ContainsFunc(axes, func(x float32) bool { return !(math.Abs(float64(x)) <= math.MaxFloat32) }) {
			return fmt.Errorf("the basis of layer %d is not finite", i)
		}
	}
	n.basis = b
	return nil
}

// Basis returns what [Network.SetBasis] set.
func (n *Network) Basis() *Basis { return n.basis }

// bankAxes is the most axes that are convolved together. More would share the input's transform better, and fewer
// spread better over workers.
const bankAxes = 144

// A bank holds the responses to some of a layer's axes: their convolutions with the layer's input. A response is the
// same for every output channel.
type bank struct {
	layer     int
	filters   *kernel.Filters
	integers  *kernel.IntegerFilters // or nil
	responses *kernel.Stack
	current   bool // the responses are those of the base pass
}

func bankSize(axes, first int) int {
	return kernel.Blocks(min(axes-first, bankAxes)) * channelMultiple
}

// responseShape has a border only to keep the planes off each other's cache sets.
func (l *layer) responseShape(axes, blocks int) kernel.Shape {
	return kernel.Shape{Channels: axes, Size: l.size, Blocks: blocks, Border: true}
}

// adoptBasis brings the banks' filters up to the network's basis.
func (b *basePass) adoptBasis(ctx context.Context) error {
	for _, k := range b.banks {
		k.current = false
	}
	if b.adopted == b.basis {
		return nil
	}
	old := b.banks
	b.adopted, b.banks = b.basis, nil
	for i := b.from; b.adopted != nil && i < len(b.layers); i++ {
		b.firstBank[i] = len(b.banks)
		for first := 0; first < b.axes(i); first += bankAxes {
			size := bankSize(b.axes(i), first)
			if j := len(b.banks); j < len(old) && old[j].layer == i && old[j].responses.Channels == size {
				b.banks = append(b.banks, old[j])
			} else {
				b.banks = append(b.banks, b.newBank(i, size))
			}
		}
	}
	return b.crew.Run(context.WithoutCancel(ctx), len(b.banks), func(_, j int) {
		k := b.banks[j]
		patch := b.layers[k.layer].patch()
		weights := make([]float32, k.responses.Channels*patch)
		copy(weights, b.adopted.Axes[k.layer][(j-b.firstBank[k.layer])*bankAxes*patch:])
		k.filters.Pack(weights)
		for group := 0; k.integers != nil && group < k.filters.Groups(); group++ {
			k.integers.RoundGroup(group)
		}
	})
}

func (b *basePass) newBank(i, size int) *bank {
	l := &b.layers[i]
	k := &bank{
		layer: i, filters: kernel.NewFilters(l.inChannels, size, l.Stride),
		responses: kernel.NewStack(l.responseShape(size, b.blocks)),
	}
	pixels := k.filters.ScratchPixels()
	if l.rounds() && b.rounding {
		k.integers = kernel.NewIntegerFilters(k.filters)
		pixels = k.integers.ScratchPixels()
	}
	for worker, room := range b.rooms {
		if len(room) < pixels {
			b.rooms[worker] = kernel.NewPixels(pixels)
		}
	}
	return k
}

// bankOf returns the index of the bank that holds an axis of layer i.
func (b *basePass) bankOf(i, axis int) int { return b.firstBank[i] + axis/bankAxes }

// respond computes the responses of the wanted banks, unless it has already.
func (b *basePass) respond(ctx context.Context, wanted func(bank int) bool) error {
	b.stale = b.stale[:0]
	for j, k := range slices.Backward(b.banks) { // the dearest first
		if !k.current && wanted(j) {
			b.stale = append(b.stale, k)
		}
	}
	err := b.crew.Run(ctx, len(b.stale)*b.blocks, func(worker, job int) {
		if k, block := b.stale[job/b.blocks], job%b.blocks; k.integers != nil {
			k.integers.Convolve(k.responses, b.inputOf(k.layer), block, b.rooms[worker], nil)
		} else {
			k.filters.Convolve(k.responses, b.inputOf(k.layer), block, b.rooms[worker], nil)
		}
	})
	for _, k := range b.stale {
		k.current = err == nil
	}
	return err
}

// response returns how a channel of layer i's convolution changes when coordinate k of its filter moves by 1.
func (b *basePass) response(i, k int) (view kernel.Plane) {
	b.responseInto(&view, i, k)
	return view
}

func (b *basePass) responseInto(view *kernel.Plane, i, k int) {
	if b.adopted == nil {
		b.inputOf(i).Planes[k/taps].TapInto(view, k%taps, b.layers[i].Stride)
	} else {
		*view = b.banks[b.bankOf(i, k)].responses.Planes[k%bankAxes]
	}
}

// adjacent reports whether the pixels of layer i's responses lie side by side, so that they need no copy.
func (b *basePass) adjacent(i int) bool { return b.adopted != nil || b.layers[i].Stride == 1 }
