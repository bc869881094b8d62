package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"
)

func pinnedTo(core int) []string { return []string{"taskset", "--cpu-list", strconv.Itoa(core)} }

// intoHeats groups neighbouring entries of one budget, to be run at once.
func intoHeats(entries []entry, cores int) (heats [][]entry) {
	for _, e := range entries {
		if n := len(heats); n == 0 || len(heats[n-1]) == cores || heats[n-1][0].Budget != e.Budget {
			heats = append(heats, nil)
		}
		heats[len(heats)-1] = append(heats[len(heats)-1], e)
	}
	return heats
}

// runAll runs the entries, heat by heat, and calls save after each result. A run's error goes to failed, which
// stops all runs by returning one.
func (c *contest) runAll(entries []entry, save func() error, failed func(error) error) error {
	heats := intoHeats(entries, len(c.cores))
	var reporting sync.Mutex
	for i, heat := range heats {
		fmt.Fprintf(os.Stderr, "Heat %d of %d.\n", i+1, len(heats))
		err := c.runHeat(heat, func(r run, err error) error {
			reporting.Lock()
			defer reporting.Unlock()
			if err != nil {
				return failed(fmt.Errorf("%v: %w", r, err))
			}
			fmt.Fprintf(os.Stderr, "%v: %.2f%% after %.2f epochs in %.1f s.\n", r, r.Accuracy, r.Epochs, r.Seconds)
			c.results.Runs = append(c.results.Runs, r)
			return save()
		})
		if err := cmp.Or(err, c.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// runHeat starts the runs together, once every PyTorch has compiled. The cores go round with the seed.
func (c *contest) runHeat(heat []entry, report func(run, error) error) error {
	group, ctx := errgroup.WithContext(c.ctx)
	var ready sync.WaitGroup
	ready.Add(len(heat))
	for i, e := range heat {
		e.Core = c.cores[(i+heat[0].Seed)%len(c.cores)]
		runSide := c.runZosah
		if e.Side == sidePyTorch {
			runSide = c.runPyTorch
		}
		group.Go(func() (err error) {
			arrive := sync.OnceFunc(ready.Done)
			defer arrive()
			e.outcome, err = runSide(ctx, e, func() { arrive(); ready.Wait() })
			if err != nil && ctx.Err() != nil {
				return err
			}
			return report(e.run, err)
		})
	}
	return group.Wait()
}

func (c *contest) runPyTorch(ctx context.Context, e entry, awaitStart func()) (o outcome, err error) {
	t, err := c.startBackprop(ctx, e.job, pinnedTo(e.Core)...)
	if err != nil {
		return o, err
	}
	defer t.stop()
	awaitStart()
	err = t.ask(e.job, &o)
	return o, err
}

func (c *contest) runZosah(ctx context.Context, e entry, awaitStart func()) (outcome, error) {
	// The random suffix keeps trials apart, and leaves the folder of an interrupted run as it is.
	dir, err := os.MkdirTemp(c.out, fmt.Sprintf("%s-%v-seed%d-", e.Side, e.Budget, e.Seed))
	if err != nil {
		return outcome{}, err
	}
	defer os.Remove(dir) // if it is still empty
	awaitStart()
	trained, err := train(ctx, dir, slices.Concat(pinnedTo(e.Core), e.command)...)
	if err != nil {
		return outcome{}, err
	}
	accuracy := cmp.Or(trained.Summary.Validation, trained.Summary.Test)
	if accuracy == nil {
		return outcome{}, fmt.Errorf("the run in %s measured no held-out images", dir)
	}
	return outcome{Accuracy: *accuracy, Epochs: trained.Rows[len(trained.Rows)-1].Epoch, Seconds: trained.Summary.Seconds}, nil
}
