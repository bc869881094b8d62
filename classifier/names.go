package classifier

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier/internal/statedict"
)

// usualKeys are the names under which checkpoints and wrappers keep the network itself, rather than a copy of it.
var usualKeys = []string{
	"state_dict", "state_dicts", "model_state_dict", "model_state", "model", "module", "_orig_mod", "net", "network",
}

// wrapperKeys are what torch.compile, DataParallel, activation checkpointing and FSDP put into the names of the module
// that they wrap, which may be any part of the network.
var wrapperKeys = []string{"_orig_mod", "module", "_checkpoint_wrapped_module", "_fsdp_wrapped_module"}

// networkTensors returns the tensors of the file's network under our names, whatever prefix they have there.
func networkTensors(all map[string]*statedict.Tensor) (map[string]*statedict.Tensor, error) {
	all = applyPruning(unwrap(all))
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

// unwrap takes the wrappers' keys out of the names. Of two networks that differ in those alone, one keeps them.
func unwrap(all map[string]*statedict.Tensor) map[string]*statedict.Tensor {
	tensors := maps.Clone(all)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		keys := slices.DeleteFunc(strings.Split(name, "."), func(key string) bool { return slices.Contains(wrapperKeys, key) })
		if plain := strings.Join(keys, "."); tensors[plain] == nil {
			tensors[plain] = all[name]
			delete(tensors, name)
		}
	}
	return tensors
}

// applyPruning replaces the NAME_orig and NAME_mask of torch.nn.utils.prune by NAME, their product.
func applyPruning(all map[string]*statedict.Tensor) map[string]*statedict.Tensor {
	tensors := maps.Clone(all)
	for maskName, mask := range all {
		if name, ok := strings.CutSuffix(maskName, "_mask"); ok && all[name+"_orig"] != nil {
			tensors[name] = all[name+"_orig"].Masked(mask)
			delete(tensors, name+"_orig")
			delete(tensors, maskName)
		}
	}
	return tensors
}

func findPrefix(names []string) (string, error) {
	if len(names) == 0 {
		return "", errors.New("it holds no tensors")
	}
	for _, landmark := range architecture.Landmarks() {
		var prefixes []string
		for _, name := range names {
			if prefix, ok := strings.CutSuffix(name, landmark); ok {
				prefixes = append(prefixes, prefix)
			}
		}
		if prefixes != nil {
			return choosePrefix(prefixes)
		}
	}
	return "", fmt.Errorf("it is neither a CIFAR ResNet nor a convnet: it has no %s, but names such as %.80q",
		strings.Join(architecture.Landmarks(), " or "), names[0])
}

// choosePrefix returns the only prefix, or else the only one that is made of usual keys.
func choosePrefix(prefixes []string) (string, error) {
	usual := slices.DeleteFunc(slices.Clone(prefixes), func(prefix string) bool {
		keys := strings.FieldsFunc(prefix, func(r rune) bool { return r == '.' })
		return slices.ContainsFunc(keys, func(key string) bool { return !slices.Contains(usualKeys, key) })
	})
	switch {
	case len(prefixes) == 1:
		return prefixes[0], nil
	case len(usual) == 1:
		return usual[0], nil
	}
	return "", fmt.Errorf("it holds several networks, such as %.80q and %.80q: save one alone", prefixes[0], prefixes[1])
}
