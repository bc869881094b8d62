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
	"sync"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/rundir"
	"github.com/zo-sah/zosah/fit"
	"github.com/zo-sah/zosah/internal/program"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
)

// mostShown is the most parameters that are printed as text.
const mostShown = 10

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
	if _, isFile := stderr.(*os.File); !isFile {
		stderr = &sharedWriter{writer: stderr}
	}
	begin := c.begin
	if c.resume {
		begin = c.continueRun
	}
	result, err := begin(ctx, start, fit.Options{CheckpointEvery: c.checkpointEvery, Log: stderr})
	if errors.Is(err, runfolder.ErrTaken) {
		return fmt.Errorf("%w: continue it with --resume, or choose another --out", err)
	} else if err != nil {
		return blameFlag(err)
	}
	return cmp.Or(c.print(result, stdout), c.closeErr)
}

// begin starts a new run.
func (c *commandLine) begin(ctx context.Context, start []float64, options fit.Options) (_ *fit.Result, err error) {
	switch {
	case c.exec == "":
		return nil, cli.Usagef("--exec is needed: the command of the program that holds the model (see --help)")
	case start == nil:
		return nil, cli.Usagef("--x0 or --dim is needed: the first parameters, or their number")
	}
	job := fit.Job{Start: start, Settings: c.settings, Name: c.name, Source: c.exec}
	if err := job.Check(); err != nil {
		return nil, err
	}
	if c.out == "" {
		if c.out, err = rundir.New("fit"); err != nil {
			return nil, err
		}
	}
	return c.withProgram(ctx, options.Log, func(model fit.Model) (*fit.Result, error) {
		job.Dir, job.Model = c.out, model
		return fit.Train(ctx, job, options)
	})
}

// continueRun carries out --resume. A command line that describes a run starts it if the folder holds none, so that a
// scheduler can repeat one line until the run is done.
func (c *commandLine) continueRun(ctx context.Context, start []float64, options fit.Options) (*fit.Result, error) {
	record, result, err := fit.ReadRecord(c.out)
	if errors.Is(err, runfolder.ErrNoRun) && c.exec != "" && start != nil {
		return c.begin(ctx, start, options)
	} else if err != nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	if err := c.checkSameRun(record, start); err != nil {
		return nil, err
	}
	if result != nil {
		fmt.Fprintf(options.Log, "The run in %s has finished.\n", c.out)
		return result, nil
	}
	if c.exec = cmp.Or(c.exec, record.Source); c.exec == "" {
		return nil, cli.Usagef("--exec is needed: the run in %s does not name its program", c.out)
	}
	fmt.Fprintf(options.Log, "The program is: %s\n", c.exec)
	return c.withProgram(ctx, options.Log, func(model fit.Model) (*fit.Result, error) {
		return fit.Resume(ctx, c.out, model, options)
	})
}

// withProgram trains the program's model, ends the program, and draws the run's curve.
func (c *commandLine) withProgram(ctx context.Context, log io.Writer, train func(fit.Model) (*fit.Result, error)) (*fit.Result, error) {
	model, began := program.NewModel(c.exec, c.workers, c.timeout, log), false
	result, err := train(fit.Model{Objective: model, SetBatch: func(batch int) error {
		began = true
		return model.SetBatch(batch)
	}})
	c.closeErr = model.Close(ctx)
	if !began {
		return result, err
	}
	rundir.DrawCurve(c.out, err == nil, log)
	if err != nil && !errors.Is(err, fit.ErrDiverged) {
		err = fmt.Errorf("%w; to go on: zosah fit --resume --out %s", err, shell.Quote(c.out))
	}
	return result, err
}

func (c *commandLine) print(r *fit.Result, stdout io.Writer) error {
	if c.json {
		return json.NewEncoder(stdout).Encode(r)
	}
	fmt.Fprintf(stdout, "%d steps and %d queries in %v, final loss %.6g\n", r.Steps, r.Queries,
		time.Duration(r.Seconds*float64(time.Second)).Round(100*time.Millisecond), r.FinalLoss)
	if len(r.X) <= mostShown {
		fmt.Fprintf(stdout, "x = %.6g\n", r.X)
	}
	_, err := fmt.Fprintf(stdout, "the parameters are in %s, beside the metrics and the curve\n", filepath.Join(c.out, fit.PointFile))
	return err
}

// A sharedWriter takes the messages of the run and of its programs, which come from several goroutines.
type sharedWriter struct {
	mutex  sync.Mutex
	writer io.Writer
}

func (w *sharedWriter) Write(text []byte) (int, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.writer.Write(text)
}
