package resnet

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/statedict"
)

// landmark is a tensor that every ResNet has, and whose name ends no other tensor's.
const landmark = "layer1.0.conv1.weight"

// usualKeys are the names under which checkpoints and wrappers keep the network itself, rather than a copy of it.
var usualKeys = []string{
	"state_dict", "state_dicts", "model_state_dict", "model_state", "model", "module", "net", "network", "_orig_mod",
}

// Load reads a safetensors file or a PyTorch checkpoint, without running any code in it. The content tells the format,
// the depth and the number of classes.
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
	if stem := stored["conv1.weight"]; stem != nil && !slices.Equal(stem.Shape, []int{stemWidth, 3, 3, 3}) {
		return nil, fmt.Errorf("it is not a CIFAR ResNet: conv1.weight has the shape %v, not [%d 3 3 3]", stem.Shape, stemWidth)
	}
	head := stored["linear.weight"]
	if head == nil || len(head.Shape) != 2 {
		return nil, errors.New("it has no head: a matrix named linear.weight or fc.weight")
	}
	blocks := 0
	for stored[fmt.Sprintf("layer1.%d.conv1.weight", blocks)] != nil {
		blocks++
	}
	network, err := zeroNetwork(6*blocks+2, head.Shape[0])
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
	if err := checkLeftOver(stored); err != nil {
		return nil, err
	}
	if batches := stored["bn1"+batchesSuffix]; batches != nil {
		model.Batches, _ = batches.Count() // nothing depends on it, so an odd one counts as 0
	}
	if err := model.setMetadata(file.Metadata); err != nil {
		return nil, fmt.Errorf("its metadata: %w", err)
	}
	return model, nil
}

// networkTensors returns the tensors of the file's ResNet under our names, whatever prefix they have there.
func networkTensors(all map[string]*statedict.Tensor) (map[string]*statedict.Tensor, error) {
	names := slices.Sorted(maps.Keys(all))
	prefix, err := findPrefix(names)
	if err != nil {
		return nil, err
	}
	tensors := map[string]*statedict.Tensor{}
	for _, name := range names {
		short, ok := strings.CutPrefix(name, prefix)
		if !ok {
			continue
		}
		if part, ok := strings.CutPrefix(short, "fc."); ok && all[prefix+"linear.weight"] == nil {
			short = "linear." + part
		}
		tensors[short] = all[name]
	}
	return tensors, nil
}

func findPrefix(names []string) (string, error) {
	var prefixes, usual []string
	for _, name := range names {
		prefix, ok := strings.CutSuffix(name, landmark)
		if !ok {
			continue
		}
		prefixes = append(prefixes, prefix)
		keys := strings.FieldsFunc(prefix, func(r rune) bool { return r == '.' })
		if !slices.ContainsFunc(keys, func(key string) bool { return !slices.Contains(usualKeys, key) }) {
			usual = append(usual, prefix)
		}
	}
	switch {
	case len(names) == 0:
		return "", errors.New("it holds no tensors")
	case len(prefixes) == 0:
		return "", fmt.Errorf("it is not a CIFAR ResNet: it has no %s, but names such as %.80q", landmark, names[0])
	case len(prefixes) == 1:
		return prefixes[0], nil
	case len(usual) == 1:
		return usual[0], nil
	}
	return "", fmt.Errorf("it holds several networks, such as %.80q and %.80q: save one alone", prefixes[0], prefixes[1])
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
// else. Counters and scores, which are single numbers, are harmless.
func checkLeftOver(stored map[string]*statedict.Tensor) error {
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		single := !slices.ContainsFunc(stored[name].Shape, func(size int) bool { return size != 1 })
		switch {
		case strings.Contains(name, ".shortcut.") || strings.Contains(name, ".downsample."):
			return fmt.Errorf("its shortcuts have weights (%.80q), but only ResNets whose shortcuts pad with zeros can be read", name)
		case !single || strings.HasSuffix(name, "weight"):
			return fmt.Errorf("it has a tensor %.80q, for which a CIFAR ResNet has no place", name)
		}
	}
	return nil
}
