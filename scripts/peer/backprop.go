package main

import (
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"

	"github.com/zo-sah/zosah/imageset"
)

//go:embed backprop.py
var backpropScript string

// A backpropJob asks backprop.py to train a new network for Seconds, or if that is 0 for Steps.
type backpropJob struct {
	Recipe  recipe     `json:"recipe"`
	Mode    mode       `json:"mode"`
	Train   string     `json:"train"`
	HeldOut string     `json:"held_out"` // without it, no accuracy is measured
	Classes int        `json:"classes"`
	Mean    [3]float64 `json:"mean"`
	Std     [3]float64 `json:"std"`
	Threads int        `json:"threads"`
	Seed    int        `json:"seed"`
	Seconds float64    `json:"seconds"`
	Steps   int        `json:"steps"`

	images int // in Train
}

// An outcome is the end of a run. Its seconds leave out reading the images and measuring accuracy.
type outcome struct {
	Accuracy   float64 `json:"accuracy"`
	Epochs     float64 `json:"epochs"`
	Seconds    float64 `json:"seconds"`
	CPUSeconds float64 `json:"cpu_seconds,omitempty"` // PyTorch's only
}

// newBackpropJob hands PyTorch the very images that zosah reads. A holdout splits them as "zosah train" does.
func (s *setup) newBackpropJob(holdout, threads int) (job backpropJob, err error) {
	if s.python, err = findPython(s.ctx, s.python.path); err != nil {
		return job, err
	}
	train, heldOut := s.data.Train, s.data.Test
	if kept := train.Len() - holdout; holdout > 0 {
		train, heldOut = train.Slice(0, kept), train.Slice(kept, train.Len())
	}
	job = backpropJob{
		Recipe: s.recipe.forEpochs(0), Train: filepath.Join(s.scratch, "train.bin"), HeldOut: filepath.Join(s.scratch, "held-out.bin"),
		Classes: len(train.Classes()), Mean: s.data.Normalization.Mean, Std: s.data.Normalization.Std, Threads: threads, images: train.Len(),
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

// warmUp returns the few steps after which PyTorch has read the job's images, compiled its step and filled its caches.
func (job backpropJob) warmUp() backpropJob {
	job.Seconds, job.Steps, job.HeldOut = 0, 3, ""
	return job
}

// startBackprop returns a PyTorch that is warmed up for the job.
func (s *setup) startBackprop(ctx context.Context, job backpropJob, wrapper ...string) (*torch, error) {
	t, err := s.python.start(ctx, backpropScript, s.kernel, wrapper...)
	if err != nil {
		return nil, err
	}
	if err := t.ask(job.warmUp(), new(outcome)); err != nil {
		t.stop()
		return nil, err
	}
	return t, nil
}
