// Package fit is the command that trains a model in another program.
package fit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/program"
	"github.com/zo-sah/zosah/cmd/internal/rundir"
	"github.com/zo-sah/zosah/fit"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/zo/seeded"
)

// mostShown is the most parameters that are printed as text.
const mostShown = 10

// leastMemoryLimit keeps the garbage collector from running all the time where little memory is free.
const leastMemoryLimit = 64 << 20

// ownStreams, as --exec, says that the program is at the other end of standard input and output.
const ownStreams = "-"

// Command is "zosah fit".
var Command = cli.Command{
	Name: "fit", Summary: "Train a model that lives in another program, from its mini-batch losses", Usage: usage, Groups: groups,
	Define: func(flags *pflag.FlagSet) cli.Action { return newCommandLine(flags).run },
}

func (c *commandLine) run(ctx context.Context, stdout, stderr io.Writer) error {
	if err := c.check(); err != nil {
		return err
	}
	start, err := c.start()
	if err != nil {
		return err
	}
	if free, known := memory.Available(); known && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(free*3/4, leastMemoryLimit) + 8*int64(len(start))) // the text of x is garbage after each step
	}
	options := fit.Options{CheckpointEvery: c.checkpointEvery, Log: stderr}
	if c.stderr = stderr; c.events {
		options.Log, options.Observer = events{stderr}, events{stderr}
	}
	begin := c.begin
	if c.resume {
		begin = c.continueRun
	}
	result, err := begin(ctx, start, options)
	if errors.Is(err, runfolder.ErrTaken) {
		return fmt.Errorf("%w: continue it with --resume, or choose another --out", err)
	} else if err != nil {
		return cli.BlameFlag(err)
	}
	return cmp.Or(c.print(result, stdout), c.closeErr)
}

// begin starts a new run.
func (c *commandLine) begin(ctx context.Context, start []float64, options fit.Options) (*fit.Result, error) {
	if c.exec == "" {
		return nil, cli.Usagef("--exec is needed: the command of the program that holds the model (see --help)")
	}
	return c.withProgram(ctx, options.Log, false, func(model fit.Model) (_ *fit.Result, err error) {
		job := fit.Job{Model: model, Start: start, Settings: c.settings, Name: c.name, Source: c.exec}
		if c.exec != ownStreams {
			job.Folder = program.WorkingFolder()
		}
		if err = job.Check(); err == nil && start == nil {
			_, err = model.Offer(ctx)
		}
		if errors.Is(err, program.ErrNoOffer) {
			return nil, cli.Usagef("--x0 or --dim is needed, the first parameters or their number, since %w", err)
		} else if err == nil && c.out == "" {
			c.out, err = rundir.New("fit")
		}
		if job.Dir = c.out; err != nil {
			return nil, err
		}
		return fit.Train(ctx, job, options)
	})
}

// continueRun carries out --resume. A command line that describes a run starts it if the folder holds none, so that a
// scheduler can repeat one line until the run is done.
func (c *commandLine) continueRun(ctx context.Context, start []float64, options fit.Options) (*fit.Result, error) {
	record, result, err := fit.ReadRecord(c.out)
	if errors.Is(err, runfolder.ErrNoRun) && c.exec != "" {
		return c.begin(ctx, start, options)
	} else if err != nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	longer := record.Lengthened(c.settings)
	if err := c.checkSameRun(longer, start); err != nil {
		return nil, err
	}
	if result != nil && longer.SameLength(record) {
		fmt.Fprintf(options.Log, "The run in %s has finished.\n", c.out)
		return result, nil
	}
	replaced := c.exec != "" && (c.exec != record.Source || record.Folder != "" && record.Folder != program.WorkingFolder())
	if c.exec == "" {
		if record.Source == "" || record.Source == ownStreams {
			return nil, cli.Usagef("--exec is needed: the run in %s does not name its program", c.out)
		}
		c.exec, c.folder = record.Source, record.Folder
	}
	if err := program.AnnounceStored(c.exec, c.folder, options.Log); err != nil {
		return nil, err
	}
	return c.withProgram(ctx, options.Log, replaced, func(model fit.Model) (*fit.Result, error) {
		return fit.Lengthen(ctx, c.out, model, c.settings, options)
	})
}

// withProgram trains the program's model, ends the program, and draws the run's curve. replaced says that the program
// is not the one that the folder names.
func (c *commandLine) withProgram(ctx context.Context, log io.Writer, replaced bool, train func(fit.Model) (*fit.Result, error)) (*fit.Result, error) {
	model, asked := program.NewModel(c.exec, c.folder, c.workers, c.timeout, c.stderr), false
	result, err := train(fit.Model{
		Objective: model,
		SetBatch:  func(batch int) error { asked = true; return model.SetBatch(batch) },
		Offer:     func(ctx context.Context) (seeded.Offer, error) { asked = true; return model.Offer(ctx) },
	})
	c.closeErr = model.Close(ctx)
	if _, noRun := runfolder.ReadConfig(c.out); !asked || c.out == "" || noRun != nil || errors.Is(err, runfolder.ErrTaken) {
		return result, err
	}
	if !c.noCurve {
		rundir.DrawCurve(c.out, err == nil, log)
	}
	if err != nil && !errors.Is(err, fit.ErrDiverged) && c.exec != ownStreams {
		err = fmt.Errorf("%w; to go on: %s", err, c.resumeCommand(replaced))
	}
	return result, err
}

// resumeCommand returns the command line that continues the run as this one carried it out.
func (c *commandLine) resumeCommand(replaced bool) string {
	line := "zosah fit --resume --out " + shell.Quote(c.out)
	if replaced {
		line += " --exec " + shell.Quote(c.exec)
	}
	if c.workers > 1 {
		line += fmt.Sprintf(" --workers %d", c.workers)
	}
	return line
}

func (c *commandLine) print(r *fit.Result, stdout io.Writer) error {
	if c.json {
		return json.NewEncoder(stdout).Encode(r)
	}
	fmt.Fprintf(stdout, "%d steps and %d queries in %v, final loss %.6g\n", r.Steps, r.Queries,
		time.Duration(r.Seconds*float64(time.Second)).Round(100*time.Millisecond), r.FinalLoss)
	if r.Validation != nil {
		fmt.Fprintf(stdout, "best validation figure %.6g, after step %d\n", *r.Validation, *r.BestStep)
	}
	if r.X != nil && len(r.X) <= mostShown {
		fmt.Fprintf(stdout, "x = %.6g\n", r.X)
	}
	for _, name := range []string{fit.PointFile, fit.StateFile} {
		if _, err := os.Stat(filepath.Join(c.out, name)); err == nil {
			_, err := fmt.Fprintf(stdout, "the parameters are in %s, beside the metrics and the curve\n", filepath.Join(c.out, name))
			return err
		}
	}
	_, err := fmt.Fprintf(stdout, "the program had the parameters when its input ended; %s has the updates, the metrics and the curve\n", c.out)
	return err
}
