package statedict

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

const metadataKey = "__metadata__"

// An entry is a tensor in a safetensors header. The library that writes our files refuses a whole file for one type
// that it does not know, such as the 8-bit floats, so the header is read here.
type entry struct {
	name    string
	DType   string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets []uint64 `json:"data_offsets"` // of its first byte and the one after its last
}

func damagedSafetensors(cause error) error {
	return fmt.Errorf("the safetensors file is cut short or damaged (%.160s)", cause.Error())
}

// parseSafetensors reads the header's length, the header in JSON, and the tensors, which fill the rest without gaps.
func parseSafetensors(data []byte) (*File, error) {
	length, rest := binary.LittleEndian.Uint64(data), data[8:]
	if length > uint64(len(rest)) {
		return nil, damagedSafetensors(errors.New("it ends within its header"))
	}
	var header map[string]json.RawMessage
	if err := json.Unmarshal(rest[:length], &header); err != nil {
		return nil, damagedSafetensors(err)
	}
	file, body := &File{Tensors: map[string]*Tensor{}}, rest[length:]
	if metadata, ok := header[metadataKey]; ok && json.Unmarshal(metadata, &file.Metadata) != nil {
		return nil, damagedSafetensors(errors.New("its metadata are not all strings"))
	}
	delete(header, metadataKey)
	entries, err := sortedEntries(header)
	if err != nil {
		return nil, err
	}
	var end uint64
	for _, e := range entries {
		if e.Offsets[0] != end || e.Offsets[1] < end || e.Offsets[1] > uint64(len(body)) {
			return nil, damagedSafetensors(fmt.Errorf("%.80q lies outside it, or does not follow the tensor before", e.name))
		}
		end = e.Offsets[1]
		if file.Tensors[e.name], err = e.tensor(body[e.Offsets[0]:end]); err != nil {
			return nil, err
		}
	}
	if end != uint64(len(body)) {
		return nil, damagedSafetensors(errors.New("it goes on after its last tensor"))
	}
	return file, nil
}

// sortedEntries returns the entries in the order of their data.
func sortedEntries(header map[string]json.RawMessage) ([]entry, error) {
	if len(header) > maxTensors {
		return nil, errTooManyTensors
	}
	var entries []entry
	for _, name := range slices.Sorted(maps.Keys(header)) {
		e := entry{name: name}
		err := json.Unmarshal(header[name], &e)
		if err != nil || len(e.Offsets) != 2 || e.Shape == nil || slices.ContainsFunc(e.Shape, func(size int) bool { return size < 0 }) {
			return nil, damagedSafetensors(fmt.Errorf("%.80q has no valid type, shape and offsets", name))
		}
		if len(e.Shape) > maxDimensions {
			return nil, fmt.Errorf("%.80q has more than the limit of %d dimensions", name, maxDimensions)
		}
		entries = append(entries, e)
	}
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.Offsets[0], b.Offsets[0]), cmp.Compare(a.Offsets[1], b.Offsets[1]))
	})
	return entries, nil
}

func (e entry) tensor(content []byte) (*Tensor, error) {
	t := &Tensor{Shape: e.Shape, strides: make([]int, len(e.Shape))}
	t.storage = &storage{dtype: e.DType, load: func() ([]byte, error) { return content, nil }}
	elements := 1.0 // a float cannot wrap around
	for i, size := range slices.Backward(e.Shape) {
		t.strides[i] = int(min(elements, maxFileBytes))
		elements *= float64(size)
	}
	if float, ok := floatTypes[e.DType]; ok && elements*float64(float.bytes) != float64(len(content)) {
		return nil, damagedSafetensors(fmt.Errorf("%.80q has %d bytes for the shape %v", e.name, len(content), e.Shape))
	}
	return t, nil
}
