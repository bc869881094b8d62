package fit

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/numbers"
	"github.com/zo-sah/zosah/fit"
	"github.com/zo-sah/zosah/internal/memory"
)

const usage = `Usage: zosah fit --exec COMMAND [--x0 NUMBERS | --dim N] [flags]

Trains a model that lives in another program, from its loss on mini-batches alone. The program reads a JSON object a
line, and answers with a JSON list a line:

  {"batch": 17, "x": [0.5, 1.0]}                      [the loss at x on mini-batch 17]
  {"moves": [{"index": [0], "step": [0.01]}, ...]}    [the loss at x plus each move, on that batch]

  zosah fit --exec 'python3 examples/fit_line.py' --dim 2
  zosah fit --resume --out runs/mine

A query is one evaluation of the loss. The defaults need no tuning. A large model should keep its parameters and make
directions from seeds, and then needs no --x0. docs/fit.md and docs/protocol.md have the rest.`

const maxWorkers, maxDim = 1024, 10_000_000

var groups = []cli.Group{
	{Title: "Start here", Flags: []string{"exec"}},
	{Title: "Run", Flags: []string{"workers"}},
	{Title: "Method", Flags: []string{"method"}},
	{Title: "Single parameters (each of these selects them)", Flags: []string{"lr"}},
}

// A commandLine holds the flags' values.
type commandLine struct {
	closeErr error // the program did not end well, though the run did

	flags *pflag.FlagSet
	// stderr gets the programs' own messages.
	stderr io.Writer

	exec, x0, out, name string
	dim                 int
	resume, json        bool
	folder              string // in which a stored command runs
	events, noCurve     bool
	settings            fit.Settings
	momentum            float64

	workers                  int
	timeout, checkpointEvery time.Duration
}

// newCommandLine defines the flags.
func newCommandLine(f *pflag.FlagSet) *commandLine {
	c := &commandLine{flags: f}
	s := &c.settings
	f.StringVar(&c.exec, "exec", "", "shell `command` of the program")
	f.StringVar(&c.x0, "x0", "", "first parameters: `numbers` such as 1,0.5, or @FILE")
	f.IntVar(&c.dim, "dim", 0, "start from `N` zeros")
	f.Int64Var(&s.Queries, "queries", 0, "make at most `N` queries (default: 1,000 a parameter, from 20,000 to a million)")
	f.DurationVar(&s.Time, "time", 0, "train for this `duration`, such as 10m, unless --queries are used up first")
	f.IntVar(&s.Steps, "steps", 0, "make at most `N` steps along random directions")
	f.StringVar(&c.out, "out", "", "`folder` of the run (default: a new one under runs/)")
	f.BoolVar(&c.resume, "resume", false, "continue the run in --out; a higher --queries, --time or --steps lengthens it")
	f.BoolVar(&c.json, "json", false, "print the result as JSON")

	f.IntVar(&c.workers, "workers", 1, "`number` of copies of the program that share the moves")
	f.DurationVar(&c.timeout, "timeout", 0, "longest wait for one line, a `duration` such as 30s (default: none)")
	f.DurationVar(&c.checkpointEvery, "checkpoint-every", time.Minute, "`duration` between checkpoints")
	f.Uint64Var(&s.Seed, "seed", 1, "`number` that fixes the directions that are probed")
	f.StringVar(&c.name, "name", "", "`label` of the run in reports (default: the method)")
	f.IntVar(&s.ValidateEvery, "validate-every", 0, "`steps` between the program's validation figures (default: 20 figures a run)")
	f.StringVar(&s.StartCheck, "start-check", "", "`batches` on which the end is compared with the start: aside (the default), shared with the steps, or none")
	f.BoolVar(&c.events, "events", false, "print notes, warnings and progress to standard error as JSON lines")
	f.BoolVar(&c.noCurve, "no-curve", false, "do not draw the loss curve")

	f.StringVar(&s.Method, "method", fit.MethodZOSAH, "`name`: zosah or deepzero")
	f.StringVar(&s.Directions, "directions", "", "`kind` of probe: random, or coordinates for single parameters (default: those for 7 to 128)")
	f.Float64Var(&s.FixedRate, "fixed-rate", 0, "step along random directions at this `rate`, without curvature")

	f.Float64Var(&s.LR, "lr", 0, "peak learning `rate` (default: found by line searches)")
	f.Float64Var(&s.Epsilon, "epsilon", 0, "`length` of a probe (default: found by the first queries)")
	f.Float64Var(&c.momentum, "momentum", 0, "`factor` of momentum, below 1 (default: up to 0.9)")
	f.IntVar(&s.Coordinates, "coordinates", 0, "`number` of parameters that a step queries (default: as many as leave 1,000 steps)")
	f.IntVar(&s.Period, "period", 0, "`steps` between draws of those (default: 10, or less on a small budget)")
	f.StringVar((*string)(&s.Curvature), "curvature", "", "ZO-SAH's `mode`: reuse, literal, finite-difference, diagonal, model or none")
	cli.Choices(f, "method", fit.MethodZOSAH, fit.MethodDeepZero)
	cli.Choices(f, "directions", fit.DirectionsRandom, fit.DirectionsCoordinates)
	cli.Choices(f, "start-check", fit.StartCheckAside, fit.StartCheckShared, fit.StartCheckNone)
	cli.Choices(f, "curvature", "reuse", "literal", "finite-difference", "diagonal", "model", "none")
	return c
}

// check checks what needs no file.
func (c *commandLine) check() error {
	if c.flags.Changed("momentum") {
		c.settings.Momentum = &c.momentum
	}
	// Zero stands for the default in the settings, and must not do so unseen.
	for _, name := range []string{"dim", "queries", "seed", "lr", "epsilon", "coordinates", "period", "time", "steps", "validate-every", "fixed-rate"} {
		if flag := c.flags.Lookup(name); flag.Changed && strings.TrimSuffix(flag.Value.String(), "s") == "0" {
			return cli.Usagef("--%s must be positive, not 0", name)
		}
	}
	switch {
	case c.flags.NArg() > 0:
		return cli.Usagef("unexpected argument %q: give the program as --exec 'COMMAND', in quotes", c.flags.Arg(0))
	case c.dim < 0 || c.dim > maxDim:
		return cli.Usagef("--dim must be from 1 to %d, not %d", maxDim, c.dim)
	case c.workers < 1 || c.workers > maxWorkers:
		return cli.Usagef("--workers must be from 1 to %d, not %d", maxWorkers, c.workers)
	case c.timeout < 0:
		return cli.Usagef("--timeout must be positive, not %v", c.timeout)
	case c.checkpointEvery <= 0:
		return cli.Usagef("--checkpoint-every must be positive, not %v", c.checkpointEvery)
	case c.resume && c.out == "":
		return cli.Usagef("--resume needs --out, the folder of the run")
	}
	return nil
}

// start returns the first parameters, or nil if the flags give none.
func (c *commandLine) start() ([]float64, error) {
	x, err := numbers.Parse("--x0", c.x0)
	switch {
	case err != nil:
		return nil, err
	case x == nil && c.dim > 0:
		if err := memory.Check(8 * int64(c.dim)); err != nil {
			return nil, fmt.Errorf("--dim %d is too large: %w", c.dim, err)
		}
		return make([]float64, c.dim), nil
	case c.dim > 0 && len(x) != c.dim:
		return nil, cli.Usagef("--x0 has %d numbers, but --dim is %d: give one of them", len(x), c.dim)
	}
	return x, nil
}

// checkSameRun names the flags that contradict the record. The command may differ: a program can move, or be mended.
func (c *commandLine) checkSameRun(record fit.Record, start []float64) error {
	if start != nil && !record.StartsAt(start) {
		return cli.Usagef("cannot resume %s: it was started at another point", c.out)
	}
	s, momentum := c.settings, any(nil)
	if record.Momentum != nil {
		momentum = *record.Momentum
	}
	return cli.CheckResume(c.out, c.flags.Changed, map[string][2]any{
		"queries": {record.Queries, s.Queries}, "seed": {record.Seed, s.Seed}, "method": {record.Method, s.Method},
		"lr": {record.LR, s.LR}, "epsilon": {record.Epsilon, s.Epsilon}, "momentum": {momentum, c.momentum},
		"coordinates": {record.Coordinates, min(s.Coordinates, record.Dim)}, "period": {record.Period, s.Period},
		"curvature": {record.Curvature, s.Curvature}, "directions": {cmp.Or(record.Directions, fit.DirectionsCoordinates), s.Directions},
		"fixed-rate": {record.FixedRate, s.FixedRate}, "time": {record.Time, s.Time}, "validate-every": {record.ValidateEvery, s.ValidateEvery},
		"steps": {record.Steps, s.Steps}, "start-check": {cmp.Or(record.StartCheck, fit.StartCheckAside), s.StartCheck},
	})
}
