package classifier

import (
	"errors"
	"fmt"

	"github.com/zo-sah/zosah/imageset"
)

// A GivenNormalization is the values of --mean and --std: none, one for all channels, or three.
type GivenNormalization struct {
	Mean, Std []float64
}

// Value returns the normalisation, if one was given.
func (n GivenNormalization) Value() (value imageset.Normalization, given bool, err error) {
	if len(n.Mean) == 0 && len(n.Std) == 0 {
		return value, false, nil
	}
	if len(n.Mean) != 1 && len(n.Mean) != 3 || len(n.Std) != 1 && len(n.Std) != 3 {
		return value, false, errors.New("--mean and --std go together, each with three numbers (R,G,B) or one for all")
	}
	for c := range value.Mean {
		value.Mean[c], value.Std[c] = n.Mean[c%len(n.Mean)], n.Std[c%len(n.Std)]
	}
	if err := value.Check(); err != nil {
		return value, false, fmt.Errorf("--mean and --std: %w", err)
	}
	return value, true, nil
}

// Apply gives loaded weights their normalisation: the flags', or else their own, or else the data set's (CIFAR's if
// data is nil). It returns where that came from, in words.
func (n GivenNormalization) Apply(model *Model, data *imageset.Dataset) (source string, err error) {
	value, given, err := n.Value()
	switch {
	case err != nil:
		return "", err
	case given:
		model.Normalization = value
		return "from --mean and --std", nil
	case model.Normalization != imageset.Normalization{}:
		return "from the weights file", nil
	}
	model.Normalization, source = imageset.StandardNormalization(), "CIFAR's"
	if data != nil {
		model.Normalization, source = data.Normalization, "the data set's"
	}
	return source + ", as the weights file has none; --mean and --std give another", nil
}
