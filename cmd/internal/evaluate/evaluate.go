// Package evaluate is the command that measures a model's accuracy, or prints the likeliest classes of image files.
package evaluate

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/dataflags"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/report"
)

const usage = `Usage:
  zosah evaluate --weights FILE --data PATH | --dataset NAME    accuracy on a data set
  zosah evaluate --weights FILE IMAGE|FOLDER...                 each image's likeliest classes

Examples:
  zosah evaluate --weights runs/pets --data pets --by-class --confusion confusion.png
  zosah evaluate --weights runs/pets new-photos --csv predictions.csv`

var groups = []cli.Group{
	{Title: "Model", Flags: []string{"weights"}},
	{Title: "Accuracy on a data set", Flags: []string{"split"}},
	{Title: "Classes of new images", Flags: []string{"top"}},
	{Title: "Data", Flags: []string{"dataset"}},
}

var splitNames = []string{"train", "test", "both", "all"}

type options struct {
	flags         *pflag.FlagSet
	weights       string
	data          dataflags.Data
	normalization dataflags.Normalization
	split, match  string
	seed          uint64
	top, workers  int
	byClass, json bool
	// confusion and csv are files to write.
	confusion, csv string
	// images are the files and folders to classify. Without them the model is scored on a data set.
	images []string
}

// Command is "zosah evaluate".
var Command = cli.Command{
	Name: "evaluate", Summary: "Measure a trained model's accuracy, or classify images", Usage: usage, Groups: groups,
	Define: func(flags *pflag.FlagSet) cli.Action { return newOptions(flags).run },
}

func (o *options) run(ctx context.Context, stdout, stderr io.Writer) error {
	if err := o.check(); err != nil {
		return err
	}
	model, err := classifier.Load(o.weights)
	if err != nil {
		return err
	}
	if err := o.prepareOutput(); err != nil { // before the work, which a bad path would waste
		return err
	}
	o.readAsInTraining(stderr)
	o.data.ImageSize = model.Network.ImageSize()
	if len(o.images) > 0 {
		err = o.classify(ctx, model, stdout, stderr)
	} else {
		err = o.score(ctx, model, stdout, stderr)
	}
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// prepareOutput makes the folder of the file to write, if there is one, and refuses to replace a file of the user's.
func (o *options) prepareOutput() error {
	switch {
	case o.csv != "":
		return cmp.Or(os.MkdirAll(filepath.Dir(o.csv), 0o755), isPredictions.Check(o.csv))
	case o.confusion != "":
		return cmp.Or(os.MkdirAll(filepath.Dir(o.confusion), 0o755), report.CheckConfusion(o.confusion))
	}
	return nil
}

// newOptions defines the flags.
func newOptions(flags *pflag.FlagSet) *options {
	o := &options{flags: flags}
	flags.StringVar(&o.weights, "weights", "", "safetensors `file`, PyTorch checkpoint or run folder")
	o.normalization.AddTo(flags)
	flags.IntVar(&o.workers, "workers", 0, "goroutines (default: one a core)")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")

	flags.StringVar(&o.split, "split", "test", "`images` to measure: train, test, both (each) or all (together)")
	cli.Choices(flags, "split", splitNames...)
	flags.StringVar(&o.match, "match", "", "`way` to match the data's classes with the model's: name, number or order (default: what the names show)")
	cli.Choices(flags, "match", byName, byNumber, byOrder)
	flags.BoolVar(&o.byClass, "by-class", false, "give each class's recall, precision and F1 too")
	flags.StringVar(&o.confusion, "confusion", "", "draw the confusion matrix in a `file` named *.png or *.svg")
	flags.Uint64Var(&o.seed, "seed", 1, "seed that divides data of one split as training does (default: the one saved with the weights, for their own data)")
	flags.Lookup("seed").DefValue = "0"

	flags.IntVar(&o.top, "top", 3, "`number` of classes to give for each image")
	flags.StringVar(&o.csv, "csv", "", "write each image's classes to a `file` named *.csv")

	o.data.AddTo(flags)
	flags.Lookup("dataset").Usage = strings.Replace(flags.Lookup("dataset").Usage, ", or else demo", "", 1)
	return o
}

func (o *options) check() error {
	if o.images = o.flags.Args(); len(o.images) == 0 && o.csv != "" && o.data.Path != "" {
		o.images, o.data.Path, o.data.Name = []string{o.data.Path}, "", ""
	}
	images := len(o.images) > 0
	switch {
	case o.weights == "":
		return cli.Usagef("--weights is needed (see --help)")
	case !images && o.data.Name == "" && o.data.Path == "":
		return cli.Usagef("name the images: --dataset, --data, or image files or folders (see --help)")
	case !slices.Contains(splitNames, o.split):
		return cli.Usagef("--split is train, test, both or all, not %q", o.split)
	case !slices.Contains([]string{"", byName, byNumber, byOrder}, o.match):
		return cli.Usagef("--match is name, number or order, not %q", o.match)
	case o.top < 1:
		return cli.Usagef("--top must be at least 1, not %d", o.top)
	case o.workers < 0:
		return cli.Usagef("--workers must not be negative")
	case o.flags.Changed("confusion") && !endsIn(o.confusion, ".png", ".svg"):
		return cli.Usagef("--confusion takes a file named *.png or *.svg, not %q", o.confusion)
	case o.confusion != "" && o.split == "both":
		return cli.Usagef("--confusion draws one matrix: give --split train, test or all")
	case o.flags.Changed("csv") && !endsIn(o.csv, ".csv"):
		return cli.Usagef("--csv takes a file named *.csv, not %q", o.csv)
	}
	for _, name := range []string{"top", "csv"} {
		if !images && o.flags.Changed(name) {
			return cli.Usagef("--%s applies to image files and folders, not to a data set", name)
		}
	}
	for _, name := range []string{"split", "by-class", "confusion", "match"} {
		if images && o.flags.Changed(name) {
			return cli.Usagef("--%s applies to a data set, not to image files such as %q", name, o.images[0])
		}
	}
	if err := o.data.Check(); err != nil {
		return err
	}
	return o.normalization.Check()
}

func endsIn(path string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// A header is what both kinds of JSON result say about the model.
type header struct {
	Model     string     `json:"model"`
	ImageSize int        `json:"image_size"`
	Mean      [3]float64 `json:"mean"`
	Std       [3]float64 `json:"std"`
	// Source says where Mean and Std came from.
	Source string `json:"normalization"`
}

// normalize settles the model's normalisation, and says which it is. The data may be nil.
func (o *options) normalize(model *classifier.Model, data *imageset.Dataset, stderr io.Writer) (header, error) {
	source, err := o.normalization.Apply(model, data)
	if err != nil {
		return header{}, err
	}
	fmt.Fprintf(stderr, "%s, %d classes, %dx%d pixels. Normalisation: %v (%s).\n",
		model.Name(), model.Network.Classes(), o.data.ImageSize, o.data.ImageSize, model.Normalization, source)
	return header{model.Name(), o.data.ImageSize, model.Normalization.Mean, model.Normalization.Std, source}, nil
}

// countList matches an indented list of whole numbers. No string has a line end in it.
var countList = regexp.MustCompile(`\[(?:\n +\d+,?)+\n +\]`)

// printJSON indents all but the rows of a matrix.
func printJSON(stdout io.Writer, result any) error {
	text, err := json.MarshalIndent(result, "", "  ")
	if err != nil {
		return err
	}
	text = countList.ReplaceAllFunc(text, func(list []byte) []byte { return bytes.Join(bytes.Fields(list), nil) })
	_, err = stdout.Write(append(text, '\n'))
	return err
}

var errOverflow = errors.New("the network's outputs overflow: its weights are damaged or have diverged")
