package classifier

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier/internal/statedict"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/nn"
)

// Load reads a safetensors file or a PyTorch checkpoint, or a run folder's model, without running any code in it. The
// content tells the format. The network is the one that the metadata describe, or else the ResNet or convnet that has the
// tensors' shapes.
func Load(path string) (*Model, error) {
	inside := filepath.Join(path, runfolder.ModelFile)
	if _, err := os.Stat(inside); err == nil {
		path = inside
	} else if _, err := os.Stat(filepath.Join(path, runfolder.CheckpointFile)); err == nil {
		return nil, fmt.Errorf("%s has a checkpoint but no %s: if its run of train was killed or is still going, finish it with zosah train --resume --out %s",
			path, runfolder.ModelFile, shell.Quote(path))
	}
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
	find := recognizedNetwork
	_, described := file.Metadata[networkKey]
	if described {
		find = describedNetwork
	}
	d, stored, err := find(file)
	if err != nil {
		return nil, err
	}
	weights, err := d.Size()
	if err == nil {
		err = memory.Check(4 * int64(weights))
	}
	if err != nil {
		return nil, fmt.Errorf("its network: %w", err)
	}
	network, err := nn.Build(d)
	if err != nil {
		return nil, err
	}
	model, hint := &Model{Network: network}, ""
	if !described && model.Architecture().IsChain() {
		hint = " (it was taken for a convnet: any other chain needs the metadata that zosah saves with it)"
	}
	for _, t := range namedTensors(network) {
		if stored[t.name] == nil {
			return nil, fmt.Errorf("it has no %s, which a %s needs", t.name, model.Name())
		}
		if err := t.read(stored[t.name]); err != nil {
			return nil, fmt.Errorf("%s: %w%s", t.name, err, hint)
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

// describedNetwork returns the description in a file's metadata, and the tensors under its names.
func describedNetwork(file *statedict.File) (d nn.Description, stored map[string]*statedict.Tensor, err error) {
	if err := json.Unmarshal([]byte(file.Metadata[networkKey]), &d); err != nil {
		return d, nil, fmt.Errorf("the description of its network is damaged, or comes from a newer release: %w", err)
	}
	weights, err := d.Size()
	if err != nil {
		return d, nil, fmt.Errorf("its network: %w", err)
	}
	if _, clash := architecture.WithDistinctNames(d); clash {
		return d, nil, errors.New("the description of its network gives two tensors one name")
	}
	held := 0.0 // so that a small file cannot ask for a huge network
	for _, t := range file.Tensors {
		size := 1.0
		for _, length := range t.Shape {
			size *= float64(length)
		}
		held += size
	}
	if float64(weights) > 2*held { // a few missing tensors are named later
		return d, nil, fmt.Errorf("it describes a network of %d weights, but holds only %.0f", weights, held)
	}
	return d, maps.Clone(file.Tensors), nil
}

// recognizedNetwork is like describedNetwork for a plain state dict.
func recognizedNetwork(file *statedict.File) (d nn.Description, stored map[string]*statedict.Tensor, err error) {
	if stored, err = networkTensors(file.Tensors); err != nil {
		return d, nil, err
	}
	shape := func(name string) []int {
		if stored[name] == nil {
			return nil
		}
		return stored[name].Shape
	}
	spec, err := architecture.Recognize(shape)
	if err != nil {
		return d, nil, err
	}
	head := shape("linear.weight")
	if len(head) != 2 {
		return d, nil, errors.New("it has no head: a matrix named linear.weight or fc.weight")
	}
	d, err = spec.Describe(head[0])
	return d, stored, err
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
