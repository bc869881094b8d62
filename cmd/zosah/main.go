// Command zosah trains networks and minimises functions without gradients.
package main

import (
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/evaluate"
	"github.com/zo-sah/zosah/cmd/internal/export"
	"github.com/zo-sah/zosah/cmd/internal/fit"
	"github.com/zo-sah/zosah/cmd/internal/minimize"
	"github.com/zo-sah/zosah/cmd/internal/report"
	"github.com/zo-sah/zosah/cmd/internal/train"
	"github.com/zo-sah/zosah/cmd/internal/worker"
	"github.com/zo-sah/zosah/python"
)

var program = cli.Program{
	Name:    "zosah",
	About:   "zosah trains networks and minimises functions without gradients. To try it, run \"zosah train\".",
	Version: python.Version(),
	Commands: []cli.Command{
		train.Command,
		evaluate.Command,
		export.Command,
		minimize.Command,
		fit.Command,
		report.Command,
		worker.Command,
	},
}

func main() { program.Main() }
