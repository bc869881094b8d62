package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The sides of a contest.
const (
	sideZosah   = "zosah"
	sidePyTorch = "pytorch"
)

var sides = []string{sideZosah, sidePyTorch}

// A contest is what the race and the tuning share: whole runs of a set time, each on a core of its own.
type contest struct {
	*setup
	seeds, cores []int
	holdout      int
	out          string

	results *results
}

// An entry is a run to be made. Its flags are added to those that its side always has.
type entry struct {
	run
	flags []string

	command []string    // of a zosah
	job     backpropJob // of PyTorch
}

func newContest(ctx context.Context, usage, name string, seeds []int, holdout int) *contest {
	c := &contest{setup: newSetup(ctx, usage)}
	c.flags.IntSliceVar(&c.seeds, "seeds", seeds, "the `seeds` to run")
	c.flags.IntVar(&c.holdout, "holdout", holdout, "keep the last `N` training images out, and measure on them in place of the test set")
	c.flags.IntSliceVar(&c.cores, "cores", []int{0, 1}, "the `cores`, each of which has one run at a time")
	c.flags.StringVar(&c.out, "out", filepath.Join("runs", name), "`folder` of the results")
	return c
}

func distinct[T int | string | time.Duration](values []T) bool {
	return len(values) > 0 && len(slices.Compact(slices.Sorted(slices.Values(values)))) == len(values)
}

func (c *contest) parse(args []string) error {
	if err := c.setup.parse(args); err != nil {
		return err
	}
	if !distinct(c.seeds) || !distinct(c.cores) || min(slices.Min(c.seeds), slices.Min(c.cores), c.holdout) < 0 {
		return errors.New("--seeds and --cores take lists without repeats, such as 0,1, and neither they nor --holdout may be negative")
	}
	return nil
}

// parseSide reads a side's name and its flags, such as "zosah --lr 0.2".
func (c *contest) parseSide(line string) (side string, flags []string, err error) {
	words := strings.Fields(line)
	switch {
	case len(words) == 0 || !slices.Contains(sides, words[0]):
		return "", nil, fmt.Errorf("%q must start with one of %v", line, sides)
	case words[0] == sidePyTorch:
		if _, err := c.recipe.with(words[1:]); err != nil {
			return "", nil, fmt.Errorf("%q: %w", line, err)
		}
	}
	return words[0], words[1:], nil
}

// prepare opens the images and the results, and returns the entries that are still to be run, complete.
func (c *contest) prepare(entries []entry) (missing []entry, err error) {
	if err := c.open(); err != nil {
		return nil, err
	}
	if c.holdout >= c.data.Train.Len() {
		return nil, fmt.Errorf("--holdout must be below the %d training images", c.data.Train.Len())
	}
	if c.results, err = openResults(c.out, conditions{processor(), c.kernel.String(), c.data.Name, c.holdout}); err != nil {
		return nil, err
	}
	complete := map[string]func(*entry) error{sideZosah: c.completeZosah}
	if slices.ContainsFunc(entries, func(e entry) bool { return e.Side == sidePyTorch }) {
		if complete[sidePyTorch], err = c.preparePyTorch(); err != nil {
			return nil, err
		}
	}
	for _, e := range entries {
		if err := complete[e.Side](&e); err != nil {
			return nil, err
		}
		done, err := c.results.has(e.run)
		if err != nil {
			return nil, fmt.Errorf("%s %w: choose another --out", c.out, err)
		}
		if !done {
			missing = append(missing, e)
		}
	}
	return missing, nil
}

func (c *contest) completeZosah(e *entry) error {
	command := slices.Concat([]string{c.zosah, "train", "--model", c.model}, strings.Fields(c.zosahFlags),
		[]string{"--time", e.Budget.String(), "--workers", "1"}, e.flags)
	if c.holdout > 0 {
		command = append(command, "--holdout", strconv.Itoa(c.holdout))
	}
	e.Settings = "zosah " + strings.Join(command[1:], " ")
	e.command = slices.Concat(command, c.dataFlags(), []string{"--seed", strconv.Itoa(e.Seed)})
	path, err := exec.LookPath(command[0])
	if err != nil {
		return err
	}
	binary, err := os.ReadFile(path)
	e.Build = fmt.Sprintf("SHA-256 %.8x", sha256.Sum256(binary))
	return err
}

// preparePyTorch returns what completes PyTorch's entries. The trial of the modes stands once PyTorch has a result.
func (c *contest) preparePyTorch() (func(*entry) error, error) {
	job, err := c.newBackpropJob(c.holdout, 1)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(c.results.Runs, func(r run) bool { return r.Side == sidePyTorch }) {
		if c.results.Speeds, err = c.tryModes(job, pinnedTo(c.cores[0])...); err != nil {
			return nil, err
		}
		fmt.Fprintln(os.Stderr, describeSpeeds(c.results.Speeds))
	}
	best, err := c.choice.fastest(c.results.Speeds)
	return func(e *entry) error {
		recipe, err := c.recipe.with(e.flags)
		e.job = job
		e.job.Recipe = recipe.forEpochs(best.ImagesPerSecond * e.Budget.Seconds() / float64(job.images))
		e.job.Mode, e.job.Seed, e.job.Seconds = best.Mode, e.Seed, e.Budget.Seconds()
		e.Build, e.Settings = "PyTorch "+c.python.version, fmt.Sprintf("%v, %v", e.job.Recipe, best.Mode)
		return err
	}, err
}
