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
	return train(b.ctx, dir, slices.Concat(command, b.dataFlags(), []string{
		"--workers", strconv.Itoa(workers), "--steps", strconv.Itoa(b.steps), "--holdout", "1", "--train-limit", strconv.Itoa(timedImages),
	}, flags, strings.Fields(b.zosahFlags))...)
}

func (b *bench) thisTrain() []string { return []string{b.zosah, "train"} }

// A pace is the seconds of a run's step, image and query.
type pace struct{ step, image, query float64 }

// measurePace leaves out the first step, whose time includes the start of the run.
func (b *bench) measurePace(command []string, workers int, flags ...string) (pace, error) {
	run, err := b.shortRun(command, workers, flags...)
	if err != nil {
		return pace{}, err
	}
	var settings struct {
		BatchSize int `json:"batch_size"`
	}
	if err := json.Unmarshal(run.Config.Settings, &settings); err != nil {
		return pace{}, err
	}
	first, last := run.Rows[0], run.Rows[len(run.Rows)-1]
	if last.Step == first.Step {
		return pace{}, errors.New("a run of one step has no pace")
	}
	elapsed := last.Seconds - first.Seconds
	step := elapsed / float64(last.Step-first.Step)
	return pace{step, step / float64(settings.BatchSize), elapsed / float64(last.Queries-first.Queries)}, nil
}

// deepTimer times as many images as the training set has.
func (b *bench) deepTimer(workers int) timer {
	return func() (float64, error) {
		p, err := b.measurePace(b.thisTrain(), workers, "--model", b.model)
		return p.image * float64(b.data.Train.Len()), err
	}
}

func (b *bench) deepWorkers() (one, two timer, err error) { return b.deepTimer(1), b.deepTimer(2), nil }

// againstOther times a part of the pace of the other release's command, and of this one's.
func (b *bench) againstOther(part func(pace) float64, flags string) (other, this timer, err error) {
	timerOf := func(command []string) timer {
		return func() (float64, error) {
			p, err := b.measurePace(command, b.workers, strings.Fields(flags)...)
			return part(p), err
		}
	}
	return timerOf(strings.Fields(b.other)), timerOf(b.thisTrain()), nil
}

// otherPaper times the second step of a run. One seed gives both binaries the same coordinates. Without curvature the
// first step, which is not timed, is no longer than the second.
func (b *bench) otherPaper() (other, this timer, err error) {
	return b.againstOther(func(p pace) float64 { return p.step }, "--preset paper --subspace random --sparsity 0.99 --curvature none --steps 2")
}

// otherDeep shares all of a step's time among its queries.
func (b *bench) otherDeep() (other, this timer, err error) {
	return b.againstOther(func(p pace) float64 { return 1e6 * p.query }, "--model convnet --preset deep")
}
