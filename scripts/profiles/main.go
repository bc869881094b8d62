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

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/zo"
)

const usage = `Usage: go run ./scripts/profiles [flags]

Runs zo.Minimize and the solvers of SciPy and NLopt on the problems of Moré, Garbow and Hillstrom and of NIST, prints a
Markdown table, and draws profiles.png.`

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
	out := flags.String("out", "runs/profiles", "`DIR` for the plot")
	python := flags.String("python", "python3", "a Python with SciPy and NLopt")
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
	p, err := startPeers(ctx, *python, stderr)
	if err != nil {
		return err
	}
	defer p.close()
	var rows []row
	for _, g := range groups(o) {
		for _, v := range variants {
			r, err := measure(ctx, p, g, v)
			if err != nil {
				return err
			}
			rows = append(rows, r)
		}
	}
	printTable(stdout, rows)
	return drawProfiles(filepath.Join(*out, "profiles.png"), rows)
}

func solvers() []string { return append([]string{ours}, peerNames...) }

func measure(ctx context.Context, p *peers, g group, v variant) (row, error) {
	r := row{g, v, map[string][]outcome{}}
	for _, solver := range solvers() {
		if !takesPart(solver, g) {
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
