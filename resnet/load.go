package resnet

import (
	"encoding/binary"
	"fmt"
	"os"

	"github.com/nlpodyssey/safetensors"
)

// Load reads a weights file.
func Load(path string) (*Model, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	model, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// Decode reads the content of a weights file.
func Decode(data []byte) (*Model, error) {
	_, header, err := safetensors.ReadMetadata(data)
	if err != nil {
		return nil, err
	}
	file, _ := safetensors.Deserialize(data)
	blocks := 0
	for header.Tensors()[fmt.Sprintf("layer1.%d.conv1.weight", blocks)] != nil {
		blocks++
	}
	bias, _ := file.Tensor("linear.bias")
	network, err := zeroNetwork(6*blocks+2, len(bias.Data())/4)
	if err != nil {
		return nil, err
	}
	for _, t := range namedTensors(network) {
		stored, _ := file.Tensor(t.name)
		if stored.DType() != safetensors.F32 || len(stored.Data()) != 4*t.Size() {
			return nil, fmt.Errorf("%s is not a float32 tensor of shape %v", t.name, t.Shape())
		}
		if _, err := binary.Decode(stored.Data(), binary.LittleEndian, t.Float32s()); err != nil {
			return nil, err
		}
	}
	model := &Model{Network: network}
	if batches, _ := file.Tensor("bn1" + batchesSuffix); len(batches.Data()) == 8 {
		model.Batches = int64(binary.LittleEndian.Uint64(batches.Data()))
	}
	return model, model.setMetadata(header.Metadata())
}
