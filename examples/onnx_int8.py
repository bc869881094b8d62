"""Adapts an int8 ONNX model to hazy images, through ONNX Runtime alone.

    pip install ./python onnx onnxruntime
    python3 examples/onnx_int8.py --out adapted.onnx

A small convolutional network reads clean digits well, and is quantised by ONNX Runtime. Then its camera fogs up.
`zosah.fit` changes the int8 weights and the int32 biases themselves, so it measures what will run on the device.
The digits are synthetic. For your own model, quantised to QOperator form, take `Int8Model` and `adapt`.
"""

from __future__ import annotations

import argparse
import copy
import logging
import tempfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import onnx
import onnxruntime
import zosah
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from onnxruntime import quantization

Array: TypeAlias = NDArray[Any]

SIDE, CLASSES, BATCH_SIZE = 14, 10, 64
# The places of the weights and the bias among each quantised operator's inputs.
TRAINED_INPUTS = {"QLinearConv": (3, 8), "QGemm": (3, 6), "QLinearMatMul": (3,)}
# The strokes of a seven-segment display, each from one (row, column) to another, and those that each digit lights.
STROKES = np.array([[(-4, -2), (-4, 2)], [(-4, 2), (0, 2)], [(0, 2), (4, 2)], [(4, -2), (4, 2)],
                    [(0, -2), (4, -2)], [(-4, -2), (0, -2)], [(0, -2), (0, 2)]])
LIT = np.array([[stroke in digit for stroke in "abcdefg"]
                for digit in "abcdef bc abdeg abcdg bcfg acdfg acdefg abc abcdefg abcdfg".split()])


class Int8Model:
    """A quantised model whose integer weights are arrays that can be changed between runs."""

    def __init__(self, model: onnx.ModelProto) -> None:
        self.model = model
        stored = {tensor.name: tensor for tensor in model.graph.initializer}
        names = [name for node in model.graph.node for place, name in enumerate(node.input)
                 if place in TRAINED_INPUTS.get(node.op_type, ()) and name in stored]
        if not names:
            raise ValueError(f"the model has no weights of {', '.join(TRAINED_INPUTS)}: quantise it to QOperator form")
        self.weights = {name: numpy_helper.to_array(stored[name]).copy() for name in names}

        # A session copies and packs its constants once, so the weights have to be inputs.
        opened = copy.deepcopy(model)
        for tensor in list(opened.graph.initializer):
            if tensor.name in self.weights:
                opened.graph.input.append(helper.make_tensor_value_info(tensor.name, tensor.data_type, tensor.dims))
                opened.graph.initializer.remove(tensor)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # a batch is too little work to share
        self.session = onnxruntime.InferenceSession(opened.SerializeToString(), options, ["CPUExecutionProvider"])
        self.input = model.graph.input[0].name

    def logits(self, images: Array) -> Array:
        return self.session.run(None, {self.input: images, **self.weights})[0]

    def save(self, path: Path) -> None:
        for tensor in self.model.graph.initializer:
            if tensor.name in self.weights:
                tensor.CopyFrom(numpy_helper.from_array(self.weights[tensor.name], tensor.name))
        onnx.save(self.model, path)


def adapt(model: Int8Model, images: Array, labels: Array, queries: int) -> None:
    def loss(batch: int) -> float:
        rows = np.arange(batch * BATCH_SIZE, (batch + 1) * BATCH_SIZE) % len(labels)
        logits = model.logits(images[rows])
        logits -= logits.max(1, keepdims=True)
        return float(np.mean(np.log(np.exp(logits).sum(1)) - logits[np.arange(BATCH_SIZE), labels[rows]]))

    zosah.fit(loss, list(model.weights.values()), queries=queries)


def clean_digits(count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Returns (count, 1, SIDE, SIDE) images and their labels. Each digit has its own place, size and slant."""
    labels = random.integers(CLASSES, size=count)
    warps = np.eye(2) + random.normal(0, 0.08, (count, 2, 2))
    centres = (SIDE - 1) / 2 + random.normal(0, 0.5, (count, 1, 2))
    pixels = np.stack(np.indices((SIDE, SIDE)), -1).reshape(-1, 2)
    places = (pixels - centres) @ warps
    images = np.zeros((count, SIDE * SIDE))
    for (first, last), lit in zip(STROKES, LIT[labels].T):
        distances = np.square(places - places.clip(first, last)).sum(-1)
        images = np.maximum(images, lit[:, None] * np.exp(-distances))
    images += random.normal(0, 0.05, images.shape)
    return images.reshape(count, 1, SIDE, SIDE).astype(np.float32), labels


def hazy_digits(count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Returns digits with less contrast, under light that grows from the top down."""
    images, labels = clean_digits(count, random)
    return 0.5 * images + np.linspace(0.1, 0.5, SIDE, dtype=np.float32)[:, None], labels


def convnet(tensors: list[Array]) -> onnx.ModelProto:
    """Returns a float32 network from the weights and biases of two convolutions and a linear layer."""
    names = [f"{layer}.{kind}" for layer in ("conv1", "conv2", "linear") for kind in ("weight", "bias")]
    nodes = [
        helper.make_node("Conv", ["images", *names[0:2]], ["sums1"], strides=[2, 2]),
        helper.make_node("Relu", ["sums1"], ["maps1"]),
        helper.make_node("Conv", ["maps1", *names[2:4]], ["sums2"]),
        helper.make_node("Relu", ["sums2"], ["maps2"]),
        helper.make_node("Flatten", ["maps2"], ["features"]),
        helper.make_node("Gemm", ["features", *names[4:6]], ["logits"], transB=1),
    ]
    images = helper.make_tensor_value_info("images", onnx.TensorProto.FLOAT, ["N", 1, SIDE, SIDE])
    logits = helper.make_tensor_value_info("logits", onnx.TensorProto.FLOAT, ["N", len(tensors[-1])])
    stored = [numpy_helper.from_array(tensor.astype(np.float32), name) for tensor, name in zip(tensors, names)]
    graph = helper.make_graph(nodes, "digits", [images], [logits], stored)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def factory_model(images: Array, labels: Array, random: np.random.Generator) -> onnx.ModelProto:
    """Returns a model for these images: random convolutions, under a linear layer fitted by least squares."""
    convolutions = [random.normal(0, 0.35, (8, 1, 4, 4)), random.normal(0, 0.1, 8),
                    random.normal(0, 0.17, (16, 8, 3, 3)), random.normal(0, 0.1, 16)]
    width = 16 * 4 * 4
    headless = convnet([*convolutions, np.eye(width), np.zeros(width)])
    features = onnxruntime.InferenceSession(headless.SerializeToString()).run(None, {"images": images})[0]
    features = np.column_stack([features, np.ones(len(images))])
    ridge = 0.01 * len(images) * np.eye(width + 1)
    head = np.linalg.solve(features.T @ features + ridge, features.T @ (8 * np.eye(CLASSES)[labels] - 0.8))
    return convnet([*convolutions, head[:-1].T, head[-1]])


class Calibration(quantization.CalibrationDataReader):
    """The images from which ONNX Runtime takes the activations' ranges."""

    def __init__(self, images: Array) -> None:
        self.batches = iter([{"images": images}])

    def get_next(self) -> dict[str, Array] | None:
        return next(self.batches, None)


def quantised(model: onnx.ModelProto, images: Array) -> onnx.ModelProto:
    logging.getLogger().setLevel(logging.ERROR)  # it advises a preprocessing step that this graph does not need
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "int8.onnx")
        quantization.quantize_static(model, path, Calibration(images), quant_format=quantization.QuantFormat.QOperator,
                                     activation_type=quantization.QuantType.QUInt8)
        return onnx.load(path)


def accuracy(path: Path, images: Array, labels: Array) -> float:
    """Scores the file in a plain session, as a device would run it."""
    logits = onnxruntime.InferenceSession(path).run(None, {"images": images})[0]
    return 100 * float(np.mean(logits.argmax(1) == labels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--queries", type=int, default=20_000, help="runs of the model, on a batch each")
    parser.add_argument("--out", type=Path, default=Path("adapted.onnx"), help="file for the adapted model")
    arguments = parser.parse_args()

    random = np.random.default_rng(0)
    images, labels = clean_digits(3000, random)
    model = Int8Model(quantised(factory_model(images, labels, random), images))
    clean, hazy = clean_digits(2000, random), hazy_digits(2000, random)
    model.save(arguments.out)
    print(f"clean digits:        {accuracy(arguments.out, *clean):.1f}%")
    print(f"hazy digits, before: {accuracy(arguments.out, *hazy):.1f}%", flush=True)
    adapt(model, *hazy_digits(4000, random), arguments.queries)
    model.save(arguments.out)
    print(f"hazy digits, after:  {accuracy(arguments.out, *hazy):.1f}%")


if __name__ == "__main__":
    main()
