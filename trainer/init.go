package trainer

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
)

// load returns the weights at Init, ready to train on the data.
func (o Origin) load(spec architecture.Spec, data *imageset.Dataset, seed uint64, log io.Writer) (*classifier.Model, error) {
	model, err := classifier.Load(o.Init)
	if err != nil {
		return nil, err
	}
	have := model.Architecture()
	asked := architecture.Spec{Name: cmp.Or(spec.Name, have.Name), Width: cmp.Or(spec.Width, have.Width)}
	switch d := model.Network.Description(); {
	case asked == have || asked.Gives(d) || spec.Name != "" && spec.Gives(d):
	case asked.Name != have.Name:
		return nil, fmt.Errorf("%s holds a %s, but --model is %s: leave --model out", o.Init, model.Name(), spec.Name)
	default:
		return nil, fmt.Errorf("%s holds a %s, but --width is %v: leave --width out", o.Init, model.Name(), spec.Width)
	}
	source, err := classifier.GivenNormalization{Mean: o.Mean, Std: o.Std}.Apply(model, data)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(log, "Starting from the %s in %s.\nNormalisation: %v (%s).\n", model.Name(), o.Init, model.Normalization, source)
	classes := data.Train.Classes()
	outputs, note := matchOutputs(model, classes)
	if had, size := model.Network.ImageSize(), data.Train.Size(); had != size {
		keptHead, err := model.SetImageSize(size)
		if err != nil {
			return nil, fmt.Errorf("%s was trained on images of %d pixels a side, and cannot take %d: %w", o.Init, had, size, err)
		}
		fmt.Fprintf(log, "The weights were trained on images of %d pixels a side, and now get %d.\n", had, size)
		if !keptHead {
			outputs, note = slices.Repeat([]int{-1}, len(classes)), "At that size the head has another grid: starting a new head."
		}
	}
	if note != "" {
		fmt.Fprintln(log, note)
	}
	model.SplitSeed = data.SplitSeed
	return model, model.MapHead(classes, outputs, seed)
}

// matchOutputs returns the output of a model's head that each class takes over, or -1 for an untrained one, and a note
// unless that is obvious. As in evaluate, names decide first, then numbers, and then the order.
func matchOutputs(model *classifier.Model, classes []string) (outputs []int, note string) {
	names, count := model.Classes, model.Network.Classes()
	if names == nil { // plain state dicts of 10 or 100 classes are mostly CIFAR's
		names = classnames.CIFAR(count)
	}
	var inOrder []int
	var unknown []string
	inPlace := len(classes) == count
	for label, class := range classes {
		output := imageset.FindClass(names, class)
		if output < 0 {
			unknown = append(unknown, class)
		}
		inOrder, outputs = append(inOrder, label), append(outputs, output)
		inPlace = inPlace && (output < 0 || output == label)
	}
	numbers := classnames.Numbers(classes)
	areOutputs := numbers != nil && slices.Min(numbers) >= 0 && slices.Max(numbers) < count && classnames.Numbers(names) == nil
	switch {
	case slices.Equal(names, classes): // even if two classes share a name
		return inOrder, ""
	case unknown == nil && model.Classes == nil:
		return outputs, fmt.Sprintf("The weights do not name their classes: the head follows the names of CIFAR-%d.", count)
	case unknown == nil:
		return outputs, "The head follows the classes' names."
	case areOutputs && len(unknown) == len(classes):
		return numbers, "The data's classes are numbers: each takes over that output of the head."
	case inPlace:
		return inOrder, "The weights do not have the data's class names: the head is kept, in the order of the classes."
	case len(unknown) == len(classes):
		return outputs, fmt.Sprintf("The weights have %d classes and the data %d: starting a new head.", count, len(classes))
	}
	return outputs, fmt.Sprintf("The head follows the classes' names, starting a new head for %s. --class-map renames classes.",
		classnames.List(unknown))
}
