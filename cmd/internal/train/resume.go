package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/dataflags"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/trainer"
)

// continueRun carries out --resume. A command line that describes a run starts it if the folder holds none, so that a
// scheduler can repeat one line until the run is done.
func (c *commandLine) continueRun(ctx context.Context, options trainer.Options) (*trainer.Summary, error) {
	record, summary, err := trainer.ReadRecord(c.out)
	if errors.Is(err, runfolder.ErrNoRun) && c.describesRun() {
		return c.start(ctx, options)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	if err := c.checkSameRun(record); err != nil {
		return nil, err
	}
	source := dataflags.Data{Options: dataset.Options{
		Name: record.Dataset, Path: cmp.Or(absolute(c.data.Path), record.Data), Mirror: cmp.Or(c.data.Mirror, record.Mirror),
		TrainSplits: record.TrainSplits, TestSplits: record.TestSplits, PixelRange: record.PixelRange,
		ImageSize: record.ImageSize, LabelColumn: record.LabelColumn, ClassMap: record.ClassMap, SkipUnreadable: record.SkipUnreadable,
		Settled: true,
	}}
	if summary != nil && source.Path == record.Data {
		fmt.Fprintf(options.Log, "The run in %s has finished.\n", c.out)
		return summary, nil
	}
	data, err := source.Open(ctx, record.Seed, options.Log)
	if err != nil && c.data.Path == "" && record.Data != "" && ctx.Err() == nil {
		return nil, fmt.Errorf("%w; if the data have moved, give --data", err)
	} else if err != nil {
		return nil, err
	}
	return trainer.Resume(ctx, c.out, data, nil, options)
}

// describesRun reports whether a flag was given that says what to train on, or for how long.
func (c *commandLine) describesRun() bool {
	return slices.ContainsFunc([]string{"dataset", "model", "width", "image-size", "method", "preset", "epochs", "steps", "queries", "time"}, c.flags.Changed)
}

// checkSameRun names the flags that contradict the record. The data may have moved: their content is checked later.
func (c *commandLine) checkSameRun(r trainer.Record) error {
	job, asked := c.job(), r.Settings
	if err := job.Overrides.Apply(&asked); err != nil {
		return err
	}
	o, settings := job.Origin, r.Differences(asked)
	values := map[string][2]any{
		"name": {r.Name, c.name}, "dataset": {r.Dataset, cmp.Or(c.data.Name, r.Dataset)}, "preset": {r.Preset, c.preset},
		"model": {r.Model, c.askedModel(r)}, "image-size": {cmp.Or(r.ImageSize, imageset.DefaultSize), c.data.ImageSize},
		"init": {r.Init, o.Init}, "mean": {r.Mean, o.Mean}, "std": {r.Std, o.Std},
		"train-split": {r.TrainSplits, o.TrainSplits}, "test-split": {r.TestSplits, o.TestSplits}, "pixel-range": {r.PixelRange, o.PixelRange},
		"label-column": {r.LabelColumn, o.LabelColumn}, "class-map": {r.ClassMap, o.ClassMap}, "skip-unreadable": {r.SkipUnreadable, o.SkipUnreadable},
		"steps": {r.Settings.Steps, c.budget.Steps}, "epochs": {r.Epochs, c.budget.Epochs}, "queries": {r.Queries, c.budget.Queries},
		"time": {r.Time, c.budget.Time},
	}
	if maps.Copy(values, settings); r.Dataset == imageset.Demo {
		values["data"] = [2]any{r.Data, o.Data}
	}
	return cli.CheckResume(c.out, func(flag string) bool {
		return c.flags.Changed(flag) || settings[flag][0] != nil || flag == "model" && c.flags.Changed("width")
	}, values)
}

// askedModel returns the name that --model and --width give, and the record's if that is the same network.
func (c *commandLine) askedModel(record trainer.Record) string {
	if d, err := record.Describe(2); err == nil && c.architecture.Gives(d) {
		return record.Model
	}
	was, _ := architecture.Parse(record.Model) // a name that cannot be read differs from any
	return architecture.Spec{Name: cmp.Or(c.architecture.Name, was.Name), Width: cmp.Or(c.architecture.Width, was.Width)}.String()
}
