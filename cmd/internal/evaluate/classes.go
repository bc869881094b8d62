package evaluate

import (
	"fmt"
	"io"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/shell"
)

// The ways to match the data's classes with a model's outputs.
const (
	byName   = "name"
	byNumber = "number"
	byOrder  = "order"
)

// A matching holds the classes of the data and of the model.
type matching struct {
	weights, dataName string
	classes           []string // the data's
	outputs           int
	names             []string // of the outputs, if known or assumed
	assumed           bool     // that they are CIFAR's
}

func (o *options) newMatching(model *classifier.Model, dataName string, classes []string) matching {
	m := matching{weights: o.weights, dataName: dataName, classes: classes, outputs: model.Network.Classes(), names: model.Classes}
	if m.names == nil && !slices.Contains([]string{imageset.Demo, imageset.CIFAR10, imageset.CIFAR100}, dataName) {
		m.names = classnames.CIFAR(m.outputs)
		m.assumed = m.names != nil
	}
	return m
}

// match returns the output of the model that stands for each of the data's classes. The way may be empty.
func (m matching) match(way string, stderr io.Writer) ([]int, error) {
	if way == "" {
		var err error
		if way, err = m.choose(stderr); err != nil {
			return nil, err
		}
	}
	switch way {
	case byName:
		if m.assumed {
			fmt.Fprintf(stderr, "The weights do not name their classes: taking those of CIFAR-%d.\n", m.outputs)
		}
		if len(m.unknown()) > 0 {
			return nil, m.unknownError()
		}
		return m.byName(), nil
	case byNumber:
		if m.byNumber() == nil {
			return nil, fmt.Errorf("the data's classes (%s) are not numbers from 0 to %d", classnames.List(m.classes), m.outputs-1)
		}
		return m.byNumber(), nil
	}
	if len(m.classes) != m.outputs {
		return nil, m.countError()
	}
	return m.byOrder(), nil
}

// choose returns the way that the names show to be right, and an error where two ways would differ.
func (m matching) choose(stderr io.Writer) (string, error) {
	unknown, named := m.unknown(), m.byName()
	if len(unknown) == 0 {
		return byName, nil
	}
	if numbers := m.byNumber(); numbers != nil && (m.names == nil || classnames.Numbers(m.names) == nil) {
		if len(numbers) == m.outputs && !slices.IsSorted(numbers) && (m.names == nil || m.assumed) {
			return "", fmt.Errorf("the class %q may be output %d of %s, or else its place among the sorted names decides, as in torchvision: give --match number or --match order",
				m.classes[2], numbers[2], m.weights)
		}
		fmt.Fprintln(stderr, "The data's classes are numbers: taking each as that output of the model.")
		return byNumber, nil
	}
	inPlace := true
	for label, output := range named {
		inPlace = inPlace && (output < 0 || output == label)
	}
	switch {
	case len(m.classes) != m.outputs && (m.names == nil || m.assumed && len(unknown) == len(m.classes)):
		return "", m.countError()
	case len(m.classes) != m.outputs || !inPlace:
		return "", m.unknownError()
	case m.names != nil:
		fmt.Fprintf(stderr, "Warning: %s no class named %s, so classes are matched by their order. --class-map renames them.\n", m.owner(), classnames.List(unknown))
	}
	return byOrder, nil
}

// byName gives -1 for a name that the model lacks.
func (m matching) byName() []int {
	if slices.Equal(m.classes, m.names) { // even if two classes share a name
		return m.byOrder()
	}
	outputs := make([]int, len(m.classes))
	for label, class := range m.classes {
		outputs[label] = imageset.FindClass(m.names, class)
	}
	return outputs
}

// byNumber returns nil unless each class is the number of an output.
func (m matching) byNumber() []int {
	numbers := classnames.Numbers(m.classes)
	if numbers == nil || slices.Min(numbers) < 0 || slices.Max(numbers) >= m.outputs {
		return nil
	}
	return numbers
}

func (m matching) byOrder() []int {
	outputs := make([]int, len(m.classes))
	for label := range outputs {
		outputs[label] = label
	}
	return outputs
}

func (m matching) unknown() (classes []string) {
	for label, output := range m.byName() {
		if output < 0 {
			classes = append(classes, m.classes[label])
		}
	}
	return classes
}

func (m matching) owner() string {
	if m.assumed {
		return fmt.Sprintf("%s does not name its classes, and CIFAR-%d has", m.weights, m.outputs)
	}
	return m.weights + " has"
}

func (m matching) countError() error {
	return fmt.Errorf("%s has %d classes, but the data (%s) has %d", m.weights, m.outputs, m.dataName, len(m.classes))
}

func (m matching) unknownError() error {
	var free []string
	taken := m.byName()
	for output, name := range m.names {
		if !slices.Contains(taken, output) {
			free = append(free, name)
		}
	}
	advice := "rename each with --class-map " + shell.Quote(m.unknown()[0]+"=NAME,...")
	if len(free) > 0 {
		advice += " to one of " + classnames.List(free)
	}
	if len(m.classes) == m.outputs {
		advice += ", or give --match order if the model was trained on the classes in their order"
	}
	return fmt.Errorf("%s no class named %s: %s", m.owner(), classnames.List(m.unknown()), advice)
}

// outputNames names the model's outputs: as the data do, or else as the model does.
func (m matching) outputNames(outputs []int) []string {
	names := slices.Clone(m.names)
	for output := len(names); output < m.outputs; output++ {
		names = append(names, fmt.Sprint("class ", output))
	}
	for label, output := range outputs {
		names[output] = m.classes[label]
	}
	return names
}
