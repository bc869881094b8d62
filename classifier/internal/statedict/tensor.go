package statedict

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Tensor is a view of stored numbers. Nothing is unpacked or converted until its values are asked for.
type Tensor struct {
	Shape []int

	strides []int
	offset  int
	storage *storage
	mask    *Tensor
}

type storage struct {
	dtype string // as safetensors names it
	load  func() ([]byte, error)
}

// Masked returns the product of t and a mask of the same shape, element by element.
func (t *Tensor) Masked(mask *Tensor) *Tensor {
	masked := *t
	masked.mask = mask
	return &masked
}

// ReadFloats fills values, which has an element for each of the tensor's, in row-major order.
func (t *Tensor) ReadFloats(values []float32) error {
	dtype, ok := floatTypes[t.storage.dtype]
	if !ok {
		return fmt.Errorf("its type is %.40q, not a float of 8, 16, 32 or 64 bits", t.storage.dtype)
	}
	data, err := t.data(dtype.bytes)
	if err != nil {
		return err
	}
	for i := range values {
		place, rest := 0, i
		for d := len(t.Shape) - 1; d >= 0; d-- {
			place += rest % t.Shape[d] * t.strides[d]
			rest /= t.Shape[d]
		}
		values[i] = dtype.decode(data[place*dtype.bytes:])
	}
	return t.applyMask(values)
}

func (t *Tensor) applyMask(values []float32) error {
	if t.mask == nil {
		return nil
	}
	if !slices.Equal(t.mask.Shape, t.Shape) {
		return fmt.Errorf("its mask has the shape %v, not %v", t.mask.Shape, t.Shape)
	}
	mask := make([]float32, len(values))
	if err := t.mask.ReadFloats(mask); err != nil {
		return fmt.Errorf("its mask: %w", err)
	}
	for i := range values {
		values[i] *= mask[i]
	}
	return nil
}

// Count returns the first element of a tensor that counts something. A conversion may have made it a float.
func (t *Tensor) Count() (int64, error) {
	if t.storage.dtype == "I64" {
		data, err := t.data(8)
		if err != nil {
			return 0, err
		}
		return int64(binary.LittleEndian.Uint64(data)), nil
	}
	var value [1]float32
	if err := t.ReadFloats(value[:]); err != nil || !(value[0] >= 0 && value[0] < math.MaxInt64) {
		return 0, err
	}
	return int64(value[0]), nil
}

// data returns the storage from the tensor's first element on, once it is sure that the last one is in it too.
func (t *Tensor) data(elementBytes int) ([]byte, error) {
	data, err := t.storage.load()
	if err != nil {
		return nil, err
	}
	errOutside := errors.New("it reaches outside its stored data")
	room := len(data)/elementBytes - 1
	if t.offset < 0 || t.offset > room {
		return nil, errOutside
	}
	room -= t.offset
	for d, size := range t.Shape {
		if size < 1 || t.strides[d] < 0 || size > 1 && t.strides[d] > room/(size-1) {
			return nil, errOutside
		}
		room -= t.strides[d] * (size - 1)
	}
	return data[t.offset*elementBytes:], nil
}
