package evaluate

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
)

type guess struct {
	Class       string  `json:"class"`
	Label       int     `json:"label"`
	Probability float64 `json:"probability"`
}

type prediction struct {
	Path    string  `json:"path"`
	Classes []guess `json:"classes"`
}

// classify prints the likeliest classes of the image files.
func (o *options) classify(ctx context.Context, model *classifier.Model, stdout, stderr io.Writer) error {
	paths := o.flags.Args()
	bar := progress.New(stderr, "reading images", 0, int64(len(paths)))
	images, err := dataset.ReadImages(ctx, paths, nn.ImageSize, func() { bar.Add(1) })
	bar.Close()
	if err != nil {
		return err
	}
	classes, data, err := o.classNames(ctx, model, stderr)
	if err != nil {
		return err
	}
	head, err := o.normalize(model, data, stderr)
	if err != nil {
		return err
	}
	set, err := imageset.NewSet(images, make([]int, len(images)), classes)
	if err != nil {
		return err
	}
	predictions := make([]prediction, len(paths))
	err = accuracy.EachLogits(ctx, model, set, accuracy.Settings{Workers: o.workers}, func(image int, logits []float64) {
		predictions[image] = prediction{paths[image], likeliest(logits, classes, o.top)}
	})
	if err != nil {
		return err
	}
	if slices.ContainsFunc(predictions, func(p prediction) bool { return math.IsNaN(p.Classes[0].Probability) }) {
		return errOverflow
	}
	if o.json {
		return printJSON(stdout, struct {
			header
			Images []prediction `json:"images"`
		}{head, predictions})
	}
	return printPredictions(stdout, predictions)
}

// classNames returns the weights' own names, or else those of the data that the flags name, or else CIFAR's, or else
// numbers. It returns the data too, if it had to read it.
func (o *options) classNames(ctx context.Context, model *classifier.Model, stderr io.Writer) (names []string, data *imageset.Dataset, err error) {
	count := model.Network.Classes()
	named := cifar.OfficialClasses(o.data.Name())
	if o.data.Path != "" || o.data.Name() == imageset.Demo {
		contents, err := o.readData(ctx, model, stderr)
		if err != nil {
			return nil, nil, err
		}
		data, named = describe(contents), cmp.Or(contents.Train, contents.Test).Classes()
	}
	switch {
	case model.Classes != nil:
		return model.Classes, data, nil
	case len(named) == count:
		return named, data, nil
	case named != nil:
		return nil, nil, fmt.Errorf("%s has %d classes, but the data has %d", o.weights, count, len(named))
	}
	if names = cifar.OfficialClasses(cifarName(model)); names != nil {
		fmt.Fprintf(stderr, "The weights do not name their classes: taking those of CIFAR-%d (--data gives others).\n", count)
		return names, nil, nil
	}
	for label := range count {
		names = append(names, "class "+strconv.Itoa(label))
	}
	return names, nil, nil
}

func likeliest(logits []float64, classes []string, top int) []guess {
	guesses := make([]guess, len(logits))
	total := floats.LogSumExp(logits)
	for label, logit := range logits {
		guesses[label] = guess{classes[label], label, math.Exp(logit - total)}
	}
	slices.SortStableFunc(guesses, func(a, b guess) int { return cmp.Compare(logits[b.Label], logits[a.Label]) })
	return slices.Clone(guesses[:min(top, len(guesses))])
}

func printPredictions(stdout io.Writer, predictions []prediction) error {
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	for _, p := range predictions {
		cells := []string{p.Path}
		for _, g := range p.Classes {
			cells = append(cells, fmt.Sprintf("%s %.1f%%", g.Class, 100*g.Probability))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}
