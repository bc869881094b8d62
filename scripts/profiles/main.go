// Command profiles compares zo.Minimize with the solvers of SciPy and NLopt on published least-squares problems, by
// the data profiles of Moré and Wild (2009).
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/zo"
)

const usage = `Usage: go run ./scripts/profiles [flags]

Runs zo.Minimize and the solvers of SciPy and NLopt on the problems of Moré, Garbow and Hillstrom and of NIST, prints a
Markdown table, and draws profiles.png. The peers' results are kept in peers.json: delete it to run them again.`

const ours = "zosah"

// A row holds every solver's outcomes on one variant of a group.
type row struct {
	group    group
	variant  variant
	outcomes map[string][]outcome
}

type outcome struct {
	problem problem
	solved  solved
}

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdout, os.Stderr); err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "profiles:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := pflag.NewFlagSet("profiles", pflag.ContinueOnError)
	flags.Usage = func() { fmt.Fprintf(stdout, "%s\n\nFlags:\n%s", usage, flags.FlagUsages()) }
	path := flags.String("observations", "../shared/data/observations.json", "JSON `FILE` of the measured values that the problems fit")
	out := flags.String("out", "runs/profiles", "`DIR` for the plot and the peers' results")
	python := flags.String("python", "python3", "a Python with SciPy and NLopt")
	kinds := flags.StringSlice("kinds", []string{small, nist, large}, "the kinds of problems")
	values := flags.StringSlice("values", nil, "only these variants, as the table names them")
	tuning := flags.Bool("tuning", false, "leave out the held-out problems and the plot")
	alone := flags.Bool("alone", false, "run no peers, and draw no plot: a quick check of a change to zo")
	details := flags.Bool("details", false, "list the calls that each problem took")
	if err := flags.Parse(args); err != nil {
		return err
	}
	o, err := readObservations(*path)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(*out, 0o755); err != nil {
		return err
	}
	p := &peers{python: *python, cacheFile: filepath.Join(*out, "peers.json"), stderr: stderr, absent: *alone}
	if err := p.load(); err != nil {
		return err
	}
	defer p.close()
	var rows []row
	for _, g := range groups(o) {
		if g.heldOut && *tuning || !slices.Contains(*kinds, g.kind) {
			continue
		}
		for _, v := range variants {
			if len(*values) > 0 && !slices.Contains(*values, v.name) {
				continue
			}
			r, err := measure(ctx, p, g, v)
			if err != nil {
				return err
			}
			rows = append(rows, r)
		}
	}
	if len(rows) == 0 {
		return fmt.Errorf("nothing is left to run: --kinds takes %s, %s and %s, and --values the names in the table", small, nist, large)
	}
	if *details {
		printDetails(stdout, rows)
	}
	printTable(stdout, rows)
	if *tuning || *alone || len(*values) > 0 {
		return nil
	}
	return drawProfiles(filepath.Join(*out, "profiles.png"), rows)
}

func solvers() []string { return append([]string{ours}, peerNames...) }

func measure(ctx context.Context, p *peers, g group, v variant) (row, error) {
	r := row{g, v, map[string][]outcome{}}
	for _, solver := range solvers() {
		if !takesPart(solver, g) || p.absent && solver != ours {
			continue
		}
		solve := p.solve
		if solver == ours {
			solve = minimize
		}
		for _, problem := range g.problems {
			for _, seed := range g.seeds(v) {
				result, err := solve(ctx, solver, newTrial(problem, v, seed))
				if err != nil {
					return r, err
				}
				r.outcomes[solver] = append(r.outcomes[solver], outcome{problem, result})
			}
		}
		if err := p.save(); err != nil {
			return r, err
		}
	}
	return r, nil
}

func minimize(ctx context.Context, solver string, t *trial) (solved, error) {
	_, err := zo.Minimize(ctx, t.call, t.start, zo.Settings{
		Queries: int64(t.budget()), Seed: t.seed, Callback: func(zo.Progress) bool { return t.over() },
	})
	if err != nil {
		return solved{}, fmt.Errorf("%s: %w", t.key(solver), err)
	}
	return t.solved, nil
}
