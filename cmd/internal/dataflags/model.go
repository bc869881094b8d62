package dataflags

import (
	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/cmd/internal/cli"
)

// Normalization is the flags --mean and --std.
type Normalization struct{ classifier.GivenNormalization }

// AddTo defines the flags.
func (n *Normalization) AddTo(flags *pflag.FlagSet) {
	flags.Float64SliceVar(&n.Mean, "mean", n.Mean,
		"`R,G,B` to subtract from pixels scaled to [0, 1] (default: the weights file's, or else the data set's)")
	flags.Float64SliceVar(&n.Std, "std", n.Std, "`R,G,B` to divide pixels by after that")
	flags.Lookup("mean").DefValue, flags.Lookup("std").DefValue = "", ""
}

// Check returns a usage error if the flags make no sense.
func (n Normalization) Check() error {
	if _, _, err := n.Value(); err != nil {
		return cli.Usagef("%w", err)
	}
	return nil
}
