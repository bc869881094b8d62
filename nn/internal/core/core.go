// Package core is what package nn and its two engines share: the place of every weight, what a move means, BatchNorm's
// statistics, and the counted work of a query.
package core

import (
	"slices"
)

const (
	ImageChannels = 3
	Taps          = 9 // of a 3x3 filter
	NormEpsilon   = 1e-5
	normMomentum  = 0.1
)

// A Kind is the role of a parameter tensor.
type Kind int

// The kinds of parameter.
const (
	ConvWeight Kind = iota
	NormScale
	NormShift
	LinearWeight
	LinearBias
)

func (k Kind) InHead() bool { return k >= LinearWeight }

// A Network is an nn.Description with the place of every part worked out, and the network's values.
type Network struct {
	Layers             []Layer
	Heads              []Head // in the order of their weights: the last layer's comes first
	ImageSize, Classes int
	Local              bool
	Distil             float32
	Dim, Statistics    int // the number of weights, and of running statistics

	Weights []float32 // every parameter, in the order of params
	Running []float32 // every running statistic
	Params  []Span
	Basis   *Basis // or nil
}

// A Span is a tensor's part of the weights, with the counted work of a query in it.
type Span struct {
	Kind                Kind
	Layer, Offset, Size int
	Cost                float64
}

// Basis is nn.Basis.
type Basis struct{ Axes [][]float32 }

// A Layer is an nn.Layer in its place.
type Layer struct {
	Channels, Stride         int
	Shortcut, Pool           bool
	InChannels, InSize, Size int // InSize is after pooling
	Filters, Scale, Shift    int // offsets in weights
	Mean, Variance           int // offsets in running
	Head                     int // in heads, or -1
}

// Patch is the length of a filter.
func (l *Layer) Patch() int { return Taps * l.InChannels }

// A Head is an nn.Head in its place.
type Head struct {
	Grid, Earlier  int
	RMS            bool
	Name           string
	Layer          int
	Cells, Area    int     // of its own layer: the cells of a channel, and the pixels of a cell
	Fields         []Field // its own layer's, and perhaps that of the layer before
	Features       int     // of all fields
	Weights, Bias  int     // offsets in weights
	Mean, Variance int     // offsets in running, if it standardises
}

// A Field is the features that a head takes from one layer: count of them from first on, (channel, cell).
type Field struct{ Layer, Grid, Cells, Area, First, Count int }

func (h *Head) Standardizes() bool { return h.Grid > 0 }

// EarlierField returns the head's field in layer i, if that is the layer before its own, or else nil.
func (h *Head) EarlierField(i int) *Field {
	if i != h.Layer-1 || h.Earlier == 0 {
		return nil
	}
	return &h.Fields[1]
}

// FieldOf returns the field that a feature is in.
func (h *Head) FieldOf(feature int) *Field {
	if feature < h.Fields[0].Count {
		return &h.Fields[0]
	}
	return &h.Fields[1]
}

func (p *Network) MostChannels() int {
	return slices.MaxFunc(p.Layers, func(a, b Layer) int { return a.Channels - b.Channels }).Channels
}

// ShortcutSource returns the channel of layer i-2 that layer i adds to its channel c, if it adds one.
func (p *Network) ShortcutSource(i, c int) (source int, ok bool) {
	if !p.Layers[i].Shortcut {
		return 0, false
	}
	channels := p.Layers[i-2].Channels
	source = c - (p.Layers[i].Channels-channels)/2
	return source, source >= 0 && source < channels
}

// Rounds reports whether 16-bit products are faster in the convolution of the layer's axes.
func (l *Layer) Rounds() bool {
	return l.InChannels > ImageChannels && (l.Stride == 2 || l.InChannels >= 32)
}
