package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/architecture"
)

const (
	headAverage, headMax = "average", "max"

	cropByLength = -1
)

// A recipe is how PyTorch trains: by SGD with Nesterov momentum, with a rate that rises and falls linearly.
type recipe struct {
	Model       string  `json:"-"`
	Width       float64 `json:"-"`
	Layers      []layer `json:"layers"` // of Model at Width
	Head        string  `json:"head"`
	LogitScale  float64 `json:"logit_scale"`
	Batch       int     `json:"batch"`
	Rate        float64 `json:"rate"`
	Warmup      float64 `json:"warmup"`
	Momentum    float64 `json:"momentum"`
	WeightDecay float64 `json:"weight_decay"`
	Smoothing   float64 `json:"smoothing"`
	Crop        int     `json:"crop"`
}

// A layer is an optional max-pool, a 3x3 convolution, BatchNorm and ReLU.
type layer struct {
	Channels int  `json:"channels"`
	Stride   int  `json:"stride"`
	Pool     bool `json:"pool"`
}

func defaultRecipe() recipe {
	return recipe{
		Width: 1, Head: headMax, Batch: 64, Rate: 0.1, Warmup: 0.15, Momentum: 0.9, WeightDecay: 5e-4, Smoothing: 0.2, Crop: cropByLength,
	}
}

// addTo adds flags whose defaults are the recipe's present values.
func (r *recipe) addTo(f *pflag.FlagSet) {
	f.StringVar(&r.Model, "torch-model", r.Model, "the `chain` that PyTorch trains (default: --model)")
	f.Float64Var(&r.Width, "torch-width", r.Width, "a factor on its channels, which are rounded to multiples of 8")
	f.StringVar(&r.Head, "torch-head", r.Head, "how its head pools each channel: average or max")
	f.Float64Var(&r.LogitScale, "torch-logit-scale", r.LogitScale, "a factor on its logits (default: 1, or 1/8 under a max head)")
	f.IntVar(&r.Batch, "torch-batch", r.Batch, "its images a step")
	f.Float64Var(&r.Rate, "torch-rate", r.Rate, "its peak learning rate")
	f.Float64Var(&r.Warmup, "torch-warmup", r.Warmup, "the share of the time in which that rises")
	f.Float64Var(&r.Momentum, "torch-momentum", r.Momentum, "its Nesterov momentum")
	f.Float64Var(&r.WeightDecay, "torch-weight-decay", r.WeightDecay, "its weight decay")
	f.Float64Var(&r.Smoothing, "torch-smoothing", r.Smoothing, "its label smoothing")
	f.IntVar(&r.Crop, "torch-crop", r.Crop, "the most pixels by which it shifts an image; -1 gives longer runs more")
}

// with returns the recipe as changed by more flags.
func (r recipe) with(args []string) (recipe, error) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	r.addTo(flags)
	if err := parseFlags(flags, args); err != nil {
		return r, err
	}
	err := errors.Join(r.check(), r.findLayers())
	return r, err
}

func (r recipe) check() error {
	switch {
	case r.Head != headAverage && r.Head != headMax:
		return fmt.Errorf("--torch-head is %s or %s, not %q", headAverage, headMax, r.Head)
	case r.Batch < 2:
		return errors.New("--torch-batch must be at least 2")
	case !(r.Width > 0 && r.Rate > 0 && r.Momentum > 0 && r.LogitScale >= 0 && r.WeightDecay >= 0):
		return errors.New("--torch-width, --torch-rate and --torch-momentum must be positive, and the logit scale and weight decay not negative")
	case !(r.Warmup >= 0 && r.Warmup < 1 && r.Smoothing >= 0 && r.Smoothing < 1):
		return errors.New("--torch-warmup and --torch-smoothing must be from 0 to below 1")
	case r.Crop < cropByLength || r.Crop > 16:
		return errors.New("--torch-crop must be from -1 to 16")
	}
	return nil
}

func (r *recipe) findLayers() error {
	const multiple, anyClasses = 8, 10
	spec, err := architecture.Parse(r.Model)
	if err != nil {
		return err
	}
	if !spec.IsChain() {
		return fmt.Errorf("PyTorch's side trains chains only, not %s", spec)
	}
	description, err := spec.Describe(anyClasses)
	r.Layers = nil
	for _, l := range description.Layers {
		channels := multiple * max(int(math.Round(float64(l.Channels)*r.Width/multiple)), 1)
		r.Layers = append(r.Layers, layer{channels, l.Stride, l.Pool})
	}
	return err
}

// forEpochs fills in what the flags left open, for a run of about that length.
func (r recipe) forEpochs(epochs float64) recipe {
	if r.Crop == cropByLength { // crops slow a run down until it starts to overfit
		r.Crop, _ = slices.BinarySearch([]float64{6, 12, 36, 72}, epochs)
	}
	scale := 1.0
	if r.Head == headMax {
		scale = 1.0 / 8
	}
	r.LogitScale = cmp.Or(r.LogitScale, scale)
	return r
}

func (r recipe) String() string {
	var chain []string
	for _, l := range r.Layers {
		marks := strings.Repeat("s", l.Stride-1)
		if l.Pool {
			marks = "p" + marks
		}
		chain = append(chain, fmt.Sprint(marks, l.Channels))
	}
	return fmt.Sprintf("SGD on %s, %s head, logit scale %v, batch %d, rate %v, warm-up %v, momentum %v, weight decay %v, smoothing %v, crop %d",
		strings.Join(chain, ","), r.Head, r.LogitScale, r.Batch, r.Rate, r.Warmup, r.Momentum, r.WeightDecay, r.Smoothing, r.Crop)
}
