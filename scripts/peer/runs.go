package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// timedImages is how many images a timed run trains on. Few keep its closing evaluation short.
const timedImages = 1024

// runTimer times a short run of a command, with its batches, solves and updates. It gives the seconds for a unit of work.
func (b *bench) runTimer(command []string, workers int, flags string, work func(runfolder.Row) float64) timer {
	return func() (float64, error) {
		dir := filepath.Join(b.scratch, "run")
		defer os.RemoveAll(dir)
		run, err := train(b.ctx, dir, slices.Concat(command, b.dataFlags(), []string{
			"--workers", strconv.Itoa(workers), "--steps", strconv.Itoa(b.steps), "--holdout", "1", "--train-limit", strconv.Itoa(timedImages),
		}, strings.Fields(flags+" "+b.zosahFlags))...)
		if err != nil {
			return 0, err
		}
		first, last := run.Rows[0], run.Rows[len(run.Rows)-1] // the first step's time includes the start of the run
		return (last.Seconds - first.Seconds) / (work(last) - work(first)), nil
	}
}

func (b *bench) deepWorkers() (one, two timer, err error) {
	epochs := func(r runfolder.Row) float64 { return r.Epoch * timedImages / float64(b.data.Train.Len()) }
	command := []string{b.zosah, "train", "--model", b.model}
	return b.runTimer(command, 1, "", epochs), b.runTimer(command, 2, "", epochs), nil
}

func (b *bench) againstOther(flags string, work func(runfolder.Row) float64) (other, this timer, err error) {
	if strings.TrimSpace(b.other) == "" {
		err = errors.New("it needs --other")
	}
	return b.runTimer(strings.Fields(b.other), b.workers, flags, work), b.runTimer([]string{b.zosah, "train"}, b.workers, flags, work), err
}

// otherPaper times the second step of a run. One seed gives both binaries the same coordinates.
func (b *bench) otherPaper() (other, this timer, err error) {
	const flags = "--preset paper --subspace random --sparsity 0.99 --curvature none --steps 2"
	return b.againstOther(flags, func(r runfolder.Row) float64 { return float64(r.Step) })
}

func (b *bench) otherDeep() (other, this timer, err error) {
	return b.againstOther("--model convnet --preset deep", func(r runfolder.Row) float64 { return float64(r.Queries) / 1e6 })
}
