// Package onnx writes a model in the Open Neural Network Exchange format, for inference.
package onnx

import (
	"encoding/json"
	"slices"
	"strconv"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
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

// Encode returns an ONNX model from pixels in [0, 1], (N, 3, size, size), to logits, (N, classes). Its metadata has the
// model's name, and its class names as a JSON list. Equal models give equal bytes.
func Encode(model *classifier.Model) ([]byte, error) {
	if err := model.Normalization.Check(); err != nil {
		return nil, err
	}
	classes, err := json.Marshal(model.Classes)
	if err != nil {
		return nil, err
	}
	g := graph{stored: map[string]*tensor.Dense{}}
	for _, param := range model.Network.Params() {
		g.stored[param.Name] = param.Tensor
	}
	for _, statistic := range model.Network.Statistics() {
		g.stored[statistic.Name] = statistic.Tensor
	}
	d, size := model.Network.Description(), model.Network.ImageSize()
	x := images{g.normalize(Input, model.Normalization), nn.ImageChannels, size}
	var before images // the input of the layer before
	for _, layer := range d.Layers {
		before, x = x, g.layer(layer, x, before)
	}
	g.head(d.Head, x, before)

	input := batchValue(Input, "RGB images, with values in [0, 1]", nn.ImageChannels, size, size)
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
type graph struct {
	stored           map[string]*tensor.Dense // the network's tensors
	nodes, constants []message
}

// add numbers the node's output, so that no layer's name can clash with it.
func (g *graph) add(operator string, inputs []string, attributes ...message) string {
	output := operator + strconv.Itoa(len(g.nodes))
	g.nodes = append(g.nodes, nodeProto(operator, inputs, output, attributes))
	return output
}

// weights adds one of the network's tensors, under its own name.
func (g *graph) weights(name string) string {
	g.constants = append(g.constants, floatTensor(name, g.stored[name].Shape(), g.stored[name].Float32s()))
	return name
}

func (g *graph) floats(values ...float32) string {
	name := "constant" + strconv.Itoa(len(g.constants))
	g.constants = append(g.constants, floatTensor(name, []int{len(values)}, values))
	return name
}

func (g *graph) filled(size int, value float32) string {
	return g.floats(slices.Repeat([]float32{value}, size)...)
}

func (g *graph) ints(values ...int) string {
	name := "constant" + strconv.Itoa(len(g.constants))
	g.constants = append(g.constants, intVector(name, values))
	return name
}

// normalize computes (pixels - mean) / std as a BatchNormalization, since OpenCV 4.6 fails on a Sub or Div by colour.
func (g *graph) normalize(pixels string, n imageset.Normalization) string {
	var mean, scale []float32
	for colour := range n.Mean {
		mean, scale = append(mean, float32(n.Mean[colour])), append(scale, float32(1/n.Std[colour]))
	}
	inputs := []string{pixels, g.floats(scale...), g.filled(len(mean), 0), g.floats(mean...), g.filled(len(mean), 1-normEpsilon)}
	return g.batchNorm(inputs)
}

// batchNorm has a momentum of 1, without which ONNX's reference evaluator mixes the batch's statistics into the stored ones.
func (g *graph) batchNorm(inputs []string) string {
	return g.add("BatchNormalization", inputs, floatAttribute("epsilon", normEpsilon), floatAttribute("momentum", 1))
}

func (g *graph) pool(operator, input string, window int) string {
	return g.add(operator, []string{input}, intsAttribute("kernel_shape", window, window), intsAttribute("strides", window, window))
}

func (g *graph) norm(name, input, scale, shift string) string {
	inputs := []string{input, scale, shift, g.weights(name + ".running_mean"), g.weights(name + ".running_var")}
	return g.batchNorm(inputs)
}

func (g *graph) layer(l nn.Layer, x, before images) images {
	if l.Pool {
		x.name, x.size = g.pool("MaxPool", x.name, 2), x.size/2
	}
	y := images{channels: l.Channels, size: x.size / l.Stride}
	y.name = g.add("Conv", []string{x.name, g.weights(l.Conv + ".weight")},
		intsAttribute("kernel_shape", 3, 3), intsAttribute("pads", 1, 1, 1, 1), intsAttribute("strides", l.Stride, l.Stride))
	y.name = g.norm(l.Norm, y.name, g.weights(l.Norm+".weight"), g.weights(l.Norm+".bias"))
	if l.Shortcut {
		y.name = g.add("Add", []string{y.name, g.shortcut(before, y)})
	}
	y.name = g.add("Relu", []string{y.name})
	return y
}

// shortcut gives x the shape of y: it takes every second pixel, and adds zero channels on both sides.
func (g *graph) shortcut(x, y images) string {
	if step := x.size / y.size; step > 1 { // a pool over single pixels, which every runtime has
		x.name = g.add("MaxPool", []string{x.name}, intsAttribute("kernel_shape", 1, 1), intsAttribute("strides", step, step))
	}
	if side := (y.channels - x.channels) / 2; side > 0 {
		x.name = g.add("Pad", []string{x.name, g.ints(0, side, 0, 0, 0, side, 0, 0)})
	}
	return x.name
}

// features pools x to a grid, by its means or its root mean squares.
func (g *graph) features(x images, grid int, rms bool) (name string, count int) {
	if rms {
		x.name = g.add("Pow", []string{x.name, g.floats(2)})
	}
	features := g.pool("AveragePool", x.name, x.size/grid)
	if rms {
		features = g.add("Pow", []string{g.add("Add", []string{features, g.floats(normEpsilon)}), g.floats(0.5)})
	}
	return g.add("Flatten", []string{features}), x.channels * grid * grid
}

func (g *graph) head(h nn.Head, x, before images) {
	features, count := g.features(x, max(h.Grid, 1), h.RMS)
	if h.Earlier > 0 {
		earlier, more := g.features(before, h.Earlier, h.RMS)
		features, count = g.add("Concat", []string{features, earlier}, intAttribute("axis", 1)), count+more
	}
	if h.Grid > 0 {
		features = g.norm("linear_norm", features, g.filled(count, 1), g.filled(count, 0))
	}
	inputs := []string{features, g.weights("linear.weight"), g.weights("linear.bias")}
	g.nodes = append(g.nodes, nodeProto("Gemm", inputs, Output, []message{intAttribute("transB", 1)}))
}
