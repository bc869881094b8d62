package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

const tuneUsage = `Usage: go run ./scripts/peer tune --dataset cifar10 --trials FILE [flags]

Runs trials of either side for a time, one on each core, and ranks them on held-out training images. A line of the
file is a side and its flags:

  pytorch --torch-rate 0.3 --torch-head max
  zosah --lr 0.2 --batch-size 64    # a comment

After each run, --out holds results.json and results.md. A later command adds the trials, times and seeds that are missing.
A trial that fails is reported, and the rest go on.`

func runTune(ctx context.Context, args []string, stdout io.Writer) error {
	c := newContest(ctx, tuneUsage, "tune", []int{1}, 5000)
	path := c.flags.String("trials", "", "`file` of the trials")
	budget := c.flags.Duration("time", 10*time.Minute, "the time of each run")
	if err := c.parse(args); err != nil {
		return err
	}
	if *path == "" || *budget <= 0 || c.holdout == 0 {
		return errors.New("tune needs --trials, a positive --time and a positive --holdout: it never looks at the test set")
	}
	text, err := os.ReadFile(*path)
	if err != nil {
		return err
	}
	entries, err := c.trialEntries(string(text), *budget)
	if err != nil {
		return fmt.Errorf("%s: %w", *path, err)
	}
	defer c.close()
	if entries, err = c.prepare(entries); err != nil {
		return err
	}
	failures := 0
	err = c.runAll(entries, func() error { return c.results.save(c.out, c.results.tuneTable()) }, func(err error) error {
		failures++
		fmt.Fprintln(os.Stderr, err)
		return nil
	})
	if err != nil {
		return err
	}
	if _, err := io.WriteString(stdout, c.results.tuneTable()); err != nil || failures == 0 {
		return err
	}
	return fmt.Errorf("%d of %d runs failed", failures, len(entries))
}

// trialEntries lists every trial's first seed before any second one.
func (c *contest) trialEntries(text string, budget time.Duration) (entries []entry, err error) {
	for _, seed := range c.seeds {
		for i, line := range strings.Split(text, "\n") {
			if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
				continue
			}
			side, flags, err := c.parseSide(line)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			}
			trial := run{Side: side, Trial: strings.Join(flags, " "), Budget: budget, Seed: seed}
			if !slices.ContainsFunc(entries, func(e entry) bool { return e.run == trial }) {
				entries = append(entries, entry{run: trial, flags: flags})
			}
		}
	}
	if len(entries) == 0 {
		return nil, errors.New("it lists no trial")
	}
	return entries, nil
}
