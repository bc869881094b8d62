package report

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// recipeNotes name the preset, the objective and what was trained, for the runs of train. Where the groups differ in those, each
// note names its own.
func (p *problem) recipeNotes() (notes []string) {
	var firsts []*run
	names := map[*run]string{}
	for _, g := range p.groups {
		if r := g.runs[0]; r.Config.Command == "train" && r.recipe()["preset"] != "" {
			firsts, names[r] = append(firsts, r), g.name
		}
	}
	for _, alike := range partition(firsts, (*run).describeTraining) {
		note := alike[0].describeTraining()
		if len(alike) < len(p.groups) {
			var listed []string
			for _, r := range alike {
				listed = append(listed, names[r])
			}
			note = strings.Join(listed, "; ") + ". " + note
		}
		notes = append(notes, printable(note))
	}
	return notes
}

func (r *run) describeTraining() string {
	recipe := r.recipe()
	number := func(key string) float64 {
		value, _ := strconv.ParseFloat(recipe[key], 64) // 0 if it is not set
		return value
	}
	objective := "the network's own loss"
	if recipe["loss"] == "local" {
		objective = "a loss for each layer, which is not the paper's"
	}
	if halved := number("half_size"); halved > 0 {
		objective += fmt.Sprintf(", on images of half the side in the first %.3g%% of the run", 100*halved)
	}
	trained := "every layer"
	if recipe["subspace"] == "cost" && number("cost_limit") > 0 {
		trained = "only the layers within --cost-limit"
	}
	start := map[string]string{"random": "random weights", "bank": "a hand-made filter bank", "edges": "hand-made first filters"}[recipe["stem"]]
	if recipe["init"] != "" {
		start = "the weights in " + filepath.Base(recipe["init"])
	}
	return fmt.Sprintf("Preset: %s. Objective: %s. Trained: %s, starting from %s.", recipe["preset"], objective, trained, cmp.Or(start, "the caller's weights"))
}
