package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const raceUsage = `Usage: go run ./scripts/peer race --dataset cifar10 [flags]

Races "zosah train --workers 1" against PyTorch's backpropagation with plain SGD on the same chain of layers: a whole run
of each for every budget and seed. They train at once, each pinned to a core, and swap cores with the seed. It needs
Linux's taskset, and an otherwise idle machine.

No clock counts reading the images or measuring accuracy. PyTorch's does not count compiling either.

After each run, --out holds results.json, results.md and race.png. A later command adds the runs that are missing, and
refuses if a side's build or settings have changed. --budgets, --seeds and --sides choose a part of the race.`

type race struct {
	*contest
	budgets   []time.Duration
	sides, at []string
}

func newRace(ctx context.Context) *race {
	r := &race{contest: newContest(ctx, raceUsage, "race", []int{1, 2, 3}, 0)}
	r.flags.DurationSliceVar(&r.budgets, "budgets", []time.Duration{time.Minute, 3 * time.Minute, 10 * time.Minute}, "the `times` of the runs")
	r.flags.StringSliceVar(&r.sides, "sides", sides, "the `sides` to run")
	r.flags.StringArrayVar(&r.at, "at", nil, "a budget, a side and more `flags` for it there, as in '1m pytorch --torch-batch 32'; may be repeated")
	return r
}

func runRace(ctx context.Context, args []string, stdout io.Writer) error {
	r := newRace(ctx)
	if err := r.parse(args); err != nil {
		return err
	}
	entries, err := r.entries()
	if err != nil {
		return err
	}
	defer r.close()
	if entries, err = r.prepare(entries); err != nil {
		return err
	}
	if err := r.runAll(entries, r.save, func(err error) error { return err }); err != nil {
		return err
	}
	_, err = io.WriteString(stdout, r.results.raceTable())
	return errors.Join(err, r.save())
}

func (r *race) save() error {
	return errors.Join(r.results.save(r.out, r.results.raceTable()), r.results.plot(filepath.Join(r.out, "race.png")))
}

// entries lists the runs by budget. The sides of a seed follow each other, and so share a heat.
func (r *race) entries() (entries []entry, err error) {
	if !distinct(r.budgets) || slices.Min(r.budgets) <= 0 || !distinct(r.sides) {
		return nil, errors.New("--budgets takes positive times, and neither it nor --sides may have repeats")
	}
	for _, budget := range r.budgets {
		for _, seed := range r.seeds {
			for _, name := range r.sides {
				e := entry{run: run{Budget: budget, Seed: seed}}
				if e.Side, _, err = r.parseSide(name); err != nil {
					return nil, fmt.Errorf("--sides: %w", err)
				}
				if e.flags, err = r.flagsAt(budget, e.Side); err != nil {
					return nil, fmt.Errorf("--at: %w", err)
				}
				entries = append(entries, e)
			}
		}
	}
	return entries, nil
}

func (r *race) flagsAt(budget time.Duration, side string) (all []string, err error) {
	for _, line := range r.at {
		first, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		itsBudget, err := time.ParseDuration(first)
		if err != nil {
			return nil, fmt.Errorf("%q must start with a budget such as 3m", line)
		}
		itsSide, flags, err := r.parseSide(rest)
		if err != nil {
			return nil, err
		}
		if itsBudget == budget && itsSide == side {
			all = append(all, flags...)
		}
	}
	return all, nil
}
