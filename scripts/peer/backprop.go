package main

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/imageset"
)

//go:embed backprop.py
var backpropScript string

// A recipe is how PyTorch trains: by SGD with Nesterov momentum, on flipped images, with a rate that rises and falls
// linearly.
type recipe struct {
	Batch       int     `json:"batch"`
	Rate        float64 `json:"rate"`
	Warmup      float64 `json:"warmup"`
	Momentum    float64 `json:"momentum"`
	WeightDecay float64 `json:"weight_decay"`
	Smoothing   float64 `json:"smoothing"`
	Crop        int     `json:"crop"`
	Width       float64 `json:"width"`
	Compile     bool    `json:"compile"`
	BFloat16    bool    `json:"bfloat16"`
}

func (r *recipe) addTo(flags *pflag.FlagSet) {
	flags.IntVar(&r.Batch, "torch-batch", 32, "images in a step of backpropagation")
	flags.Float64Var(&r.Rate, "torch-rate", 0.15, "its peak learning rate")
	flags.Float64Var(&r.Warmup, "torch-warmup", 0.1, "the share of the time in which that rises")
	flags.Float64Var(&r.Momentum, "torch-momentum", 0.9, "its Nesterov momentum")
	flags.Float64Var(&r.WeightDecay, "torch-weight-decay", 5e-4, "its weight decay")
	flags.Float64Var(&r.Smoothing, "torch-smoothing", 0.1, "its label smoothing")
	flags.IntVar(&r.Crop, "torch-crop", 0, "the most pixels by which it shifts an image")
	flags.Float64Var(&r.Width, "torch-width", 1, "a factor on its channels")
	flags.BoolVar(&r.Compile, "torch-compile", false, "let torch.compile fuse its passes, off the clock; needs a C++ compiler")
	flags.BoolVar(&r.BFloat16, "torch-bfloat16", false, "let it train in bfloat16, which is faster on a processor with AVX-512 BF16")
}

func (r recipe) check() error {
	if r.Batch < 2 || !(r.Warmup >= 0 && r.Warmup < 1) || r.Crop < 0 || !(r.Width >= 1.0/32) {
		return errors.New("--torch-batch must be at least 2, --torch-warmup from 0 to below 1, --torch-crop at least 0 and --torch-width at least 1/32")
	}
	return nil
}

// A backpropJob asks backprop.py to train a new network for Seconds, or if that is 0 for Steps.
type backpropJob struct {
	Recipe      recipe     `json:"recipe"`
	Train       string     `json:"train"`
	HeldOut     string     `json:"held_out"`
	Classes     int        `json:"classes"`
	Mean        [3]float64 `json:"mean"`
	Std         [3]float64 `json:"std"`
	Threads     int        `json:"threads"`
	Seed        int        `json:"seed"`
	Seconds     float64    `json:"seconds"`
	Steps       int        `json:"steps"`
	Evaluations int        `json:"evaluations"`
}

// A point is a run's state at an evaluation. Its seconds leave out evaluations.
type point struct {
	Seconds  float64 `json:"seconds"`
	Epochs   float64 `json:"epochs"`
	Accuracy float64 `json:"accuracy"`
}

// newBackpropJob hands PyTorch the very images that zosah reads. A holdout splits them as "zosah train" does.
func (s *setup) newBackpropJob(holdout, threads int) (backpropJob, error) {
	train, heldOut := s.data.Train, s.data.Test
	if kept := train.Len() - holdout; holdout > 0 {
		train, heldOut = train.Slice(0, kept), train.Slice(kept, train.Len())
	}
	job := backpropJob{
		Recipe: s.recipe, Train: filepath.Join(s.scratch, "train.bin"), HeldOut: filepath.Join(s.scratch, "held-out.bin"),
		Classes: len(train.Classes()), Mean: s.data.Normalization.Mean, Std: s.data.Normalization.Std, Threads: threads,
	}
	return job, errors.Join(writeImages(job.Train, train), writeImages(job.HeldOut, heldOut))
}

func writeImages(path string, set *imageset.Set) error {
	records := make([]byte, 0, set.Len()*(2+imageset.ImageBytes))
	for i := range set.Len() {
		records = append(binary.LittleEndian.AppendUint16(records, uint16(set.Label(i))), set.Image(i)...)
	}
	return os.WriteFile(path, records, 0o644)
}

// startBackprop returns a PyTorch that has read the job's images, compiled its step and filled its caches.
func (s *setup) startBackprop(job backpropJob, wrapper ...string) (*torch, error) {
	t, err := s.python.start(s.ctx, backpropScript, s.kernel, wrapper...)
	if err != nil {
		return nil, err
	}
	job.Seconds, job.Steps, job.Evaluations = 0, 3, 0
	if err := t.ask(job, new([]point)); err != nil {
		t.stop()
		return nil, err
	}
	return t, nil
}
