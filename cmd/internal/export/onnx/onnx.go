// Package onnx writes a model in the Open Neural Network Exchange format, for inference.
package onnx

import (
	"encoding/json"
	"strconv"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/nn"
)

const (
	// Opset is the version of the operators. It is old, of ONNX 1.8, so that old runtimes take it too.
	Opset     = 13
	irVersion = 7

	// The names of the graph's input and output.
	Input, Output = "pixels", "logits"

	normEpsilon = 1e-5
)

// Encode returns an ONNX model from pixels in [0, 1], (N, 3, 32, 32), to logits, (N, classes). Its metadata has the
// model's name, and its class names as a JSON list. Equal models give equal bytes.
func Encode(model *classifier.Model) ([]byte, error) {
	if err := model.Normalization.Check(); err != nil {
		return nil, err
	}
	classes, err := json.Marshal(model.Classes)
	if err != nil {
		return nil, err
	}
	var g graph
	for _, param := range model.Network.Params() {
		g.constants = append(g.constants, floatTensor(param.Name, param.Tensor.Shape(), param.Tensor.Float32s()))
	}
	for _, statistic := range model.Network.Statistics() {
		g.constants = append(g.constants, floatTensor(statistic.Name, statistic.Tensor.Shape(), statistic.Tensor.Float32s()))
	}
	d := model.Network.Description()
	centred := g.add("Sub", "centred", []string{Input, g.perColour("mean", model.Normalization.Mean)})
	x := images{g.add("Div", "normalised", []string{centred, g.perColour("std", model.Normalization.Std)}), nn.ImageChannels, nn.ImageSize}
	var before images // the input of the layer before
	for _, layer := range d.Layers {
		before, x = x, g.layer(layer, x, before)
	}
	g.head(d.Head, x)

	input := batchValue(Input, "RGB images, with values in [0, 1]", nn.ImageChannels, nn.ImageSize, nn.ImageSize)
	output := batchValue(Output, "a score for each class, before softmax", d.Classes)
	metadata := [][2]string{{"model", model.Name()}, {"classes", string(classes)}}
	return modelProto(graphProto(model.Name(), g.nodes, g.constants, input, output), metadata), nil
}

// images are a value of the graph, of the shape (N, channels, size, size).
type images struct {
	name           string
	channels, size int
}

// A graph is built node by node. Its methods return the name of the value that they add.
type graph struct{ nodes, constants []message }

func (g *graph) add(operator, output string, inputs []string, attributes ...message) string {
	g.nodes = append(g.nodes, nodeProto(operator, inputs, output, attributes))
	return output
}

func (g *graph) perColour(name string, values [3]float64) string {
	floats := []float32{float32(values[0]), float32(values[1]), float32(values[2])}
	g.constants = append(g.constants, floatTensor(name, []int{1, len(floats), 1, 1}, floats))
	return name
}

func (g *graph) filled(size int, value float32) string {
	values := make([]float32, size)
	for i := range values {
		values[i] = value
	}
	name := "constant" + strconv.Itoa(len(g.constants))
	g.constants = append(g.constants, floatTensor(name, []int{size}, values))
	return name
}

func (g *graph) ints(values ...int) string {
	name := "constant" + strconv.Itoa(len(g.constants))
	g.constants = append(g.constants, intVector(name, values))
	return name
}

func (g *graph) pool(operator, output, input string, window int) string {
	return g.add(operator, output, []string{input}, intsAttribute("kernel_shape", window, window), intsAttribute("strides", window, window))
}

func (g *graph) norm(name, input, scale, shift string) string {
	inputs := []string{input, scale, shift, name + ".running_mean", name + ".running_var"}
	return g.add("BatchNormalization", name, inputs, floatAttribute("epsilon", normEpsilon))
}

func (g *graph) layer(l nn.Layer, x, before images) images {
	if l.Pool {
		x.name, x.size = g.pool("MaxPool", l.Conv+".pooled", x.name, 2), x.size/2
	}
	y := images{channels: l.Channels, size: x.size / l.Stride}
	y.name = g.add("Conv", l.Conv, []string{x.name, l.Conv + ".weight"},
		intsAttribute("kernel_shape", 3, 3), intsAttribute("pads", 1, 1, 1, 1), intsAttribute("strides", l.Stride, l.Stride))
	y.name = g.norm(l.Norm, y.name, l.Norm+".weight", l.Norm+".bias")
	if l.Shortcut {
		y.name = g.add("Add", l.Conv+".sum", []string{y.name, g.shortcut(l.Conv+".shortcut", before, y)})
	}
	y.name = g.add("Relu", l.Conv+".output", []string{y.name})
	return y
}

// shortcut gives x the shape of y: it takes every second pixel, and adds zero channels on both sides.
func (g *graph) shortcut(name string, x, y images) string {
	if step := x.size / y.size; step > 1 {
		starts, ends, axes, steps := g.ints(0, 0), g.ints(x.size, x.size), g.ints(2, 3), g.ints(step, step)
		x.name = g.add("Slice", name+".sampled", []string{x.name, starts, ends, axes, steps})
	}
	if side := (y.channels - x.channels) / 2; side > 0 {
		x.name = g.add("Pad", name+".padded", []string{x.name, g.ints(0, side, 0, 0, 0, side, 0, 0)})
	}
	return x.name
}

func (g *graph) head(h nn.Head, x images) {
	grid := max(h.Grid, 1)
	features := g.add("Flatten", "features", []string{g.pool("AveragePool", "cells", x.name, x.size/grid)})
	if count := x.channels * grid * grid; h.Grid > 0 {
		features = g.norm("linear_norm", features, g.filled(count, 1), g.filled(count, 0))
	}
	g.add("Gemm", Output, []string{features, "linear.weight", "linear.bias"}, intAttribute("transB", 1))
}
