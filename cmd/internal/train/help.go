package train

import (
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
)

const usage = `Usage: zosah train [flags]

Trains a network with forward passes only. Without flags it trains ResNet8 on a synthetic set, in under a minute.

  zosah train --dataset cifar10 --model zonet --time 10m
  zosah train --dataset cifar10 --preset paper --method deepzero
  zosah train --resume --out runs/mine

A query is one evaluation of the loss. A flag that shows no default takes the preset's. docs/training.md describes the
presets, and further flags for tuning.`

var groups = []cli.Group{
	{Title: "Start here", Flags: []string{"dataset", "data", "model", "preset", "time", "out", "resume"}},
	{Title: "Length of the run, in place of --time", Flags: []string{"epochs", "steps", "queries"}},
	{Title: "Run", Flags: []string{"seed", "workers", "evaluations", "keep-best", "checkpoint-every", "name", "json"}},
	{Title: "Images", Flags: []string{"image-size", "holdout", "train-limit", "augment", "no-flip", "balance", "crop", "half-size", "mean", "std"}},
	{Title: "Reading the files", Flags: []string{"train-split", "test-split", "pixel-range", "label-column", "class-map", "skip-unreadable", "mirror"}},
	{Title: "Network", Flags: []string{"width", "init"}},
	{Title: "Update", Flags: []string{"batch-size", "lr", "momentum", "weight-decay"}},
	{Title: "Method", Flags: []string{"method", "loss", "basis", "subspace", "sparsity", "period", "curvature", "epsilon", "kappa"}},
	{Title: "Several machines", Flags: []string{"listen", "cluster"}},
}

// tuningFlags can be given, but --help leaves them out.
var tuningFlags = strings.Fields(`flip-only head-rate rate-power norm-rate least-scale distil warmup
	warmup-limit plateau linear-decay whiten pairing radius float32 share most-axes grasp-images grasp-directions work worth-power
	first-end pool cost-limit`)

// offerChoices gives shell completion the flags' usual values.
func offerChoices(f *pflag.FlagSet) {
	cli.Choices(f, "model", "zonet", "convnet", "32,p64,p128,p256", "resnet8", "resnet20", "resnet32", "resnet56")
	cli.Choices(f, "preset", "deep", "quick", "paper")
	cli.Choices(f, "loss", "global", "local")
	cli.Choices(f, "basis", "weights", "principal")
	cli.Choices(f, "method", "zosah", "deepzero")
	cli.Choices(f, "curvature", "reuse", "literal", "finite-difference", "diagonal", "model", "pooled", "none")
	cli.Choices(f, "pairing", "random", "filter")
	cli.Choices(f, "subspace", "share", "grasp", "cost", "random")
}
