package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const raceUsage = `Usage: go run ./scripts/peer race --dataset cifar10 [flags]

Races "zosah train --model convnet --workers 1" against PyTorch's backpropagation on the same chain of layers with a
global-average head. They train at once for the same time, each pinned to a core, and swap cores after each seed. It needs
Linux's taskset, and an otherwise idle machine.

Neither clock counts reading the images or measuring accuracy. PyTorch's does not count compiling either.

After each seed, --out holds results.json, results.md and race.png. The same command goes on with the next seed.`

type race struct {
	*setup
	time                        time.Duration
	seeds, evaluations, holdout int
	cores                       []int
	out                         string
}

func runRace(ctx context.Context, args []string, stdout io.Writer) error {
	r := &race{setup: newSetup(ctx, raceUsage)}
	r.flags.DurationVar(&r.time, "time", 10*time.Minute, "each side's time for a seed")
	r.flags.IntVar(&r.seeds, "seeds", 3, "run the seeds 1 to `N`")
	r.flags.IntVar(&r.evaluations, "evaluations", 10, "measure accuracy `N` times in a run")
	r.flags.IntVar(&r.holdout, "holdout", 0, "keep the last `N` training images out, and measure on them in place of the test set: for tuning")
	r.flags.IntSliceVar(&r.cores, "cores", []int{0, 1}, "the two `cores`")
	r.flags.StringVar(&r.out, "out", filepath.Join("runs", "race"), "`folder` of the results")
	if err := r.parse(args); err != nil {
		return err
	}
	if r.time <= 0 || r.seeds < 1 || r.evaluations < 1 || r.holdout < 0 {
		return errors.New("--time, --seeds and --evaluations must be positive, and --holdout not negative")
	}
	if len(r.cores) != 2 || r.cores[0] == r.cores[1] {
		return errors.New("--cores takes two different cores, such as 0,1")
	}
	defer r.close()
	job, err := r.prepare()
	if err != nil {
		return err
	}
	conditions, err := r.conditions()
	if err != nil {
		return err
	}
	results, err := openResults(r.out, conditions)
	if err != nil {
		return err
	}
	for seed := len(results.Heats) + 1; seed <= r.seeds; seed++ {
		fmt.Fprintf(os.Stderr, "Seed %d of %d.\n", seed, r.seeds)
		heat, err := r.runHeat(job, seed)
		if err != nil {
			return err
		}
		results.Heats = append(results.Heats, heat)
		if err := results.save(r.out); err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "zosah %.2f%%, backpropagation %.2f%%.\n", last(heat.Zosah).Accuracy, last(heat.Backprop).Accuracy)
	}
	if _, err := io.WriteString(stdout, results.markdown()); err != nil {
		return err
	}
	return results.save(r.out)
}

// prepare returns PyTorch's job, but for its seed.
func (r *race) prepare() (job backpropJob, err error) {
	if r.python, err = findPython(r.ctx, r.python.path); err != nil {
		return job, err
	}
	if err := r.open(); err != nil {
		return job, err
	}
	if r.holdout >= r.data.Train.Len() {
		return job, fmt.Errorf("--holdout must be below the %d training images", r.data.Train.Len())
	}
	job, err = r.newBackpropJob(r.holdout, 1)
	job.Seconds, job.Evaluations = r.time.Seconds(), r.evaluations
	return job, err
}

func (r *race) trainFlags() []string {
	flags := []string{"--model", "convnet", "--time", r.time.String(), "--workers", "1", "--evaluations", strconv.Itoa(r.evaluations)}
	if r.holdout > 0 {
		flags = append(flags, "--holdout", strconv.Itoa(r.holdout))
	}
	return flags
}

func (r *race) conditions() (conditions, error) {
	path, err := exec.LookPath(r.zosah)
	if err != nil {
		return conditions{}, err
	}
	binary, err := os.ReadFile(path)
	return conditions{
		Processor: processor(), Kernel: r.kernel.String(), PyTorch: r.python.version, Dataset: r.data.Name,
		Seconds: r.time.Seconds(), Holdout: r.holdout, Recipe: r.recipe, ZosahDigest: fmt.Sprintf("%x", sha256.Sum256(binary)),
		ZosahFlags: strings.Join(append(r.trainFlags(), strings.Fields(r.zosahFlags)...), " "),
	}, err
}

func (r *race) pinned(turn int) []string {
	return []string{"taskset", "--cpu-list", strconv.Itoa(r.cores[turn%2])}
}

// runHeat runs both sides at once. If one fails, the other is stopped.
func (r *race) runHeat(job backpropJob, seed int) (heat, error) {
	sides, ctx := errgroup.WithContext(r.ctx)
	s := *r.setup
	s.ctx, job.Seed = ctx, seed
	torch, err := s.startBackprop(job, r.pinned(seed)...)
	if err != nil {
		return heat{}, err
	}
	defer torch.stop()
	h := heat{Seed: seed}
	sides.Go(func() error { return torch.ask(job, &h.Backprop) })
	sides.Go(func() error {
		run, err := s.train(r.freeFolder(seed), slices.Concat(r.pinned(seed+1), []string{r.zosah, "train", "--seed", strconv.Itoa(seed)},
			r.dataFlags(), r.trainFlags())...)
		if err != nil {
			return err
		}
		for _, row := range run.Rows {
			if accuracy := cmp.Or(row.Validation, row.Test); accuracy != nil {
				h.Zosah = append(h.Zosah, point{row.Seconds, row.Epoch, *accuracy})
			}
		}
		return nil
	})
	err = sides.Wait()
	return h, err
}

// freeFolder returns the folder for a seed's run of zosah. One that an interrupted race left stays as it is.
func (r *race) freeFolder(seed int) string {
	first := filepath.Join(r.out, fmt.Sprintf("seed-%d", seed))
	for dir, try := first, 2; ; dir, try = fmt.Sprintf("%s-try-%d", first, try), try+1 {
		if _, err := os.Stat(dir); err != nil {
			return dir
		}
	}
}
