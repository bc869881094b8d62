package evaluate

import (
	"context"
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/accuracy"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/resnet"
)

// A splitScore is the result on the training or the test images.
type splitScore struct {
	name    string
	classes []string
	accuracy.Result
}

type classScore struct {
	Class    string  `json:"class"`
	Accuracy float64 `json:"accuracy"`
	Correct  int     `json:"correct"`
	Images   int     `json:"images"`
}

// score measures the model on a data set.
func (o *options) score(ctx context.Context, model *resnet.Model, stdout, stderr io.Writer) error {
	data, err := o.openData(ctx, model, stderr)
	if err != nil {
		return err
	}
	if err := o.matchClasses(model, data, stderr); err != nil {
		return err
	}
	head, err := o.normalize(model, data, stderr)
	if err != nil {
		return err
	}
	var scores []splitScore
	sets := map[string]*cifar.Set{"train": data.Train, "test": data.Test}
	for _, name := range []string{"train", "test"} {
		if o.split != name && o.split != "both" {
			continue
		}
		bar := progress.New(stderr, name+" images", 0, int64(sets[name].Len()))
		settings := accuracy.Settings{Workers: o.workers, Progress: func(images int) { bar.Add(int64(images)) }}
		result, err := accuracy.Measure(ctx, model, sets[name], settings)
		bar.Close()
		if err != nil {
			return err
		}
		if math.IsNaN(result.Loss) || math.IsInf(result.Loss, 0) {
			return errOverflow
		}
		scores = append(scores, splitScore{name, sets[name].Classes(), result})
	}
	if o.json {
		return printJSON(stdout, o.scoreFields(head, data, scores))
	}
	return o.printScores(stdout, data, scores)
}

// matchClasses gives the data the model's labels: by name where that works, and else by position.
func (o *options) matchClasses(model *resnet.Model, data *cifar.Dataset, stderr io.Writer) error {
	names := model.Classes
	if names == nil && data.Name == cifar.Folder {
		names = cifar.OfficialClasses(cifarName(model))
	}
	train, unknown := data.Train.Relabel(names)
	if unknown == nil {
		if model.Classes == nil {
			fmt.Fprintf(stderr, "The weights do not name their classes: taking those of CIFAR-%d.\n", len(names))
		}
		data.Train = train
		data.Test, unknown = data.Test.Relabel(names)
		return unknown
	}
	have, want := model.Network.Classes(), len(data.Train.Classes())
	switch {
	case have != want && model.Classes != nil:
		return fmt.Errorf("%s has %d classes and the data (%s) %d; in the weights %w", o.weights, have, data.Name, want, unknown)
	case have != want:
		return fmt.Errorf("%s has %d classes, but the data (%s) has %d", o.weights, have, data.Name, want)
	case model.Classes != nil:
		fmt.Fprintf(stderr, "Warning: in the weights %v, so classes are matched by their order.\n", unknown)
	}
	return nil
}

// byClass returns the classes that have images.
func (s splitScore) byClass() []classScore {
	var classes []classScore
	for label, count := range s.ByClass {
		if count.Images > 0 {
			classes = append(classes, classScore{s.classes[label], count.Percent(), count.Correct, count.Images})
		}
	}
	return classes
}

func (o *options) scoreFields(head header, data *cifar.Dataset, scores []splitScore) map[string]any {
	fields := map[string]any{
		"model": head.Model, "mean": head.Mean, "std": head.Std, "normalization": head.Source, "dataset": data.Name,
	}
	for _, s := range scores {
		fields[s.name+"_accuracy"], fields[s.name+"_loss"] = s.Percent(), s.Loss
		fields[s.name+"_correct"], fields[s.name+"_images"] = s.Correct, s.Images
		if o.byClass {
			fields[s.name+"_by_class"] = s.byClass()
		}
	}
	return fields
}

func (o *options) printScores(stdout io.Writer, data *cifar.Dataset, scores []splitScore) error {
	name := data.Name
	if name == cifar.Demo {
		name += " (synthetic)"
	}
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	for _, s := range scores {
		fmt.Fprintf(table, "%s %s accuracy %.2f%% (%d of %d), loss %.4f\n", name, s.name, s.Percent(), s.Correct, s.Images, s.Loss)
		if !o.byClass {
			continue
		}
		for _, c := range s.byClass() {
			fmt.Fprintf(table, "  %s\t%6.2f%%\t%d of %d\n", c.Class, c.Accuracy, c.Correct, c.Images)
		}
	}
	return table.Flush()
}
