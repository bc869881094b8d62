// Command peer times zosah and PyTorch in turn on the same queries, and prints the ratios.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/kernel"
)

const usage = `Usage: go run ./scripts/peer [flags]

Times zosah and PyTorch in turn, in several rounds, and prints a Markdown table. PyTorch answers one query of each
tensor a round, and its time is scaled up to the step's coordinates. zosah answers every query of ResNet8's steps, and
a sample of ResNet20's. Run it on an idle machine.`

// A comparison is a row of the table. Its start returns what times one round of the slower and the faster side.
type comparison struct {
	name, title string
	start       func(b *bench) (slow, fast timer, err error)
}

// A timer runs one round, and returns its estimate of the seconds that the whole task takes.
type timer func() (float64, error)

var comparisons = []comparison{
	{"paper8", "ResNet8, `--preset paper` step", func(b *bench) (timer, timer, error) { return b.paperStep(8, 1) }},
	{"paper20", "ResNet20, `--preset paper` step", func(b *bench) (timer, timer, error) { return b.paperStep(20, 50) }},
	{"quick", "ResNet8, `--preset quick` step", (*bench).quickStep},
	{"forward8", "ResNet8, forward pass of 1,024 images", func(b *bench) (timer, timer, error) { return b.forward(8) }},
	{"forward20", "ResNet20, forward pass of 1,024 images", func(b *bench) (timer, timer, error) { return b.forward(20) }},
	{"workers", "ResNet8, `--preset paper` step: one worker, and two", (*bench).paperWorkers},
	{"workers-quick", "ResNet8, `--preset quick` step: one worker, and two", (*bench).quickWorkers},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "peer:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var names []string
	for _, c := range comparisons {
		names = append(names, c.name)
	}
	b := &bench{ctx: ctx, counts: map[int][]int{}}
	data := cifar.Options{Seed: 1, Log: stderr}
	flags := pflag.NewFlagSet("peer", pflag.ExitOnError)
	flags.Usage = func() { fmt.Fprintf(stdout, "%s\n\nFlags:\n%s", usage, flags.FlagUsages()) }
	flags.StringVar(&data.Name, "dataset", "", "demo, cifar10 or cifar100 (default: what --data holds, or else demo)")
	flags.StringVar(&data.Path, "data", "", "CIFAR's folder or archive (default: download it once)")
	flags.StringVar(&data.Mirror, "mirror", "", "URL of a folder to download CIFAR's binary archives from")
	only := flags.StringSlice("only", names, "the rows to measure")
	python := flags.String("python", "", "a Python with PyTorch (default: python3, or else Debian's)")
	flags.IntVar(&b.rounds, "rounds", 8, "how often the two sides take turns")
	flags.IntVar(&b.workers, "workers", runtime.GOMAXPROCS(0), "the cores that each side uses")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if i := slices.IndexFunc(*only, func(name string) bool { return !slices.Contains(names, name) }); i >= 0 {
		return fmt.Errorf("--only has %q, but the rows are %s", (*only)[i], strings.Join(names, ", "))
	}
	if b.rounds < 1 || b.workers < 1 || flags.NArg() > 0 {
		return errors.New("--rounds and --workers must be at least 1, and there are no other arguments")
	}
	path, err := kernel.Active()
	if err != nil {
		return err
	}
	if b.data, err = cifar.Open(ctx, data); err != nil {
		return err
	}
	if b.data.Name == cifar.Demo {
		fmt.Fprintln(stderr, "ZO-GraSP will score on the synthetic demo set; --data gives it real images.")
	}
	if b.torch, err = startTorch(ctx, *python, path, stderr); err != nil {
		return err
	}
	defer b.torch.stop()

	fmt.Fprintf(stdout, "Kernel %v, %d workers, %d rounds. PyTorch's steps, and zosah's of ResNet20, are scaled up from samples.\n\n",
		path, b.workers, b.rounds)
	fmt.Fprintln(stdout, "| task | peer, s | zosah, s | ratio | by round |\n| --- | --- | --- | --- | --- |")
	for _, c := range comparisons {
		if slices.Contains(*only, c.name) {
			if err := b.compare(c, stdout); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	return nil
}

func (b *bench) compare(c comparison, stdout io.Writer) error {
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
