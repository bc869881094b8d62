// Package train is the command that trains a network on CIFAR, a folder of images or a synthetic set.
package train

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/rundir"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/trainer"
)

// Command is "zosah train".
var Command = cli.Command{
	Name: "train", Summary: "Train a network with forward passes only", Usage: usage, Groups: groups,
	// Nearly all of the heap is buffers that live as long as the run and hold no pointers. Collecting early is cheap,
	// and keeps the peak near their size instead of twice that.
	GCPercent: 15,
	Define:    func(flags *pflag.FlagSet) cli.Action { return newCommandLine(flags).run },
}

func (c *commandLine) run(ctx context.Context, stdout, stderr io.Writer) error {
	if err := c.check(); err != nil {
		return err
	}
	defer c.cluster.close()
	options := trainer.Options{
		Workers: c.workers, CheckpointEvery: c.checkpointEvery, Log: stderr,
		Factory: c.cluster.factory(stderr), Status: c.cluster.status,
	}
	begin := c.start
	if c.resume {
		begin = c.continueRun
	}
	summary, err := begin(ctx, options)
	if err == nil || errors.Is(err, trainer.ErrStopped) || errors.Is(err, trainer.ErrDiverged) {
		rundir.DrawCurve(c.out, err == nil, stderr)
	}
	switch {
	case errors.Is(err, trainer.ErrStopped):
		return fmt.Errorf("%w; to go on: zosah train --resume --out %s", err, shell.Quote(c.out))
	case errors.Is(err, runfolder.ErrTaken):
		return fmt.Errorf("%w: continue it with --resume, or choose another --out", err)
	case err != nil:
		return cli.BlameFlag(err)
	}
	return c.print(summary, stdout, stderr)
}

// start begins a new run.
func (c *commandLine) start(ctx context.Context, options trainer.Options) (*trainer.Summary, error) {
	if c.out != "" {
		if err := runfolder.CheckFree(c.out); err != nil {
			return nil, err
		}
	}
	job, name := c.job(), c.architecture.String()
	if c.init != "" {
		model, err := classifier.Load(c.init)
		if err != nil {
			return nil, err
		}
		name, c.data.ImageSize = model.Name(), cmp.Or(c.data.ImageSize, model.Network.ImageSize())
	}
	var err error
	if job.Data, err = c.data.Open(ctx, job.Settings().Seed, options.Log); err != nil {
		return nil, err
	}
	if c.out == "" {
		if c.out, err = rundir.New(fmt.Sprintf("%.60s-%s", strings.ReplaceAll(name, ",", "-"), job.Data.Name)); err != nil {
			return nil, err
		}
		defer os.Remove(c.out) // succeeds only if the run never began
		job.Dir = c.out
	}
	return trainer.Train(ctx, job, options)
}

func (c *commandLine) print(s *trainer.Summary, stdout, stderr io.Writer) error {
	record, _, err := trainer.ReadRecord(c.out)
	if err != nil {
		return err
	}
	if c.json {
		encoder := json.NewEncoder(stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(s)
	}
	steps := "steps"
	if s.Steps == 1 {
		steps = "step"
	}
	fmt.Fprintf(stdout, "%d %s and %d queries in %v, final loss %.4f\ntrain accuracy %.2f%%\n", s.Steps, steps, s.Queries,
		time.Duration(s.Seconds*float64(time.Second)).Round(100*time.Millisecond), s.FinalLoss, s.TrainAccuracy)
	if s.ValidationAccuracy != nil {
		fmt.Fprintf(stdout, "validation accuracy %.2f%%\n", *s.ValidationAccuracy)
	}
	if s.TestAccuracy != nil {
		fmt.Fprintf(stdout, "test accuracy %.2f%%\n", *s.TestAccuracy)
	}
	if s.MeanRecall != nil {
		fmt.Fprintf(stdout, "mean recall %.2f%%\n", *s.MeanRecall)
	}
	_, err = fmt.Fprintf(stdout, "weights, metrics and curve are in %s\n", c.out)
	if record.Dataset == imageset.Demo {
		fmt.Fprint(stderr, "\nThose images were synthetic. To train on CIFAR-10, which is downloaded once (or give --data PATH):\n\n",
			"  zosah train --dataset cifar10 --model zonet --time 10m\n")
	}
	return err
}
