package unpickle

import (
	"slices"
	"strings"
)

// An Array is a NumPy array of integers.
type Array struct {
	Shape []int
	// Type is NumPy's code, such as "u1" or "i8".
	Type string
	// Data holds the elements in C's order, or in Fortran's.
	Data    []byte
	Fortran bool

	bigEndian bool
}

// NumPy returns an array of integers whose data fills its shape exactly.
func NumPy(value any) (Array, bool) {
	call, ok := value.(*Object)
	if !ok || !strings.HasPrefix(call.Class, "numpy.") {
		return Array{}, false
	}
	var shape, dtype, data any
	var array Array
	switch state, _ := List(call.State); {
	case call.Name() == "_reconstruct" && len(state) == 5:
		shape, dtype, array.Fortran, data = state[1], state[2], state[3] == true, state[4]
	case call.Name() == "_frombuffer" && len(call.Args) == 4: // protocol 5
		data, dtype, shape, array.Fortran = call.Args[0], call.Args[1], call.Args[2], call.Args[3] == "F"
	default:
		return Array{}, false
	}
	if array.Data, ok = Bytes(data); !ok || !array.setType(dtype) {
		return Array{}, false
	}
	sizes, _ := List(shape)
	total := array.elementBytes()
	for _, size := range sizes {
		size, ok := size.(int)
		if !ok || size < 0 || size > 0 && total > len(array.Data)/size {
			return Array{}, false
		}
		array.Shape, total = append(array.Shape, size), total*size
	}
	return array, total == len(array.Data)
}

func (a *Array) setType(dtype any) bool {
	call, ok := dtype.(*Object)
	if !ok || call.Class != "numpy.dtype" || len(call.Args) == 0 {
		return false
	}
	a.Type, _ = Text(call.Args[0])
	if state, _ := List(call.State); len(state) > 1 {
		a.bigEndian = state[1] == ">"
	}
	return slices.Contains([]string{"u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8"}, a.Type)
}

func (a *Array) elementBytes() int { return int(a.Type[1] - '0') }

func (a *Array) ints() ([]int, bool) {
	size := a.elementBytes()
	if len(a.Data)/size > maxInstructions { // no longer than a list can be
		return nil, false
	}
	var ints []int
	for element := range slices.Chunk(a.Data, size) {
		var bits uint64
		for i, b := range element {
			if a.bigEndian {
				i = size - 1 - i
			}
			bits |= uint64(b) << (8 * i)
		}
		if unused := 64 - 8*size; a.Type[0] == 'i' {
			bits = uint64(int64(bits<<unused) >> unused)
		}
		ints = append(ints, int(bits))
	}
	return ints, true
}

func numPyInt(value any) (int, bool) {
	call, ok := value.(*Object)
	var scalar Array
	if !ok || call.Name() != "scalar" || len(call.Args) != 2 || !scalar.setType(call.Args[0]) {
		return 0, false
	}
	data, _ := Text(call.Args[1])
	if scalar.Data = []byte(data); len(data) != scalar.elementBytes() {
		return 0, false
	}
	ints, _ := scalar.ints()
	return ints[0], true
}
