package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/dataflags"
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
	source := dataflags.Data{
		Dataset: record.Dataset, Path: cmp.Or(absolute(c.data.Path), record.Data), Mirror: cmp.Or(c.data.Mirror, record.Mirror),
		TrainSplits: record.TrainSplits, TestSplits: record.TestSplits, PixelRange: record.PixelRange,
		ImageSize: record.ImageSize, LabelColumn: record.LabelColumn, ClassMap: record.ClassMap, SkipUnreadable: record.SkipUnreadable,
	}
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
func (c *commandLine) checkSameRun(record trainer.Record) error {
	asked, job := record, c.job()
	if err := job.Overrides.Apply(&asked.Settings); err != nil {
		return err
	}
	c.flags.Visit(func(flag *pflag.Flag) {
		switch flag.Name {
		case "name":
			asked.Name = c.name
		case "dataset":
			asked.Dataset = cmp.Or(strings.ReplaceAll(strings.ToLower(c.data.Dataset), "-", ""), record.Dataset)
		case "train-split":
			asked.TrainSplits = c.data.TrainSplits
		case "test-split":
			asked.TestSplits = c.data.TestSplits
		case "pixel-range":
			asked.PixelRange = c.data.PixelRange
		case "label-column":
			asked.LabelColumn = c.data.LabelColumn
		case "class-map":
			asked.ClassMap = c.data.ClassMap
		case "skip-unreadable":
			asked.SkipUnreadable = c.data.SkipUnreadable
		case "model", "width":
			asked.Model = c.askedModel(record)
		case "image-size":
			record.ImageSize, asked.ImageSize = cmp.Or(record.ImageSize, imageset.DefaultSize), c.data.ImageSize
		case "preset":
			asked.Preset = c.preset
		case "init":
			asked.Init = job.Origin.Init
		case "stem":
			asked.Stem = c.stem
		case "mean", "std":
			asked.Mean, asked.Std = job.Origin.Mean, job.Origin.Std
		case "steps":
			asked.Settings.Steps = c.budget.Steps
		case "epochs":
			asked.Epochs = c.budget.Epochs
		case "queries":
			asked.Queries = c.budget.Queries
		case "time":
			asked.Time = c.budget.Time
		}
	})
	if record.Dataset == imageset.Demo && asked.Dataset == imageset.Demo {
		asked.Data = job.Origin.Data
	}
	differences, err := record.Differences(asked)
	if err != nil || len(differences) == 0 {
		return err
	}
	var texts []string
	for _, d := range differences {
		name := "--" + strings.ReplaceAll(d.Name, "_", "-")
		if d.Name == "time" {
			d.Old, d.New = durationText(record.Time), durationText(asked.Time)
		}
		switch {
		case d.Old == "":
			texts = append(texts, "without "+name)
		case d.New == "":
			texts = append(texts, fmt.Sprintf("with %s %s", name, strings.Trim(d.Old, `"`)))
		default:
			texts = append(texts, fmt.Sprintf("with %s %s, not %s", name, strings.Trim(d.Old, `"`), strings.Trim(d.New, `"`)))
		}
	}
	return cli.Usagef("cannot resume %s: it was started %s", c.out, strings.Join(texts, ", and "))
}

// askedModel returns the name that --model and --width give, and the record's if that is the same network.
func (c *commandLine) askedModel(record trainer.Record) string {
	if d, err := record.Describe(2); err == nil && c.architecture.Gives(d) {
		return record.Model
	}
	was, _ := architecture.Parse(record.Model) // a name that cannot be read differs from any
	return architecture.Spec{Name: cmp.Or(c.architecture.Name, was.Name), Width: cmp.Or(c.architecture.Width, was.Width)}.String()
}

func durationText(d time.Duration) string {
	if d == 0 {
		return ""
	}
	return d.String()
}
