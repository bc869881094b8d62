package loop

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A SettingError says that a setting is senseless, or does not suit the problem.
type SettingError struct {
	// Name is the setting's name as a flag, without the dashes.
	Name    string
	Problem string
}

func (e *SettingError) Error() string { return e.Name + " " + e.Problem }

// Refuse returns a [SettingError] whose text follows the setting's name.
func Refuse(name, format string, args ...any) error {
	return &SettingError{Name: name, Problem: fmt.Sprintf(format, args...)}
}

// Demand returns nil if ok, and otherwise "NAME must be WANT, not GOT". The checks below are its usual cases.
func Demand(ok bool, name, want string, got any) error {
	if ok {
		return nil
	}
	return Refuse(name, "must be %s, not %v", want, got)
}

// OneOf demands one of two or more choices.
func OneOf(name, got string, choices ...string) error {
	last := len(choices) - 1
	return Demand(slices.Contains(choices, got), name, strings.Join(choices[:last], ", ")+" or "+choices[last], fmt.Sprintf("%q", got))
}

// Within demands low <= got <= high.
func Within[T int | int64 | float64](name string, got, low, high T) error {
	return Demand(got >= low && got <= high, name, fmt.Sprintf("from %v to %v", low, high), got)
}

// AtLeast demands got >= low.
func AtLeast(name string, got, low int) error {
	return Demand(got >= low, name, fmt.Sprintf("at least %d", low), got)
}

// Positive demands a finite number above 0.
func Positive(name string, got float64) error {
	return Demand(got > 0 && Finite(got), name, "a positive number", got)
}

// NotNegative demands a finite number from 0 up.
func NotNegative(name string, got float64) error {
	return Demand(got >= 0 && Finite(got), name, "a number from 0 up", got)
}

// Fraction demands 0 <= got < 1.
func Fraction(name string, got float64) error {
	return Demand(got >= 0 && got < 1, name, "at least 0 and below 1", got)
}

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
