package numeric

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// CheckPositive refuses a setting that is negative or not finite. Zero stands for the default.
func CheckPositive(name string, value float64) error {
	if value < 0 || !Finite(value) {
		return fmt.Errorf("%s must be positive, not %v", name, value)
	}
	return nil
}

// CheckDim refuses a point without coordinates.
func CheckDim(dim int) error {
	if dim < 1 {
		return errors.New("the point has no coordinates")
	}
	return nil
}

// ParseName returns the known value of that name, or an error that lists the names.
func ParseName[T ~string](what, name string, known []T) (T, error) {
	if slices.Contains(known, T(name)) {
		return T(name), nil
	}
	names := make([]string, len(known))
	for i, k := range known {
		names[i] = string(k)
	}
	return "", fmt.Errorf("unknown %s %q: choose from %s", what, name, strings.Join(names, ", "))
}
