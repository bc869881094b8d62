package report

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// incidental settings may differ between repeats of one recipe.
var incidental = []string{"seed", "name", "workers", "mirror", "inputs", "worth", "folder", "evaluations", "timeout"}

// describeDifferences gives each run its values of the settings in which the runs disagree: "lr 0.1, period 5".
func describeDifferences(runs []*run) map[*run]string {
	recipes := make([]map[string]string, len(runs))
	keys := map[string]string{}
	for i, r := range runs {
		recipes[i] = r.recipe()
		maps.Copy(keys, recipes[i])
	}
	descriptions := map[*run]string{}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if !slices.ContainsFunc(recipes, func(recipe map[string]string) bool { return recipe[key] != recipes[0][key] }) {
			continue
		}
		for i, r := range runs {
			descriptions[r] += ", " + key + " " + cmp.Or(recipes[i][key], "unset")
		}
	}
	for r, description := range descriptions {
		descriptions[r] = printable(strings.TrimPrefix(description, ", "))
	}
	return descriptions
}

// recipe returns the settings that repeats of the run share, as text.
func (r *run) recipe() map[string]string {
	recipe := map[string]string{"method": r.Config.Method}
	flatten(r.Config.Settings, "", recipe)
	if recipe["dataset"] != "folder" { // a named data set is the same wherever it lies
		delete(recipe, "data")
	}
	maps.DeleteFunc(recipe, func(key, _ string) bool { return strings.HasPrefix(key, "network.") }) // the model's name stands for it
	if recipe["time"] != "" {                                                                       // these follow from the speed of the machine at that moment
		for _, key := range []string{"steps", "work", "augment", "flip_only", "warmup_limit", "provisional"} {
			delete(recipe, key)
		}
	}
	return recipe
}

// flatten adds the values of a JSON object to the recipe, those of inner objects under dotted keys.
func flatten(value json.RawMessage, path string, recipe map[string]string) {
	var object map[string]json.RawMessage
	if json.Unmarshal(value, &object) != nil {
		if path != "" {
			recipe[path] = strings.Trim(strings.Join(strings.Fields(string(value)), " "), `"`)
		}
		return
	}
	for key, inner := range object {
		if !slices.Contains(incidental, key) {
			flatten(inner, strings.TrimPrefix(path+"."+key, "."), recipe)
		}
	}
}
