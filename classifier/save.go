package classifier

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/nlpodyssey/safetensors"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/nn"
)

const batchesSuffix = ".num_batches_tracked"

// Save writes the model as a safetensors file. After an error or a crash, a file that was at path is still whole.
func (m *Model) Save(path string) error {
	data, err := m.Encode()
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return atomicfile.Write(path, data)
}

// Encode returns the model as a safetensors file that holds a PyTorch state dict. Equal models give equal bytes.
func (m *Model) Encode() ([]byte, error) {
	if d, renamed := architecture.WithDistinctNames(m.Network.Description()); renamed {
		network, err := rebuild(m.Network, d)
		if err != nil {
			return nil, err
		}
		named := *m
		named.Network = network
		return named.Encode()
	}
	metadata, err := m.metadata()
	if err != nil {
		return nil, err
	}
	views := map[string]view{}
	for _, t := range namedTensors(m.Network) {
		v := view{dtype: safetensors.F32}
		for _, size := range t.Shape() {
			v.shape = append(v.shape, uint64(size))
		}
		if v.data, err = binary.Append(nil, binary.LittleEndian, t.Float32s()); err != nil {
			return nil, err
		}
		views[t.name] = v
	}
	batches := view{safetensors.I64, []uint64{}, binary.LittleEndian.AppendUint64(nil, uint64(m.Batches))}
	for _, statistic := range m.Network.Statistics() {
		if norm, ok := strings.CutSuffix(statistic.Name, ".running_mean"); ok {
			views[norm+batchesSuffix] = batches
		}
	}
	return safetensors.Serialize(views, metadata)
}

type namedTensor struct {
	name string
	*tensor.Dense
}

// namedTensors returns the network's parameters, then its running statistics.
func namedTensors(network *nn.Network) []namedTensor {
	var tensors []namedTensor
	for _, param := range network.Params() {
		tensors = append(tensors, namedTensor{param.Name, param.Tensor})
	}
	for _, statistic := range network.Statistics() {
		tensors = append(tensors, namedTensor{statistic.Name, statistic.Tensor})
	}
	return tensors
}

// view is a safetensors.View. Unlike the library's own, it can be a scalar.
type view struct {
	dtype safetensors.DType
	shape []uint64
	data  []byte
}

func (v view) DType() safetensors.DType { return v.dtype }
func (v view) Shape() []uint64          { return v.shape }
func (v view) Data() []byte             { return v.data }
func (v view) DataLen() uint64          { return uint64(len(v.data)) }
