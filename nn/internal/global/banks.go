package global

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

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
	return kernel.Blocks(min(axes-first, bankAxes)) * kernel.Lanes
}

// adoptBasis brings the banks' filters up to the network's basis.
func (b *Pass) adoptBasis(ctx context.Context) error {
	for _, k := range b.banks {
		k.current = false
	}
	if b.Adopted == b.Basis {
		return nil
	}
	old := b.banks
	b.Adopted, b.banks = b.Basis, nil
	for i := 0; b.Adopted != nil && i < len(b.Layers); i++ {
		b.firstBank[i] = len(b.banks)
		for first := 0; first < b.Axes(i); first += bankAxes {
			size := bankSize(b.Axes(i), first)
			if j := len(b.banks); j < len(old) && old[j].layer == i && old[j].responses.Channels == size {
				b.banks = append(b.banks, old[j])
			} else {
				b.banks = append(b.banks, b.newBank(i, size))
			}
		}
	}
	return b.crew.Run(context.WithoutCancel(ctx), len(b.banks), func(_, j int) {
		k := b.banks[j]
		patch := b.Layers[k.layer].Patch()
		weights := make([]float32, k.responses.Channels*patch)
		copy(weights, b.Adopted.Axes[k.layer][(j-b.firstBank[k.layer])*bankAxes*patch:])
		k.filters.Pack(weights)
		for group := 0; k.integers != nil && group < k.filters.Groups(); group++ {
			k.integers.RoundGroup(group)
		}
	})
}

func (b *Pass) newBank(i, size int) *bank {
	l := &b.Layers[i]
	k := &bank{
		layer: i, filters: kernel.NewFilters(l.InChannels, size, l.Stride),
		responses: kernel.NewStack(l.ResponseShape(size, b.blocks)),
	}
	pixels := k.filters.ScratchPixels()
	if l.Rounds() && b.rounding {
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
func (b *Pass) bankOf(i, axis int) int { return b.firstBank[i] + axis/bankAxes }

// respond computes the responses of the wanted banks, unless it has already.
func (b *Pass) respond(ctx context.Context, wanted func(bank int) bool) error {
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
func (b *Pass) response(i, k int) (view kernel.Plane) {
	b.responseInto(&view, i, k)
	return view
}

func (b *Pass) responseInto(view *kernel.Plane, i, k int) {
	if b.Adopted == nil {
		b.inputOf(i).Planes[k/core.Taps].TapInto(view, k%core.Taps, b.Layers[i].Stride)
	} else {
		*view = b.banks[b.bankOf(i, k)].responses.Planes[k%bankAxes]
	}
}

// adjacent reports whether the pixels of layer i's responses lie side by side, so that they need no copy.
func (b *Pass) adjacent(i int) bool { return b.Adopted != nil || b.Layers[i].Stride == 1 }
