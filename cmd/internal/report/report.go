// Package report is the command that turns run folders into plots, tables and one HTML page.
package report

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/report"
)

const usage = `Usage: zosah report RUN_DIR... --out DIR

Compares the runs of train, fit or minimize in or below each RUN_DIR, finished or not. Runs that differ only by their seed
are averaged. It prints the tables, and leaves report.md, report.html and every figure as PNG and SVG in DIR.

Example:
  zosah report runs/compare --out runs/compare/report`

// Command is "zosah report".
var Command = cli.Command{
	Name: "report", Summary: "Compare runs in plots and tables", Usage: usage,
	Define: define,
}

func define(flags *pflag.FlagSet) cli.Action {
	var settings report.Settings
	out := flags.String("out", "", "write the report to `DIR`, over an earlier one")
	flags.StringArrayVar(&settings.Baselines, "baseline", nil,
		"count the queries that reach the final loss of the runs called `NAME`; may be repeated (default: DeepZero's runs)")
	flags.StringVar(&settings.Title, "title", "Report", "head the report with `TEXT`")
	return func(ctx context.Context, stdout, stderr io.Writer) error {
		return run(ctx, flags.Args(), *out, settings, stdout, stderr)
	}
}

func run(ctx context.Context, runs []string, out string, settings report.Settings, stdout, stderr io.Writer) error {
	if len(runs) == 0 {
		return cli.Usagef("name at least one run folder (see --help)")
	}
	if out == "" {
		return cli.Usagef("--out must name a folder for the report")
	}
	tables, err := report.Write(ctx, runs, out, settings)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(stdout, tables); err != nil {
		return err
	}
	fmt.Fprintf(stderr, "The report is %s\n", filepath.Join(out, "report.html"))
	return nil
}
