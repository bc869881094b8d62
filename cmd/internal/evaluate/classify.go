package evaluate

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/shell"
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

// chunkBytes bounds the pixels in memory. It is large because files of 16 bits share a scale only within a chunk.
const chunkBytes = 512 << 20

// classify gives the likeliest classes of the image files, and of those in the folders.
func (o *options) classify(ctx context.Context, model *classifier.Model, stdout, stderr io.Writer) error {
	paths, err := listImages(ctx, o.images)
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
	predictions, err := o.predict(ctx, model, paths, classes, stderr)
	if err != nil {
		return err
	}
	if o.csv != "" {
		if err := isPredictions.Write(o.csv, predictionsCSV(predictions)); err != nil {
			return err
		}
		fmt.Fprintf(stderr, "The predictions for %s are in %s\n", progress.Plural(len(predictions), "image"), shell.Printable(o.csv))
	}
	switch {
	case o.json:
		return printJSON(stdout, struct {
			header
			Images []prediction `json:"images"`
		}{head, predictions})
	case o.csv == "":
		return printPredictions(stdout, predictions)
	}
	return nil
}

// listImages replaces each folder among the names by its image files.
func listImages(ctx context.Context, names []string) (paths []string, err error) {
	for _, name := range names {
		found := []string{name}
		if info, err := os.Stat(name); err == nil && info.IsDir() {
			if found, err = dataset.ListImages(ctx, name); err != nil {
				return nil, err
			}
		}
		paths = append(paths, found...)
	}
	return paths, nil
}

// predict leaves out the files that --skip-unreadable skips.
func (o *options) predict(ctx context.Context, model *classifier.Model, paths, classes []string, stderr io.Writer) ([]prediction, error) {
	var notes bytes.Buffer
	defer func() { _, _ = notes.WriteTo(stderr) }() // once the bar is gone
	bar := progress.New(stderr, "images", 0, int64(len(paths)))
	defer bar.Close()
	var predictions []prediction
	for chunk := range slices.Chunk(paths, chunkBytes/(3*o.data.ImageSize*o.data.ImageSize)) {
		images, err := dataset.ReadImages(ctx, chunk, o.data.With(&notes), func() { bar.Add(1) })
		if err != nil {
			return nil, err
		}
		first := len(predictions)
		for i, image := range images {
			if image != nil {
				predictions = append(predictions, prediction{Path: chunk[i]})
			}
		}
		if images = slices.DeleteFunc(images, func(image []byte) bool { return image == nil }); len(images) == 0 {
			continue
		}
		set, err := imageset.NewSet(images, make([]int, len(images)), classes)
		if err == nil {
			err = accuracy.EachLogits(ctx, model, set, accuracy.Settings{Workers: o.workers}, func(image int, logits []float64) {
				predictions[first+image].Classes = likeliest(logits, classes, o.top)
			})
		}
		if err != nil {
			return nil, err
		}
	}
	switch {
	case len(predictions) == 0:
		return nil, errors.New("none of the images can be read")
	case slices.ContainsFunc(predictions, func(p prediction) bool { return math.IsNaN(p.Classes[0].Probability) }):
		return nil, errOverflow
	}
	return predictions, nil
}

// classNames returns the weights' own names, or else those of the data that the flags name, or else CIFAR's, or else
// numbers. It returns the data too, if it had to read it.
func (o *options) classNames(ctx context.Context, model *classifier.Model, stderr io.Writer) (names []string, data *imageset.Dataset, err error) {
	count := model.Network.Classes()
	named := classnames.CIFAR(map[string]int{imageset.CIFAR10: 10, imageset.CIFAR100: 100}[o.data.Name])
	if o.data.Path != "" || o.data.Name == imageset.Demo {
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
	return classnames.Guess(count, stderr), nil, nil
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
		cells := []string{shell.Printable(p.Path)}
		for _, g := range p.Classes {
			cells = append(cells, fmt.Sprintf("%s %.1f%%", shell.Printable(g.Class), 100*g.Probability))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}
