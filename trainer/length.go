package trainer

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// chosenByLength returns, as flags, those of a run's settings that the preset would set otherwise at another length.
func (p planner) chosenByLength(s Settings) string {
	own := reflect.ValueOf(s)
	others := []reflect.Value{reflect.ValueOf(p.settings(1)), reflect.ValueOf(p.settings(maxSteps))}
	unread := map[string]bool{"work": s.Subspace != SubspaceCost, "crop": !s.Augment || s.FlipOnly, "flip-only": !s.Augment}
	var flags []string
	for _, name := range slices.Sorted(maps.Keys(settingFields())) {
		index := settingFields()[name]
		value := own.FieldByIndex(index)
		if unread[name] || !slices.ContainsFunc(others, func(other reflect.Value) bool { return !other.FieldByIndex(index).Equal(value) }) {
			continue
		}
		flags = append(flags, fmt.Sprintf("--%s=%v", name, value))
	}
	return strings.Join(flags, " ")
}
