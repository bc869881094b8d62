"""Linear and convolution layers as matrices: the vectors that they multiply, and the least-squares fit of a change."""

from __future__ import annotations

import collections
import math
from typing import Any, Iterator, NamedTuple, Optional, Sequence

import numpy as np

from ._parameters import Change, Parameter, Parameters
from ._quantised import Integers
from ._tensors import loaded_torch

_RIDGE = 0.3  # of the inputs' mean moment, over as many directions as the examples can tell apart
_ROWS = 128  # input vectors that stand for all in the moments
_CHUNK = 1 << 21  # values of a convolution's patches that are written out at once
_GOLDEN = (math.sqrt(5) - 1) / 2


def is_plain(x: Any) -> bool:
    torch = loaded_torch()
    return isinstance(x, torch.Tensor) and not x.is_nested and x.layout == torch.strided and x.numel() > 0


def patches(module: Any, x: Any) -> Any:
    """Views a convolution's batch as [image, *position, channel, *kernel]. Returns None if it is too small."""
    spans = [(size - 1) * gap + 1 for size, gap in zip(module.kernel_size, module.dilation)]
    named = {"same": [((span - 1) // 2, span // 2) for span in spans], "valid": [(0, 0)] * len(spans)}
    sides = named[module.padding] if isinstance(module.padding, str) else [(p, p) for p in module.padding]
    mode = "constant" if module.padding_mode == "zeros" else module.padding_mode
    x = loaded_torch().nn.functional.pad(x, [amount for pair in reversed(sides) for amount in pair], mode)
    if any(length < span for length, span in zip(x.shape[2:], spans)):
        return None
    for axis, (span, stride, gap) in enumerate(zip(spans, module.stride, module.dilation)):
        x = x.unfold(2 + axis, span, stride)[..., ::gap]
    return x.movedim(1, 1 + len(spans))


class Inputs:
    """The vectors that a layer has multiplied by its weights in one pass."""

    def __init__(self, layer: Layer, x: Any) -> None:
        dtype = getattr(loaded_torch(), layer.weight.tensor.wide.name)
        x = x.dequantize() if x.is_quantized else x.detach().to(dtype, copy=True)  # the model may overwrite it
        self.examples, self.dtype, self.device = len(x), x.dtype, x.device
        self._convolves = layer.convolves
        if layer.convolves:
            self._vectors = patches(layer.module, x)
            squares = patches(layer.module, x.square().sum(1, keepdim=True)).flatten(x.dim() - 1).sum(-1)
        else:
            self._vectors = x.reshape(len(x), -1, x.shape[-1])
            squares = loaded_torch().linalg.vector_norm(self._vectors, dim=-1).square()
        self._squares = squares.cpu().numpy().astype(np.float64)
        self.count, self.width = self._squares.size, self._vectors.numel() // self._squares.size
        self.norm = math.sqrt(self._squares.mean())

    def _extended(self, rows: Any, ones: int, with_bias: bool) -> Any:
        """Scales sums of that many vectors by the norm. The bias's input is as large as the usual other."""
        rows = rows.reshape(-1, self.width) / self.norm
        return loaded_torch().nn.functional.pad(rows, (0, 1), value=ones / math.sqrt(self.width)) if with_bias else rows

    def sample(self, with_bias: bool) -> Any:
        """Returns a few rows with about the moments of all. Long vectors are the likelier, so that none is missed."""
        if self.count <= _ROWS:
            return self._extended(self._vectors, 1, with_bias)
        torch, squares = loaded_torch(), self._squares.ravel() / self.norm**2 + with_bias / self.width
        sums, turns = squares.cumsum(), np.arange(1, _ROWS + 1)
        picks = sums.searchsorted((turns - turns * _GOLDEN % 1) * (sums[-1] / _ROWS))
        rows = self._vectors[tuple(map(torch.from_numpy, np.unravel_index(picks, self._squares.shape)))]
        weights = torch.from_numpy(np.sqrt(sums[-1] / _ROWS / squares[picks])).to(self.dtype).to(self.device)
        return self._extended(rows, 1, with_bias) * weights[:, None]

    def paired(self, targets: Any, with_bias: bool) -> Iterator[tuple[Any, Any]]:
        """Yields rows of targets, and the sum of the vectors that each is for."""
        if not self._convolves:
            sums = self._extended(self._vectors.sum(1), self.count // self.examples, with_bias)
            yield targets.reshape(self.examples, -1), sums
            return
        images = max(1, _CHUNK // self._vectors[0].numel())
        for wanted, vectors in zip(targets.split(images), self._vectors.split(images)):
            yield wanted.movedim(1, -1).flatten(0, -2), self._extended(vectors, 1, with_bias)


def _inner_product(left: Any, right: Any, other: Any) -> Any:
    """Returns that of left.T @ right and left.T @ other, without writing them out."""
    return ((left @ left.T).double() * (right @ other.T).double()).sum()


class Update(NamedTuple):
    """A change of a layer's weights by left.T @ right, with a row for each output, and of its bias."""

    left: np.ndarray
    right: np.ndarray
    bias: np.ndarray

    def size(self) -> float:
        """Returns the root mean square change of the weights."""
        left, right = (loaded_torch().from_numpy(factor) for factor in (self.left, self.right))
        return math.sqrt(max(float(_inner_product(left, right, right)), 0) / (left.shape[1] * right.shape[1]))

    def opposite(self) -> Update:
        return Update(-self.left, self.right, -self.bias)


class Layer:
    """A module whose outputs are its trained weights times its inputs, plus a bias."""

    def __init__(self, module: Any, weight: Parameter, bias: Optional[Parameter], integers: Optional[Integers]) -> None:
        self.module, self.weight, self.bias = module, weight, bias
        self.convolves = hasattr(module, "kernel_size")
        self.rectifies = integers is not None and integers.rectifies
        self._integers = integers

    def takes(self, inputs: tuple[Any, ...], output: Any) -> bool:
        """Reports whether a call has a first axis beside those that the layer works on."""
        if not inputs or not is_plain(inputs[0]) or not is_plain(output):
            return False
        return inputs[0].dim() == 2 + len(self.module.kernel_size) if self.convolves else inputs[0].dim() >= 2

    def move_shape(self, output: Any) -> tuple[int, ...]:
        """A sequence's tokens share their signs, which is a move of the bias. An image's pixels differ."""
        return tuple(output.shape) if self.convolves else (len(output), *[1] * (output.dim() - 2), output.shape[-1])

    def in_real_units(self, move: Any) -> Any:
        """Multiplies a change of the outputs by the value of a 1 in each one's integer weights."""
        if self._integers is None:
            return move
        return move * self._integers.units.to(move.device).view(-1, *[1] * (move.dim() - 2 if self.convolves else 0))

    def fit(self, inputs: Inputs, targets: Any) -> tuple[Update, float]:
        """Fits the weights to a move of the outputs by targets times the inputs' norm, under a ridge.

        Returns the update, and how far it takes the outputs along that move, as a fraction.
        """
        torch, with_bias = loaded_torch(), self.bias is not None
        outputs = targets.shape[1 if self.convolves else -1]
        if targets.numel() <= outputs * outputs:
            left, right = map(torch.cat, zip(*inputs.paired(targets, with_bias)))
        else:
            right = sum(wanted.T @ rows for wanted, rows in inputs.paired(targets, with_bias))
            left = torch.eye(outputs, dtype=inputs.dtype, device=inputs.device)
        rows, ridge = inputs.sample(with_bias), _RIDGE * inputs.count / min(inputs.examples, inputs.width)
        moments = rows @ rows.T
        moments.diagonal().add_(ridge)
        # By Woodbury's identity, that is right @ inverse(rows.T @ rows + ridge).
        fitted = (right - torch.cholesky_solve(rows @ right.T, torch.linalg.cholesky(moments)).T @ rows) / ridge
        bias = fitted[:, -1] @ left * (inputs.norm / math.sqrt(inputs.width) * with_bias)
        parts = left, fitted[:, :inputs.width], self.in_real_units(bias)
        asked = targets.square().mean().double() * (inputs.count * outputs)
        reach = (_inner_product(left, right, fitted) / asked).nan_to_num()
        return Update(*(part.cpu().contiguous().numpy() for part in parts)), float(reach)

    def add(self, update: Update) -> None:
        factors = (update.right, update.left) if _is_transposed(self.module) else (update.left, update.right)
        self.weight.add(_product(*factors))
        if self.bias is not None:
            self.bias.add(lambda start, end, values, out: np.add(values, update.bias[start:end], out=out))


def _product(left: np.ndarray, right: np.ndarray) -> Change:
    def add_in_place(start: int, end: int, values: np.ndarray, _: np.ndarray) -> None:
        tensor, width = loaded_torch().from_numpy, right.shape[1]
        tensor(values.reshape(-1, width)).addmm_(tensor(left[:, start // width:end // width]).T, tensor(right))

    return add_in_place


def _is_transposed(module: Any) -> bool:
    """GPT-2's linear layers keep a row for each input."""
    return type(module).__name__ == "Conv1D" and type(module).__module__.startswith("transformers.")


def _is_linear(module: Any) -> bool:
    """A subclass with a forward of its own may do anything with its weights."""
    nn = loaded_torch().nn
    kinds = nn.Linear, nn.Conv1d, nn.Conv2d, nn.Conv3d
    return _is_transposed(module) or any(type(module).forward is kind.forward for kind in kinds)


def linear_layers(modules: Sequence[Any], integers: Sequence[Integers], parameters: Parameters) -> list[Layer]:
    """Returns the layers whose weights are trained, and theirs alone."""
    owners = collections.Counter(id(weight) for module in modules for weight in module.parameters(recurse=False))
    trained = {id(p.tensor.source): p for p in parameters if owners[id(p.tensor.source)] <= 1}
    quantised, layers = {id(held.module): held for held in integers}, []
    for module in modules:
        if held := quantised.get(id(module)):
            weight, bias = held.values, held.bias
        elif _is_linear(module):
            weight, bias = module._parameters.get("weight"), module._parameters.get("bias")
        else:
            continue
        if id(weight) in trained and getattr(module, "groups", 1) == 1 and not getattr(module, "transposed", False):
            layers.append(Layer(module, trained[id(weight)], trained.get(id(bias)), held))
    return layers
