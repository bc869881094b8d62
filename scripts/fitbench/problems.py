"""The benchmark's problems. Those that are held out took no part in choosing fit's defaults: keep it so."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
import torch
from torch import nn
from torch.nn import functional

import networks
import pretrained
import sources
from networks import perceptron
from sources import digit_images, digits, hazy, synthetic
from tasks import Array, Examples, Splits, Task, batches, mistakes, module_task, pretrain, squared_errors


@dataclass(frozen=True)
class Problem:
    name: str
    make: Callable[[Path, int], Task]  # from the data's path and a seed
    data: str | None = "digits"  # the flag that gives that path
    queries: int = 20_000
    held_out: bool = False
    differentiable: Callable[[Path, int], Task] | None = None  # what backpropagation gets, if make has no gradient

    def start(self, path: Path, seed: int, with_gradient: bool = False) -> Task:
        torch.manual_seed(seed)
        return (with_gradient and self.differentiable or self.make)(path, seed)


@functools.cache
def trained(name: str, path: Path) -> nn.Module:
    """Returns a model that adaptation starts from. It is the same for every seed; change only a copy."""
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        if name == "recurrent":
            return pretrain(networks.Recurrent(), sources.sentences(10_000, changed_words=0), 400, 0.01)
        if name == "convnet":
            return pretrain(networks.digit_convnet(), digit_images(path, 14)["train"], 500, 0.01)
        return pretrain(perceptron(196, 48, 10), digits(path, 14)["train"], 1000, 0.01)


def from_scratch(side: int, *hidden: int, activation: Callable[[], nn.Module] = nn.ReLU) -> Callable[[Path, int], Task]:
    def make(path: Path, seed: int) -> Task:
        return module_task(perceptron(side * side, *hidden, 10, activation=activation), digits(path, side), seed)

    return make


def spirals(_: Path, seed: int) -> Task:
    module = nn.Sequential(nn.Linear(2, 6, bias=False), nn.Tanh(), nn.Linear(6, 4))
    return module_task(module, synthetic(sources.spirals), seed)


def waves(_: Path, seed: int) -> Task:
    return module_task(perceptron(2, 8, 8, 1), synthetic(sources.waves), seed, criterion=squared_errors)


def friedman(_: Path, seed: int) -> Task:
    return module_task(perceptron(10, 32, 32, 1), synthetic(sources.friedman), seed, criterion=squared_errors)


def zeros(path: Path, seed: int) -> Task:
    module = nn.Linear(49, 10)
    for tensor in module.parameters():
        nn.init.zeros_(tensor)
    return module_task(module, digits(path, 7), seed)


def convnet(path: Path, seed: int) -> Task:
    return module_task(networks.digit_convnet(), digit_images(path, 14), seed, batch_size=32)


def cifar(path: Path, seed: int) -> Task:
    return module_task(networks.cifar_convnet(), sources.cifar(path), seed, batch_size=32)


def errors(path: Path, seed: int) -> Task:
    return module_task(copy.deepcopy(trained("small", path)), hazy(digits(path, 14)), seed, 256, mistakes)


def low_rank(path: Path, seed: int) -> Task:
    first, activation, last = copy.deepcopy(trained("small", path)).children()
    module = nn.Sequential(networks.LowRank(first, 4), activation, networks.LowRank(last, 4))
    return module_task(module, hazy(digits(path, 14)), seed)


def recurrent(path: Path, seed: int) -> Task:
    splits = synthetic(lambda count: sources.sentences(count, changed_words=12))
    return module_task(copy.deepcopy(trained("recurrent", path)), splits, seed, batch_size=32)


def shifted(path: Path, seed: int) -> Task:
    splits = sources.mapped(digit_images(path, 14), lambda images: images.roll((2, 1), (2, 3)))
    return module_task(copy.deepcopy(trained("convnet", path)), splits, seed, batch_size=16)


def autoencoder(path: Path, seed: int) -> Task:
    splits = {name: Examples(part.inputs, part.inputs) for name, part in digits(path, 7).items()}
    return module_task(perceptron(49, 16, 49, activation=nn.Tanh), splits, seed, criterion=squared_errors)


def array_task(logits: Callable[[Array], Array], arrays: list[Array], units: list[float], splits: Splits,
               seed: int) -> Task:
    """A classifier that is no PyTorch module, so that nobody sees its layers."""
    plain = {name: Examples(part.inputs.numpy(), part.targets.numpy()) for name, part in splits.items()}
    batch = batches(plain["train"], 64, seed)

    def loss(number: int) -> float:
        examples = batch(number)
        outputs = torch.from_numpy(logits(examples.inputs))
        return functional.cross_entropy(outputs, torch.from_numpy(examples.targets)).item()

    def score(name: str) -> float:
        return 100 * float(np.mean(logits(plain[name].inputs).argmax(1) == plain[name].targets))

    return Task(arrays, loss, score, units=units)


def int8(path: Path, seed: int) -> Task:
    first, first_bias, last, last_bias = (p.detach().numpy().copy() for p in trained("small", path).parameters())
    first_unit, last_unit = (float(np.abs(weights).max()) / 127 for weights in (first, last))
    first, last = np.rint(first / first_unit).astype(np.int8), np.rint(last / last_unit).astype(np.int8)

    def logits(pixels: Array) -> Array:
        hidden = np.maximum(pixels @ first.astype(np.float32).T * first_unit + first_bias, 0)
        return hidden @ last.astype(np.float32).T * last_unit + last_bias

    arrays = [first, first_bias, last, last_bias]
    return array_task(logits, arrays, [first_unit, 1, last_unit, 1], hazy(digits(path, 14)), seed)


def onnx(path: Path, seed: int) -> Task:
    import onnx_int8  # the example, which needs ONNX Runtime

    floats = [tensor.detach().numpy() for tensor in trained("convnet", path).parameters()]
    clean = digit_images(path, 14)
    model = onnx_int8.Int8Model(onnx_int8.quantised(onnx_int8.convnet(floats), clean["train"].inputs[:512].numpy()))
    arrays = list(model.weights.values())
    units = [float(np.linalg.norm(real) / np.linalg.norm(whole)) for real, whole in zip(floats, arrays)]
    return array_task(model.logits, arrays, units, hazy(hazy(clean)), seed)  # one haze costs it only a few points


PROBLEMS = [
    Problem("spirals", spirals, data=None),
    Problem("waves", waves, data=None, queries=10_000, held_out=True),
    Problem("zeros", zeros, queries=10_000, held_out=True),
    Problem("low-rank", low_rank, queries=10_000),
    Problem("friedman", friedman, data=None),
    Problem("autoencoder", autoencoder, queries=10_000, held_out=True),
    Problem("cifar", cifar, data="cifar", queries=10_000, held_out=True),
    Problem("convnet", convnet, queries=10_000),
    Problem("onnx", onnx, queries=10_000, held_out=True),
    Problem("shifted", shifted, queries=5_000, held_out=True),
    Problem("recurrent", recurrent, data=None, queries=5_000, held_out=True),
    Problem("mlp-10k", from_scratch(14, 48)),
    Problem("two-bits", from_scratch(14, 48, activation=networks.TwoBits)),
    Problem("errors", errors),
    Problem("int8", int8),
    Problem("mlp-100k", from_scratch(28, 126), queries=10_000),
]
PRETRAINED = [
    Problem("minilm-trec", pretrained.encoder(pretrained.TREC), "text", 2_000),
    Problem("minilm-sst2", pretrained.encoder(pretrained.SST2), "text", 2_000, held_out=True),
    Problem("distilbert", pretrained.masked, "text", 1_000),
    Problem("distilgpt2-lora", pretrained.causal, "text", 1_000),
    Problem("resnet18-int8", pretrained.int8_resnet, "cifar", 2_000, False, pretrained.float_resnet),
    Problem("dinov2", pretrained.vision_transformer, "cifar", 1_000, held_out=True),
]
