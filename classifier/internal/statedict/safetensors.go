package statedict

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nlpodyssey/safetensors"
)

func parseSafetensors(data []byte) (*File, error) {
	length, header, err := safetensors.ReadMetadata(data)
	switch {
	case err != nil && strings.Contains(err.Error(), "DType"):
		return nil, fmt.Errorf("it has a type that is unsupported in safetensors, such as 8-bit floats: save it with wider ones (%.160s)", err.Error())
	case err != nil:
		return nil, fmt.Errorf("the safetensors file is cut short or damaged (%.160s)", err.Error())
	case len(header.Tensors()) > maxTensors:
		return nil, errTooManyTensors
	}
	file := &File{Tensors: map[string]*Tensor{}, Metadata: header.Metadata()}
	for name, info := range header.Tensors() {
		if len(info.Shape) > maxDimensions {
			return nil, fmt.Errorf("%.80q has more than the limit of %d dimensions", name, maxDimensions)
		}
		content := data[8+length:][info.DataOffsets[0]:info.DataOffsets[1]]
		t := &Tensor{Shape: make([]int, len(info.Shape)), strides: make([]int, len(info.Shape))}
		t.storage = &storage{dtype: info.DType.String(), load: func() ([]byte, error) { return content, nil }}
		elements := 1
		for i, size := range slices.Backward(info.Shape) {
			t.Shape[i], t.strides[i] = int(min(size, maxFileBytes)), elements
			elements = min(elements*t.Shape[i], maxFileBytes)
		}
		file.Tensors[name] = t
	}
	return file, nil
}
