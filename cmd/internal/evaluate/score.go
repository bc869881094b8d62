package evaluate

import (
	"context"
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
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
func (o *options) score(ctx context.Context, model *classifier.Model, stdout, stderr io.Writer) error {
	contents, err := o.readData(ctx, model, stderr)
	if err != nil {
		return err
	}
	data, sets, err := o.chooseSets(model, contents, stderr)
	if err != nil {
		return err
	}
	outputs, err := o.matchClasses(model, data.Name, sets[0].Classes(), stderr)
	if err != nil {
		return err
	}
	head, err := o.normalize(model, data, stderr)
	if err != nil {
		return err
	}
	var scores []splitScore
	for _, named := range sets {
		set, err := underOutputs(named.Set, outputs, model.Network.Classes())
		if err != nil {
			return err
		}
		bar := progress.New(stderr, named.name+" images", 0, int64(set.Len()))
		settings := accuracy.Settings{Workers: o.workers, Progress: func(images int) { bar.Add(int64(images)) }}
		result, err := accuracy.Measure(ctx, model, set, settings)
		bar.Close()
		if err != nil {
			return err
		}
		if math.IsNaN(result.Loss) || math.IsInf(result.Loss, 0) {
			return errOverflow
		}
		scores = append(scores, splitScore{named.name, set.Classes(), result})
	}
	if o.json {
		return printJSON(stdout, o.scoreFields(head, data, scores))
	}
	return o.printScores(stdout, data, scores)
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

func (o *options) scoreFields(head header, data *imageset.Dataset, scores []splitScore) map[string]any {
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

func (o *options) printScores(stdout io.Writer, data *imageset.Dataset, scores []splitScore) error {
	name := data.Name
	if name == imageset.Demo {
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
