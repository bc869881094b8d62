// Command report turns run folders into plots, tables and one HTML page.
package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	"github.com/zo-sah/zosah/internal/cli"
	"github.com/zo-sah/zosah/report"
)

const usage = `Usage: report RUN_DIR... --out DIR

Compares the runs of train or minimize in or below each RUN_DIR, finished or not. Runs that differ only by their seed
are averaged. It prints the tables, and leaves report.md, report.html and every figure as PNG and SVG in DIR.

Example:
  report runs/compare --out runs/compare/report`

func main() { cli.Main("report", run) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var settings report.Settings
	flags := cli.NewFlags("report", usage, stdout)
	out := flags.String("out", "", "write the report to `DIR`, over an earlier one")
	flags.StringArrayVar(&settings.Baselines, "baseline", nil,
		"count the queries that reach the final loss of the runs called `NAME`; may be repeated (default: DeepZero's runs)")
	flags.StringVar(&settings.Title, "title", "Report", "head the report with `TEXT`")
	if err := cli.Parse(flags, args); err != nil {
		return err
	}
	if flags.NArg() == 0 {
		return cli.Usagef("name at least one run folder (see --help)")
	}
	if *out == "" {
		return cli.Usagef("--out must name a folder for the report")
	}
	tables, err := report.Write(ctx, flags.Args(), *out, settings)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(stdout, tables); err != nil {
		return err
	}
	fmt.Fprintf(stderr, "The report is %s\n", filepath.Join(*out, "report.html"))
	return nil
}
