package principal

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
)

// eachStored visits a layer's state: the unit, the lengths, the vectors, and the covariance's lower triangle.
func (a *axes) eachStored(visit func(values []float32)) {
	unit := []float32{a.unit}
	visit(unit)
	a.unit = unit[0]
	visit(a.lengths)
	for k := range a.vectors.rows {
		visit(a.vectors.row(k))
	}
	for i := range a.covariance.rows {
		visit(a.covariance.row(i)[:i+1])
	}
}

// eachStored visits the moment and the root of a whitener, which may be nil.
func (w *whitener) eachStored(visit func(values []float32)) {
	if w == nil {
		return
	}
	for _, m := range []matrix{w.moment, w.root} {
		for c := range m.rows {
			visit(m.row(c))
		}
	}
}

func (t *Tracker) storedBytes() (size int) {
	for _, l := range t.layers {
		if l.count > 0 {
			size += 4 * (1 + l.count*(1+l.patch) + l.patch*(l.patch+1)/2)
		}
		l.whitener.eachStored(func(values []float32) { size += 4 * len(values) })
	}
	return size
}

// MarshalBinary returns the state as little-endian float32, layer by layer. It is empty before the first refresh.
func (t *Tracker) MarshalBinary() (data []byte, err error) {
	data = make([]byte, 0, t.storedBytes())
	write := func(values []float32) {
		for _, value := range values {
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(value))
		}
	}
	for _, l := range t.layers {
		if l.axes != nil {
			l.eachStored(write)
			l.whitener.eachStored(write)
		}
	}
	return data, nil
}

// UnmarshalBinary takes the state of a tracker with the same counts and whitening, and sets the network's basis.
func (t *Tracker) UnmarshalBinary(data []byte) error {
	if len(data) != t.storedBytes() {
		return errors.New("its basis does not fit its model")
	}
	read := func(values []float32) {
		for j := range values {
			values[j], data = math.Float32frombits(binary.LittleEndian.Uint32(data)), data[4:]
		}
	}
	next := make([]*axes, len(t.layers))
	for i, l := range t.layers {
		if l.count == 0 {
			continue
		}
		a := &axes{covariance: newMatrix(l.patch, l.patch), vectors: newMatrix(l.count, l.patch), lengths: make([]float32, l.count)}
		a.eachStored(read)
		if l.whitener != nil {
			l.whitener.eachStored(read)
			l.whitener.packRoot()
		}
		if !(a.unit > 0) || !(slices.Min(a.lengths) > 0) {
			return errors.New("its basis has an axis without length")
		}
		a.covariance.mirror(t.crew)
		next[i] = a
	}
	return t.adopt(next)
}
