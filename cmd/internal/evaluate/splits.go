package evaluate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/shell"
)

// A namedSet is images to measure, under the name that the result gives them.
type namedSet struct {
	name string
	*imageset.Set
}

func (o *options) readData(ctx context.Context, model *classifier.Model, stderr io.Writer) (*dataset.Contents, error) {
	contents, err := o.data.Read(ctx, stderr)
	if classes := model.Network.Classes(); errors.Is(err, cifar.ErrAmbiguous) && classnames.CIFAR(classes) != nil {
		o.data.Name = fmt.Sprint("cifar", classes)
		return o.data.Read(ctx, stderr)
	}
	return contents, err
}

// neededSplit returns the one split that must be decoded, if there is one. Weights without a normalisation take that of
// the training images.
func (o *options) neededSplit(model *classifier.Model) dataset.Split {
	normalized := model.Normalization != imageset.Normalization{} || len(o.normalization.Mean) > 0
	switch {
	case o.split == "train":
		return dataset.Train
	case o.split == "test" && normalized:
		return dataset.Test
	}
	return ""
}

// describe returns the name and the normalisation of files that are not divided.
func describe(contents *dataset.Contents) *imageset.Dataset {
	return &imageset.Dataset{Name: contents.Name, Train: contents.Train, Test: contents.Test, Normalization: contents.Normalization()}
}

// chooseSets returns the images that --split asks for. Files of one split are that split, unless the model was
// trained on a part of them or the flags ask to divide them.
func (o *options) chooseSets(model *classifier.Model, contents *dataset.Contents, stderr io.Writer) (*imageset.Dataset, []namedSet, error) {
	data, only := describe(contents), cmp.Or(contents.Train, contents.Test)
	switch {
	case o.split == "all" && contents.Incomplete == nil:
		all, err := join(data.Train, data.Test)
		return data, []namedSet{{"all", all}}, err
	case data.Train != nil && data.Test != nil || contents.Omitted || contents.Incomplete != nil:
	case o.shouldDivide(model, contents):
		var err error
		if data, err = contents.Dataset(o.splitSeed(model)); err != nil {
			return nil, nil, err
		}
		fmt.Fprintln(stderr, "If the model was not trained on these images, --split all scores every one.")
	case o.split == "test" || data.Train != nil:
		fmt.Fprintf(stderr, "%s has one split only: scoring all its %d images.\n", shell.Printable(o.data.Path), only.Len())
		return data, []namedSet{{o.split, only}}, nil
	}
	var sets []namedSet
	for _, set := range []namedSet{{"train", data.Train}, {"test", data.Test}} {
		if o.split != set.name && o.split != "both" && o.split != "all" {
			continue
		}
		if set.Set == nil {
			return nil, nil, cmp.Or(contents.Incomplete, fmt.Errorf("%s has test images only: leave --split out", o.data.Path))
		}
		sets = append(sets, set)
	}
	return data, sets, nil
}

func join(train, test *imageset.Set) (*imageset.Set, error) {
	var images [][]byte
	var labels []int
	for _, set := range []*imageset.Set{train, test} {
		for i := 0; set != nil && i < set.Len(); i++ {
			images, labels = append(images, set.Image(i)), append(labels, set.Label(i))
		}
	}
	return imageset.NewSet(images, labels, cmp.Or(train, test).Classes())
}

func (o *options) splitSeed(model *classifier.Model) uint64 {
	if model.SplitSeed != nil && !o.flags.Changed("seed") {
		return *model.SplitSeed
	}
	return o.seed
}

// shouldDivide tells whether a fifth of the only split is to be the test set, as in training.
func (o *options) shouldDivide(model *classifier.Model, contents *dataset.Contents) bool {
	if o.flags.Changed("seed") || o.split == "both" && contents.Train != nil {
		return true
	}
	if model.SplitSeed == nil {
		return false
	}
	run, known := readRunData(o.weights)
	if !known { // weights that were copied out of their run
		return contents.Train != nil
	}
	if sameFile(run.Data, o.data.Path) {
		return true
	}
	data, err := contents.Divide(*model.SplitSeed)
	if err != nil {
		return false
	}
	return run.heldOut(data) || run.decodedOtherwise(data, model)
}
