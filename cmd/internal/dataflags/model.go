package dataflags

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/resnet"
)

// LoadWeights reads a weights file, or the model in a run folder.
func LoadWeights(path string) (*resnet.Model, error) {
	inside := filepath.Join(path, "model.safetensors")
	if _, err := os.Stat(inside); err == nil {
		path = inside
	}
	return resnet.Load(path)
}

// Normalization is the values of --mean and --std: none, one for all channels, or three.
type Normalization struct {
	Mean, Std []float64
}

// AddTo defines the flags.
func (n *Normalization) AddTo(flags *pflag.FlagSet) {
	flags.Float64SliceVar(&n.Mean, "mean", n.Mean,
		"`R,G,B` to subtract from pixels scaled to [0, 1] (default: the weights file's, or else the data set's)")
	flags.Float64SliceVar(&n.Std, "std", n.Std, "`R,G,B` to divide pixels by after that")
	flags.Lookup("mean").DefValue, flags.Lookup("std").DefValue = "", ""
}

// Check returns a usage error if the flags make no sense.
func (n Normalization) Check() error {
	_, _, err := n.value()
	return err
}

func (n Normalization) value() (value cifar.Normalization, given bool, err error) {
	if len(n.Mean) == 0 && len(n.Std) == 0 {
		return value, false, nil
	}
	if len(n.Mean) != 1 && len(n.Mean) != 3 || len(n.Std) != 1 && len(n.Std) != 3 {
		return value, false, cli.Usagef("--mean and --std go together, each with three numbers (R,G,B) or one for all")
	}
	for c := range value.Mean {
		value.Mean[c], value.Std[c] = n.Mean[c%len(n.Mean)], n.Std[c%len(n.Std)]
	}
	if err := value.Check(); err != nil {
		return value, false, cli.Usagef("--mean and --std: %w", err)
	}
	return value, true, nil
}

// Apply gives loaded weights their normalisation: the flags', or else their own, or else the data set's (CIFAR's if
// data is nil). It returns where that came from, in words.
func (n Normalization) Apply(model *resnet.Model, data *cifar.Dataset) (source string, err error) {
	value, given, err := n.value()
	switch {
	case err != nil:
		return "", err
	case given:
		model.Normalization = value
		return "from --mean and --std", nil
	case model.Normalization != cifar.Normalization{}:
		return "from the weights file", nil
	}
	model.Normalization, source = cifar.StandardNormalization(), "CIFAR's"
	if data != nil {
		model.Normalization, source = data.Normalization, "the data set's"
	}
	return source + ", as the weights file has none; --mean and --std give another", nil
}

// NewModel returns an untrained model for the data.
func (n Normalization) NewModel(depth int, data *cifar.Dataset, seed uint64) (*resnet.Model, error) {
	value, given, err := n.value()
	if err != nil {
		return nil, err
	}
	model, err := resnet.New(depth, data, seed)
	if err == nil && given {
		model.Normalization = value
	}
	return model, err
}

// InitModel returns the weights at path, ready to train on the data, and tells log what it did to them. A depth other
// than 0 must be theirs. Weights for another number of classes get a new head, drawn from the seed.
func (n Normalization) InitModel(path string, depth int, data *cifar.Dataset, seed uint64, log io.Writer) (*resnet.Model, error) {
	model, err := LoadWeights(path)
	if err != nil {
		return nil, err
	}
	if depth != 0 && depth != model.Depth() {
		return nil, fmt.Errorf("%s holds a %s, but --model is resnet%d: leave --model out", path, model.Name(), depth)
	}
	source, err := n.Apply(model, data)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(log, "Starting from the %s in %s.\nNormalisation: %v (%s).\n", model.Name(), path, model.Normalization, source)
	classes := data.Train.Classes()
	if had := model.Network.Classes(); had != len(classes) {
		fmt.Fprintf(log, "The weights have %d classes and the data %d: starting a new head.\n", had, len(classes))
		if err := model.NewHead(classes, seed); err != nil {
			return nil, err
		}
	} else if model.Classes != nil && !slices.Equal(model.Classes, classes) {
		fmt.Fprintln(log, "The weights name their classes otherwise than the data: the head is kept, under the data's names.")
	}
	model.Classes, model.SplitSeed = classes, data.SplitSeed
	return model, nil
}
