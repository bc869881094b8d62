package classifier

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier/internal/statedict"
	"github.com/zo-sah/zosah/nn"
)

// Load reads a safetensors file or a PyTorch checkpoint, without running any code in it. The content tells the format,
// the architecture, the width and the number of classes.
func Load(path string) (*Model, error) {
	file, err := statedict.Read(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	model, err := fromFile(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// Decode is [Load] for a file's content.
func Decode(data []byte) (*Model, error) {
	file, err := statedict.Parse(data)
	if err != nil {
		return nil, err
	}
	return fromFile(file)
}

func fromFile(file *statedict.File) (*Model, error) {
	stored, err := networkTensors(file.Tensors)
	if err != nil {
		return nil, err
	}
	network, err := zeroNetwork(stored)
	if err != nil {
		return nil, err
	}
	model := &Model{Network: network}
	for _, t := range namedTensors(network) {
		if stored[t.name] == nil {
			return nil, fmt.Errorf("it has no %s, which a %s needs", t.name, model.Name())
		}
		if err := t.read(stored[t.name]); err != nil {
			return nil, fmt.Errorf("%s: %w", t.name, err)
		}
		delete(stored, t.name)
	}
	if err := checkLeftOver(stored, model.Name()); err != nil {
		return nil, err
	}
	if batches := stored[network.Layers()[0].Norm+batchesSuffix]; batches != nil {
		model.Batches, _ = batches.Count() // nothing depends on it, so an odd one counts as 0
	}
	if err := model.setMetadata(file.Metadata); err != nil {
		return nil, fmt.Errorf("its metadata: %w", err)
	}
	return model, nil
}

// zeroNetwork returns the network that has a place for the stored tensors.
func zeroNetwork(stored map[string]*statedict.Tensor) (*nn.Network, error) {
	shape := func(name string) []int {
		if stored[name] == nil {
			return nil
		}
		return stored[name].Shape
	}
	spec, err := architecture.Recognize(shape)
	if err != nil {
		return nil, err
	}
	head := shape("linear.weight")
	if len(head) != 2 {
		return nil, errors.New("it has no head: a matrix named linear.weight or fc.weight")
	}
	description, err := spec.Describe(head[0])
	if err != nil {
		return nil, err
	}
	return nn.Build(description)
}

func (t namedTensor) read(stored *statedict.Tensor) error {
	if want := []int(t.Shape()); !slices.Equal(stored.Shape, want) {
		return fmt.Errorf("its shape is %v, not %v", stored.Shape, want)
	}
	if err := stored.ReadFloats(t.Float32s()); err != nil {
		return err
	}
	variance := strings.HasSuffix(t.name, ".running_var")
	for _, value := range t.Float32s() {
		if !(math.Abs(float64(value)) <= math.MaxFloat32) || variance && value < 0 {
			return fmt.Errorf("it holds the value %v", value)
		}
	}
	return nil
}

// checkLeftOver refuses tensors that the network has no place for, since without them it would compute something
// else. Counters and scores, which are single numbers, are harmless; the scale of a quantised weight is not.
func checkLeftOver(stored map[string]*statedict.Tensor, model string) error {
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		single := !slices.ContainsFunc(stored[name].Shape, func(size int) bool { return size != 1 })
		switch {
		case strings.Contains(name, ".shortcut.") || strings.Contains(name, ".downsample."):
			return fmt.Errorf("its shortcuts have weights (%.80q), but only ResNets whose shortcuts pad with zeros can be read", name)
		case !single || strings.HasSuffix(name, "weight") || strings.Contains(name, ".weight_"):
			return fmt.Errorf("it has a tensor %.80q, for which a %s has no place", name, model)
		}
	}
	return nil
}
