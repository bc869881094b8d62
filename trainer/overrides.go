package trainer

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/zo-sah/zosah/internal/loop"
)

// Overrides are the settings that the user chose, by their names as flags of train without the dashes:
//
//	trainer.Overrides{"lr": 0.03, "batch-size": 64, "augment": true}
//
// Some defaults follow them, exactly as they follow the flags. A value counts as chosen even if it is the default.
type Overrides map[string]any

// settingFields finds a field of [Settings] by its flag's name. The length belongs to the [Budget].
var settingFields = sync.OnceValue(func() map[string][]int {
	fields := map[string][]int{}
	for field := range reflect.TypeFor[Settings]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		fields[strings.ReplaceAll(name, "_", "-")] = field.Index
	}
	delete(fields, "steps")
	delete(fields, "") // not exported
	return fields
})

// Apply sets the chosen fields. It returns a [SettingError] for an unknown name, or a value of the wrong type.
func (o Overrides) Apply(s *Settings) error {
	if o.isZero("crop") {
		return loop.Refuse("crop", "must be at least 1: --flip-only leaves the crops out")
	}
	if o["flip-only"] == true && o["no-flip"] == true {
		return loop.Refuse("no-flip", "and --flip-only leave no augmentation: give --augment=false")
	}
	if o.has("augment") || o.has("crop") { // to ask for either is to ask for crops
		s.Augment, s.FlipOnly = true, false
	}
	for _, name := range slices.Sorted(maps.Keys(o)) {
		if settingFields()[name] == nil {
			return loop.Refuse(name, "is not a setting")
		}
		field := s.field(name)
		value, ok := convert(reflect.ValueOf(o[name]), field.Type())
		if !ok {
			return loop.Refuse(name, "must be of type %v, not %#v", field.Type(), o[name])
		}
		field.Set(value)
	}
	s.normalize()
	return nil
}

// convert changes a value's type only where that keeps its meaning, as for the untyped constants 1 and 1e6.
func convert(value reflect.Value, to reflect.Type) (reflect.Value, bool) {
	if value.Kind() == to.Kind() {
		return value.Convert(to), true
	}
	isNumber := func(v reflect.Value) bool { return v.CanInt() || v.CanUint() || v.CanFloat() }
	if !isNumber(value) || !isNumber(reflect.Zero(to)) {
		return value, false
	}
	converted, float := value.Convert(to), reflect.TypeFor[float64]()
	return converted, converted.Convert(float).Equal(value.Convert(float))
}

func (o Overrides) has(name string) bool {
	_, chosen := o[name]
	return chosen
}

func (o Overrides) isZero(name string) bool {
	return o[name] != nil && reflect.ValueOf(o[name]).IsZero()
}

// set is Apply for overrides that have been checked.
func (o Overrides) set(s *Settings) { _ = o.Apply(s) }

func (s *Settings) field(name string) reflect.Value {
	return reflect.ValueOf(s).Elem().FieldByIndex(settingFields()[name])
}

// Differences returns both values of each setting in which other differs, by its flag's name.
func (s Settings) Differences(other Settings) map[string][2]any {
	differences := map[string][2]any{}
	for name := range settingFields() {
		if !s.field(name).Equal(other.field(name)) {
			differences[name] = [2]any{s.field(name), other.field(name)}
		}
	}
	return differences
}

// take copies the named settings.
func (s *Settings) take(from Settings, names []string) {
	for _, name := range names {
		s.field(name).Set(from.field(name))
	}
}

// flags spells the named settings as flags, but for those that the others turn off.
func (s Settings) flags(names []string) string {
	var flags []string
	for _, name := range names {
		if unused := name == "crop" && s.augmentation().Crop == 0 || name == "flip-only" && !s.Augment; !unused {
			flags = append(flags, fmt.Sprintf("--%s=%v", name, s.field(name)))
		}
	}
	return strings.Join(flags, " ")
}
