package wire

import (
	"bytes"
	"encoding/json"
	"reflect"

	"github.com/zo-sah/zosah/nn"
)

// OldestFormat returns the first format that holds all that bears on a network's answers.
func OldestFormat(d nn.Description, basis *nn.Basis) Format {
	first, second := nn.Description{Classes: d.Classes}, nn.Description{Classes: d.Classes, Head: nn.Head{Grid: d.Head.Grid}, Local: d.Local}
	for _, l := range d.Layers {
		known := nn.Layer{Conv: l.Conv, Norm: l.Norm, Channels: l.Channels, Stride: l.Stride, Shortcut: l.Shortcut}
		first.Layers = append(first.Layers, known)
		known.Pool = l.Pool
		second.Layers = append(second.Layers, known)
	}
	switch {
	case hasSmallSide(d):
	case basis == nil && reflect.DeepEqual(d, first):
		return Format1
	case reflect.DeepEqual(d, second):
		return Format2
	}
	return Format3
}

// hasSmallSide reports whether a network for 32x32 pixels gets below the 8x8 that workers of formats 1 and 2 stop at.
func hasSmallSide(d nn.Description) bool {
	side := nn.ImageSize
	for _, l := range d.Layers {
		if side /= l.Stride; l.Pool {
			side /= 2
		}
	}
	return side < 8
}

func (w *writer) description(d nn.Description) { w.string(string(descriptionJSON(d))) }

func descriptionJSON(d nn.Description) []byte {
	text, _ := json.Marshal(d) // plain values cannot fail
	return text
}

// description takes only what this build would write itself, so a field that it does not know is never dropped.
func (r *reader) description() (d nn.Description) {
	text := r.take(r.atMost(maxDescription, 1, "bytes of description"))
	if !json.Valid(text) {
		r.failf("its description is not JSON")
	} else if json.Unmarshal(text, &d) != nil || !bytes.Equal(text, descriptionJSON(d)) {
		r.failf("%w (its network has fields that this one lacks)", ErrVersion)
	} else if len(d.Layers) > maxLayers {
		r.failf("it has %d layers, over the limit of %d", len(d.Layers), maxLayers)
	}
	return d
}

// descriptionFields writes a description in format 1 or 2.
func (w *writer) descriptionFields(d nn.Description, format Format) {
	w.int(len(d.Layers))
	for _, l := range d.Layers {
		w.int(l.Channels)
		w.int(l.Stride)
		w.bool(l.Shortcut)
		if format == Format2 {
			w.bool(l.Pool)
			w.string(l.Conv)
			w.string(l.Norm)
		}
	}
	w.int(d.Classes)
	if format == Format2 {
		w.int(d.Head.Grid)
		w.bool(d.Local)
	}
}

func (r *reader) descriptionFields() (d nn.Description) {
	for range r.atMost(maxLayers, 9, "layers") {
		l := nn.Layer{Channels: r.int(), Stride: r.int(), Shortcut: r.bool()}
		if r.format == Format2 {
			l.Pool, l.Conv, l.Norm = r.bool(), r.string(), r.string()
		}
		d.Layers = append(d.Layers, l)
	}
	d.Classes = r.int()
	if r.format == Format2 {
		d.Head.Grid, d.Local = r.int(), r.bool()
	}
	return d
}
