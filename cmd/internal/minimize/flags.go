package minimize

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/program"
	"github.com/zo-sah/zosah/logistic"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
)

const usage = `Usage: zosah minimize (--function rosenbrock | --libsvm FILE | --exec COMMAND --dim N) [FLAG...]

Minimises a function from its values alone, and prints the best point. An --exec program reads a point a line (numbers
separated by spaces), and answers with a value a line. It stays running, unless --one-shot is given.

Examples:
  zosah minimize --function rosenbrock --queries 201
  zosah minimize --libsvm a3a --method rspg --out runs/a3a-rspg
  zosah minimize --exec 'python3 examples/fit_decay.py' --x0 1,1,0
  zosah minimize --exec ./simulate --one-shot --x0 2e5,3e-6 --bounds 0: --out runs/sim --resume`

const maxWorkers = 1024

// A recipe holds the flags that a run folder records.
type recipe struct {
	Function  string  `json:"function,omitempty"`
	LIBSVM    string  `json:"libsvm,omitempty"`
	Exec      string  `json:"exec,omitempty"`
	Folder    string  `json:"folder,omitempty"` // in which Exec runs, and from which LIBSVM is read
	OneShot   bool    `json:"one_shot,omitempty"`
	Dim       int     `json:"dim"`
	X0        string  `json:"x0,omitempty"`
	Bounds    string  `json:"bounds,omitempty"`
	Scale     string  `json:"scale,omitempty"`
	Features  int     `json:"features,omitempty"`
	Positive  string  `json:"positive,omitempty"`
	Constant  bool    `json:"constant,omitempty"`
	Method    string  `json:"method"`
	Preset    string  `json:"preset"`
	Queries   int64   `json:"queries"`
	Tolerance float64 `json:"tolerance,omitempty"`
	Epsilon   float64 `json:"epsilon,omitempty"`
	Size      int     `json:"size,omitempty"`
	Period    int     `json:"period,omitempty"`
	Kappa     float64 `json:"kappa,omitempty"`
	Curvature string  `json:"curvature"`
	Memory    bool    `json:"memory"`
	// Files holds what the flags that name a @FILE found there, and the bounds as they were understood.
	Files  map[string]string `json:"files,omitempty"`
	Legacy legacy            `json:"legacy,omitzero"`
}

// options are the flags.
type options struct {
	recipe
	lists
	flags               *pflag.FlagSet
	seed                uint64
	workers             int
	timeout             time.Duration
	out, name           string
	json, trace, resume bool
}

// newOptions defines the flags.
func newOptions(flags *pflag.FlagSet) *options {
	o := &options{flags: flags}
	flags.StringVar(&o.Function, "function", "", "minimise the built-in function `NAME`: rosenbrock")
	flags.StringVar(&o.LIBSVM, "libsvm", "", "minimise the logistic loss on a LIBSVM `FILE` (plain, gzip, bzip2 or xz)")
	flags.StringVar(&o.Exec, "exec", "", "minimise what the shell `COMMAND` answers; - asks on standard output, and reads the answers from standard input")
	flags.BoolVar(&o.OneShot, "one-shot", false, "start the --exec program anew for each point")
	flags.IntVar(&o.Dim, "dim", 0, "number `N` of coordinates (default: as many as --x0 has; 2 for rosenbrock)")
	flags.StringVar(&o.X0, "x0", "", "the start: `NUMBERS` separated by commas, one number for all, or @FILE "+
		"(default: zeros; -1.2,1 for rosenbrock)")
	flags.StringVar(&o.Bounds, "bounds", "", "evaluate no point outside `LOW:HIGH`, given once for all coordinates or for each, "+
		"as in 0:1,:5, or as @FILE")
	flags.StringVar(&o.Scale, "scale", "", "the size of a large change of each coordinate, as `NUMBERS` like those of --x0 "+
		"(default: from the start)")
	flags.StringVar(&o.Method, "method", string(zo.MethodSAH), "`NAME`, one of "+strings.Trim(fmt.Sprint(zo.Methods()), "[]"))
	flags.StringVar(&o.Preset, "preset", "default", "ZO-SAH's settings, by `NAME`: default, or paper")
	flags.Int64Var(&o.Queries, "queries", 0, "make at most `N` queries (default: 5000, or 100 a coordinate if that is more)")
	flags.Float64Var(&o.Tolerance, "tolerance", 0, "stop once a stretch of steps gains no more than `X`")
	flags.Uint64Var(&o.seed, "seed", 1, "seed `N` of all random choices")
	flags.IntVar(&o.workers, "workers", 1, "run up to `N` copies of the --exec program at once (up to 24 coordinates, add --period 20 to keep them busy)")
	flags.DurationVar(&o.timeout, "timeout", 0, "give up on a program that takes over `TIME` for one answer, as in 30s (default: wait)")
	flags.IntVar(&o.Features, "features", 0, "the LIBSVM file has `N` features (default: its highest index)")
	flags.StringVar(&o.Positive, "positive", "", "`LABELS` of the positive class, as in 3,5 or 1-20 (needed for more than two classes)")
	flags.BoolVar(&o.Constant, "constant", false, "append a feature that is always 1")
	flags.Float64Var(&o.Epsilon, "epsilon", 0, "fix the length of a probe at `X` (default: by the method)")
	flags.IntVar(&o.Size, "size", 0, "`N` coordinates probed in a step, or random directions of a baseline (default: by the method)")
	flags.IntVar(&o.Period, "period", 0, "`T` steps between ZO-SAH's draws of coordinates and pairs (default: by the size)")
	flags.Float64Var(&o.Kappa, "kappa", 0, "fix ZO-SAH's floor under the eigenvalues at `X` (default: by the function's scale)")
	flags.StringVar(&o.Curvature, "curvature", string(sah.CurvatureReuse),
		"ZO-SAH's `MODE`: reuse, literal, finite-difference, diagonal, model or none")
	flags.BoolVar(&o.Memory, "memory", true, "let ZO-SAH's last steps correct its direction (off in --preset paper)")
	flags.StringVar(&o.out, "out", "", "write a run folder, which report reads, to `DIR`")
	flags.BoolVar(&o.resume, "resume", false, "continue the run in --out, without asking a program for any point that it has answered")
	flags.StringVar(&o.name, "name", "", "the run's `NAME` in reports (default: the method's)")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	flags.BoolVar(&o.trace, "trace", false, "print the current point and its value as a line of JSON, at the start and after each step")
	return o
}

// check settles and checks the parsed flags.
func (o *options) check() error {
	if o.Preset == "paper" && !o.flags.Changed("memory") {
		o.Memory = false
	}
	if err := o.readLists(); err != nil {
		return err
	}
	if err := o.checkValues(); err != nil {
		return err
	}
	return o.checkCombinations()
}

func (o *options) checkValues() error {
	given := slices.DeleteFunc([]string{o.Function, o.LIBSVM, o.Exec}, func(s string) bool { return strings.TrimSpace(s) == "" })
	switch {
	case o.flags.NArg() > 0:
		return cli.Usagef("unexpected argument %q: quote a command or a start that has spaces (see --help)", o.flags.Arg(0))
	case len(given) != 1:
		return cli.Usagef("give one of --function, --libsvm and --exec (see --help)")
	case o.Function != "" && o.Function != "rosenbrock":
		return cli.Usagef("unknown function %q: the built-in one is rosenbrock", o.Function)
	case o.Preset != "default" && o.Preset != "paper":
		return cli.Usagef("--preset is default or paper, not %q", o.Preset)
	case o.timeout < 0:
		return cli.Usagef("--timeout must not be negative")
	case o.workers < 1 || o.workers > maxWorkers:
		return cli.Usagef("--workers must be between 1 and %d, not %d", maxWorkers, o.workers)
	case o.Dim > logistic.MaxFeatures || o.Features > logistic.MaxFeatures:
		return cli.Usagef("--dim and --features must be at most %d", logistic.MaxFeatures)
	}
	for _, name := range []string{"dim", "features", "queries", "epsilon", "size", "period", "kappa"} {
		if value := o.flags.Lookup(name).Value.String(); o.flags.Changed(name) && (value == "0" || value[0] == '-') {
			return cli.Usagef("--%s must be above 0, not %s", name, value)
		}
	}
	if err := o.settings().Check(); err != nil {
		return cli.Usagef("%w", err)
	}
	return nil
}

// checkCombinations refuses a flag that would have no effect.
func (o *options) checkCombinations() error {
	for _, rule := range []struct {
		applies bool
		where   string
		flags   []string
	}{
		{o.LIBSVM != "", "--libsvm", []string{"features", "positive", "constant"}},
		{o.LIBSVM == "", "--function and --exec; a LIBSVM file takes --features", []string{"dim"}},
		{o.Exec != "", "--exec", []string{"timeout", "one-shot"}},
		{o.Exec != program.Caller, "a program that zosah starts", []string{"workers", "one-shot"}},
		{o.settings().Method == zo.MethodSAH, "--method zosah", []string{"period", "kappa", "curvature", "memory"}},
	} {
		for _, name := range rule.flags {
			if !rule.applies && o.flags.Changed(name) {
				return cli.Usagef("--%s applies only to %s", name, rule.where)
			}
		}
	}
	if o.Preset == "paper" && o.Memory {
		return cli.Usagef("--preset paper has no memory: set --epsilon, --kappa, --size and --period yourself instead")
	}
	return nil
}

func (o *options) settings() zo.Settings {
	return zo.Settings{
		Method: zo.Method(o.Method), Queries: o.Queries, Tolerance: o.Tolerance, Seed: o.seed, Paper: o.Preset == "paper",
		Epsilon: o.Epsilon, Size: o.Size, Period: o.Period, Kappa: o.Kappa, Curvature: zo.Curvature(o.Curvature),
		NoMemory: !o.Memory, Lower: o.lower, Upper: o.upper, Scale: o.scale,
	}
}
