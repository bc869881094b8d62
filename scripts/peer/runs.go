package main

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// The rows in this file time whole runs of a binary, so they include batches, solves and updates.

// timedImages is how many images a timed run trains on. Few keep its closing evaluation short.
const timedImages = 1024

// shortRun runs a command that trains, and returns its run.
func (b *bench) shortRun(command []string, workers int, flags ...string) (*runfolder.Run, error) {
	dir := filepath.Join(b.scratch, "run")
	defer os.RemoveAll(dir)
	return b.train(dir, slices.Concat(command, b.dataFlags(), []string{
		"--workers", strconv.Itoa(workers), "--steps", strconv.Itoa(b.steps), "--holdout", "1", "--train-limit", strconv.Itoa(timedImages),
	}, flags)...)
}

func (b *bench) thisTrain() []string { return []string{b.zosah, "train"} }

// pace returns the seconds of a run's steps and of its images. It leaves out the first step, whose time includes the
// start of the run.
func (b *bench) pace(command []string, workers int, flags ...string) (step, image float64, err error) {
	run, err := b.shortRun(command, workers, flags...)
	if err != nil {
		return 0, 0, err
	}
	var settings struct {
		BatchSize int `json:"batch_size"`
	}
	if err := json.Unmarshal(run.Config.Settings, &settings); err != nil {
		return 0, 0, err
	}
	first, last := run.Rows[0], run.Rows[len(run.Rows)-1]
	if last.Step == first.Step {
		return 0, 0, errors.New("a run of one step has no pace")
	}
	step = (last.Seconds - first.Seconds) / float64(last.Step-first.Step)
	return step, step / float64(settings.BatchSize), nil
}

// deepTimer times as many images as the training set has.
func (b *bench) deepTimer(workers int, flags ...string) timer {
	return func() (float64, error) {
		_, image, err := b.pace(b.thisTrain(), workers, append([]string{"--model", "convnet"}, flags...)...)
		return image * float64(b.data.Train.Len()), err
	}
}

func (b *bench) deepEpoch() (slow, fast timer, err error) {
	const deepBatch = 32
	if b.python, err = findPython(b.ctx, b.python.path); err != nil {
		return nil, nil, err
	}
	job, err := b.newBackpropJob(0, b.workers)
	if err != nil {
		return nil, nil, err
	}
	job.Steps = max(b.steps*deepBatch/job.Recipe.Batch, 1)
	b.torch, err = b.startBackprop(job)
	return func() (float64, error) {
		var curve []point
		if err := b.torch.ask(job, &curve); err != nil {
			return 0, err
		}
		return curve[0].Seconds / curve[0].Epochs, nil
	}, b.deepTimer(b.workers), err
}

func (b *bench) deepWorkers() (one, two timer, err error) { return b.deepTimer(1), b.deepTimer(2), nil }

func (b *bench) deepClasses() (more, fewer timer, err error) {
	return b.deepTimer(b.workers, "--dataset=", "--data", b.otherData), b.deepTimer(b.workers), nil
}

// againstOther applies a measure to the other release's command, and to this one's.
func (b *bench) againstOther(measure func(command []string) (float64, error)) (other, this timer, err error) {
	return func() (float64, error) { return measure(strings.Fields(b.other)) },
		func() (float64, error) { return measure(b.thisTrain()) }, nil
}

func (b *bench) otherQuick() (other, this timer, err error) {
	return b.againstOther(func(command []string) (float64, error) {
		step, _, err := b.pace(command, b.workers)
		return step, err
	})
}

// otherPaper times the second step of a run. One seed gives both binaries the same coordinates. Without curvature the
// first step, which is not timed, is no longer than the second.
func (b *bench) otherPaper() (other, this timer, err error) {
	return b.againstOther(func(command []string) (float64, error) {
		step, _, err := b.pace(command, b.workers, strings.Fields("--preset paper --subspace random --sparsity 0.99 --curvature none --steps 2")...)
		return step, err
	})
}
