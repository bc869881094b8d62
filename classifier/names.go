package classifier

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/internal/statedict"
)

// usualKeys are the names under which checkpoints and wrappers keep the network itself, rather than a copy of it.
var usualKeys = []string{
	"state_dict", "state_dicts", "model_state_dict", "model_state", "model", "module", "net", "network", "_orig_mod",
}

// networkTensors returns the tensors of the file's network under our names, whatever prefix they have there.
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
