package trainer

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
)

// chosenByLength returns, as flags, those of a run's settings that the preset would set otherwise at another length.
func (p planner) chosenByLength(s Settings) string {
	own := reflect.ValueOf(s)
	others := []reflect.Value{reflect.ValueOf(p.settings(1)), reflect.ValueOf(p.settings(maxSteps))}
	leftOut := map[string]bool{
		"work":      s.Subspace != SubspaceCost || s.Work == p.settings(1).Work, // it grows only in very long runs
		"crop":      !s.Augment || s.FlipOnly,
		"flip-only": !s.Augment,
	}
	var flags []string
	for _, name := range slices.Sorted(maps.Keys(settingFields())) {
		index := settingFields()[name]
		value := own.FieldByIndex(index)
		if leftOut[name] || !slices.ContainsFunc(others, func(other reflect.Value) bool { return !other.FieldByIndex(index).Equal(value) }) {
			continue
		}
		flags = append(flags, fmt.Sprintf("--%s=%v", name, value))
	}
	return strings.Join(flags, " ")
}

// defaultBudget returns the length of a run that was given none.
func (p planner) defaultBudget(dataset string) Budget {
	budget := p.recipe.defaultBudget(dataset)
	if budget.Epochs > 0 {
		wanted := math.Round(p.recipe.leastSteps * p.data.epochs(p.settings(1), 1))
		budget.Epochs = max(budget.Epochs, min(wanted, p.recipe.mostEpochs))
	}
	return budget
}

// withSteadyWarmup gives runs of similar lengths the same number of warm-up steps, so that a [refitter] can correct a
// short run's length too.
func (o outline) withSteadyWarmup(s Settings) Settings {
	if o.chosen.has("warmup") || o.chosen.has("warmup-limit") {
		return s
	}
	s.Warmup = 0.25 // so the limit decides
	switch {
	case o.steps < 40:
		s.WarmupLimit = 1
	case o.steps < 400:
		s.WarmupLimit = 10
	}
	return s
}
