package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
)

const timingsUsage = `Usage: go run ./scripts/peer [flags]
       go run ./scripts/peer race --help
       go run ./scripts/peer tune --help

Times zosah and a peer in turn, in several rounds, and prints a Markdown table. Run it on an idle machine.

On zeroth-order steps, PyTorch answers one query of each tensor a round, and its time is scaled up to the step's
coordinates. zosah answers every query. An epoch is scaled up from --steps.`

// A comparison is a row of the table. Its start returns what times one round of the slower and the faster side.
type comparison struct {
	name, title string
	start       func(b *bench) (slow, fast timer, err error)
}

// A timer runs one round, and returns its estimate of the seconds that the whole task takes.
type timer func() (float64, error)

var comparisons = []comparison{
	{"paper8", "ResNet8, `--preset paper` step", (*bench).paperStep},
	{"quick", "ResNet8, `--preset quick` step", (*bench).quickStep},
	{"forward8", "ResNet8, forward pass of 1,024 images", func(b *bench) (timer, timer, error) { return b.forward(8) }},
	{"forward20", "ResNet20, forward pass of 1,024 images", func(b *bench) (timer, timer, error) { return b.forward(20) }},
	{"workers-deep", "the chain, `--preset deep` epoch: one worker, and two", (*bench).deepWorkers},
	{"other-deep", "`convnet`, a million queries of `--preset deep`: the other binary, and this one", (*bench).otherDeep},
	{"other-paper", "ResNet8, `--preset paper` step at sparsity 0.99: the other binary, and this one", (*bench).otherPaper},
}

type bench struct {
	*setup
	rounds, workers, steps int
	other                  string

	torch *torch // the current row's, if any
}

func runTimings(ctx context.Context, args []string, stdout io.Writer) error {
	b := &bench{setup: newSetup(ctx, timingsUsage)}
	only := b.flags.StringSlice("only", nil, "the `rows` to measure, of "+rowNames()+" (default: all that the flags allow)")
	b.flags.IntVar(&b.rounds, "rounds", 8, "how often the two sides take turns")
	b.flags.IntVar(&b.workers, "workers", runtime.GOMAXPROCS(0), "the cores that each side uses")
	b.flags.IntVar(&b.steps, "steps", 300, "zosah's steps a round, in the rows of deep")
	b.flags.StringVar(&b.other, "other", "", "`command` that trains with another release, such as 'old/zosah train'")
	if err := b.parse(args); err != nil {
		return err
	}
	if b.rounds < 1 || b.workers < 1 || b.steps < 2 {
		return errors.New("--rounds and --workers must be at least 1, and --steps at least 2")
	}
	rows, err := b.choose(*only)
	if err != nil {
		return err
	}
	defer b.close()
	if err := b.open(); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "%s, kernel %v, %d workers, %d rounds. The chain is %s.\n\n", processor(), b.kernel, b.workers, b.rounds, b.model)
	fmt.Fprintln(stdout, "| task | peer, s | zosah, s | ratio | by round |\n| --- | --- | --- | --- | --- |")
	for _, c := range rows {
		if err := b.compare(c, stdout); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	if b.python.version != "" {
		fmt.Fprintf(stdout, "\nPyTorch is version %s.\n", b.python.version)
	}
	return nil
}

func rowNames() string {
	var names []string
	for _, c := range comparisons {
		names = append(names, c.name)
	}
	return strings.Join(names, ", ")
}

// choose returns the named rows, or without names all that can be measured.
func (b *bench) choose(names []string) (rows []comparison, err error) {
	if len(names) == 0 {
		return slices.DeleteFunc(slices.Clone(comparisons), func(c comparison) bool { return b.other == "" && strings.HasPrefix(c.name, "other-") }), nil
	}
	for _, name := range names {
		i := slices.IndexFunc(comparisons, func(c comparison) bool { return c.name == name })
		if i < 0 {
			return nil, fmt.Errorf("--only has %q, but the rows are %s", name, rowNames())
		}
		rows = append(rows, comparisons[i])
	}
	return rows, nil
}

func (b *bench) compare(c comparison, stdout io.Writer) error {
	defer b.stopTorch()
	slow, fast, err := c.start(b)
	if err != nil {
		return err
	}
	var means [2]float64
	var ratios []float64
	for range b.rounds {
		var seconds [2]float64
		for side, measure := range []timer{slow, fast} {
			if seconds[side], err = measure(); err != nil {
				return err
			}
			means[side] += seconds[side] / float64(b.rounds)
		}
		ratios = append(ratios, seconds[0]/seconds[1])
	}
	fmt.Fprintf(stdout, "| %s | %.4g | %.4g | %.3g | %.3g to %.3g |\n",
		c.title, means[0], means[1], means[0]/means[1], slices.Min(ratios), slices.Max(ratios))
	return nil
}

func (b *bench) stopTorch() {
	if b.torch != nil {
		b.torch.stop()
		b.torch = nil
	}
}
