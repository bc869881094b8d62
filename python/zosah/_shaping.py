"""Shapes the directions of linear and convolution layers by the second moments of their inputs.

A move of a weight matrix along an axis of its input changes the output in proportion to that axis's moment. Plain
signs therefore spend a probe on the few largest axes, such as the mean of inputs that are not centred. Shaped
directions give those less, and the other axes more: each row of signs is multiplied by

    rest * I + axes.T @ diag(amplitudes - rest) @ axes
"""

from __future__ import annotations

import collections
import functools
import math
from typing import Any, Optional, Sequence

import numpy as np

from ._checks import Hook
from ._linear import is_plain, patches
from ._parameters import Change, Parameter, Parameters
from ._signs import Move
from ._tensors import loaded_torch

_PERIOD = 100  # steps between new axes, after a start in which it doubles from 1
_SAMPLED_STEPS = 20  # of a period, at most
_ROWS = 256  # input vectors that a layer contributes in a step, at most
_FEWEST_AXES, _MOST_AXES = 8, 64  # whose moments are measured in a layer
_AXES_VALUES = 1 << 20  # in the axes of all layers: a model with more inputs has fewer axes
_RIDGE = 0.1  # of the mean moment
_FAINT = 0.003  # an axis with less than this share of all moments is probed less
# A direction of a larger matrix is a product of two thin matrices of signs. That has the same covariance, and only
# the thin one needs shaping.
_RANK, _MOST_FULL_VALUES = 4, 4096


class _Layer:
    """Sums axes @ X.T @ X over a layer's inputs X. Each renewal is thus a step of subspace iteration."""

    def __init__(self, module: Any, parameter: Parameter, index: int, count: int) -> None:
        torch = loaded_torch()
        self.module, self.parameter, self._index = module, parameter, index
        self._height, self._width = parameter.tensor.shape[0], _width(parameter)
        self._small = parameter.tensor.size <= _MOST_FULL_VALUES
        # The signs that a direction takes, or 0 for a matrix that is too thin for factors and is shaped by stretches.
        self.unit_size = parameter.tensor.size if self._small else _RANK * (self._height + self._width)
        if not self._small and min(self._height, self._width) <= 2 * _RANK:
            self.unit_size = 0
        self._dtype = getattr(torch, parameter.tensor.wide.name)
        start = np.random.default_rng(index).standard_normal((self._width, min(count, self._width)))
        self._axes = torch.linalg.qr(torch.from_numpy(start))[0].T.to(self._dtype).contiguous()
        self._sketch, self._trace = torch.zeros_like(self._axes), 0.0
        self.seen: Optional[tuple[Any, float]] = None  # what the batch adds to those two
        self._set_amplitudes(np.empty(0))

    def _set_amplitudes(self, amplitudes: np.ndarray) -> None:
        """Takes one for each axis and then that of the rest, or none for plain signs."""
        self._amplitudes = amplitudes
        self._prepared: dict[int, np.ndarray] = {}  # by seed
        self.parameter.directions = self._directions if len(amplitudes) else self.parameter.plain_signs
        if len(amplitudes):
            self._rest = float(amplitudes[-1])
            self._gains = loaded_torch().from_numpy(amplitudes[:-1] - self._rest).to(self._dtype)

    def _shaped(self, signs: np.ndarray) -> Any:
        rows = loaded_torch().from_numpy(signs.reshape(-1, self._width))
        along = loaded_torch().mm(rows, self._axes.T, out=rows.new_empty(0))  # autocast spares an op with out
        return rows.addmm_(along.mul_(self._gains), self._axes, beta=self._rest)

    def _units(self, moves: Sequence[Move]) -> np.ndarray:
        """Returns a step of 1 for each move: all of a small matrix, or else both factors side by side."""
        parameter, dtype = self.parameter, self.parameter.tensor.wide
        units = np.empty((len(moves), self.unit_size), dtype)
        for unit, move in zip(units, moves):
            unit[...] = move.stretch(parameter.first, len(unit), 1, parameter.scratch.room("term", len(unit), dtype))
        if self._small:
            return self._shaped(units).numpy().reshape(len(moves), -1)
        units = units.reshape(len(moves), _RANK, -1)
        right = units[..., self._height:]
        right[...] = self._shaped(right.copy()).numpy().reshape(right.shape) / math.sqrt(_RANK)
        return units

    def prepare(self, moves: Sequence[Move]) -> None:
        """Shapes the moves of a step together, which costs little more than shaping one."""
        if moves and self.unit_size and len(self._amplitudes):
            self._prepared = {move.seed: unit for move, unit in zip(moves, self._units(moves))}

    def _directions(self, moves: Sequence[Move]) -> Change:
        torch, parameter, height, width = loaded_torch(), self.parameter, self._height, self._width
        if not self.unit_size:
            return lambda start, end, values, out: np.add(
                values, self._shaped(parameter.signs(moves, start, end)).numpy().reshape(-1), out=out
            )
        prepared = all(move.seed in self._prepared for move in moves)
        units = [self._prepared[move.seed] for move in moves] if prepared else list(self._units(moves))
        steps = [move.step * parameter.scale for move in moves]
        if self._small:
            total = functools.reduce(np.add, (step * unit for step, unit in zip(steps, units)))
            return lambda start, end, values, out: np.add(values, total[start:end], out=out)
        left = np.concatenate([step * unit[:, :height] for step, unit in zip(steps, units)]).T
        right = torch.from_numpy(np.concatenate([unit[:, height:] for unit in units]))

        def change(start: int, end: int, values: np.ndarray, out: np.ndarray) -> None:
            if out is not values:
                out[...] = values
            torch.from_numpy(out.reshape(-1, width)).addmm_(torch.from_numpy(left[start // width:end // width]), right)

        return change

    def see(self, inputs: tuple[Any, ...], step: int) -> None:
        rows = _input_rows(self.module, inputs, np.random.default_rng([self._index, step]))
        if rows is None or rows.shape[1] != self._width:
            return
        rows = rows.cpu().to(self._dtype)
        with loaded_torch().autocast("cpu", enabled=False):
            sketch, trace = self._axes @ rows.T @ rows, float(rows.square().sum())
        if math.isfinite(trace):
            self.seen = (sketch, trace) if self.seen is None else (self.seen[0] + sketch, self.seen[1] + trace)

    def absorb(self) -> None:
        if self.seen is not None:
            self._sketch += self.seen[0]
            self._trace, self.seen = self._trace + self.seen[1], None

    def renew(self) -> None:
        torch = loaded_torch()
        if 1e-30 < self._trace < 1e30:
            # Nystrom's approximation of the moments is root.T @ root, in units of their mean.
            sketch = self._sketch.double() * (self._width / self._trace)
            values, vectors = torch.linalg.eigh(sketch @ self._axes.double().T)
            root = (vectors / (values.clamp(min=0) + 1e-6 * values[-1] + 1e-12).sqrt()).T @ sketch
            axes, singular, _ = torch.linalg.svd(root.T.float(), full_matrices=False)
            self._axes.copy_(axes.T)
            self._set_amplitudes(_amplitudes(singular.double().square().numpy(), self._width))
        self._sketch.zero_()
        self._trace = 0.0

    def state(self) -> dict[str, np.ndarray]:
        return {
            f"axes{self._index}": self._axes.numpy(), f"amplitudes{self._index}": self._amplitudes,
            f"sketch{self._index}": self._sketch.numpy(), f"trace{self._index}": np.array(self._trace),
        }

    def load(self, state: dict[str, np.ndarray]) -> None:
        self._axes.numpy()[...], self._sketch.numpy()[...] = state[f"axes{self._index}"], state[f"sketch{self._index}"]
        self._trace = float(state[f"trace{self._index}"])
        self._set_amplitudes(state[f"amplitudes{self._index}"])


def _width(parameter: Parameter) -> int:
    return parameter.tensor.size // parameter.tensor.shape[0]


def _amplitudes(moments: np.ndarray, width: int) -> np.ndarray:
    """Takes the leading moments in units of the mean. Returns an amplitude for each, and one for all other axes."""
    others = width - len(moments)
    moments = np.append(moments, max(0.0, width - moments.sum()) / others if others else moments[-1])
    counts = np.append(np.ones(len(moments) - 1), others)
    # The second factor spends little on the axes that the inputs hardly have, of which a wide layer has many.
    faint = max(_RIDGE, _FAINT * width)
    variances = (moments + _RIDGE) ** -0.5 * ((moments + _RIDGE / 10) / (moments + faint))
    # The layer's output changes by as much as under plain signs.
    return np.sqrt(variances * width / (variances * moments * counts).sum())


def _input_rows(module: Any, inputs: tuple[Any, ...], random: np.random.Generator) -> Any:
    """Returns some of the vectors that a layer multiplies by its weights, or None if they cannot be told."""
    torch = loaded_torch()
    if not inputs or not is_plain(inputs[0]) or not inputs[0].is_floating_point():
        return None
    x = inputs[0].detach()
    if isinstance(module, torch.nn.MultiheadAttention) and not (len(inputs) > 2 and inputs[0] is inputs[1]):
        return None  # it is not self-attention
    if not hasattr(module, "kernel_size"):
        x = x.reshape(-1, x.shape[-1])
        return x if len(x) <= _ROWS else x[torch.from_numpy(random.integers(len(x), size=_ROWS))]
    dimensions = len(module.kernel_size)
    if x.dim() not in (dimensions + 1, dimensions + 2):
        return None
    x = x.reshape(-1, *x.shape[-dimensions - 1:])
    x = x[torch.from_numpy(random.permutation(len(x))[:_ROWS // 4])]
    if (x := patches(module, x)) is None:
        return None
    picks = tuple(torch.from_numpy(random.integers(length, size=_ROWS)) for length in x.shape[:1 + dimensions])
    return x[picks].reshape(_ROWS, -1)


def _matrix(layer: Any) -> Any:
    """Returns the parameter whose rows a layer multiplies its input by, or None."""
    nn = loaded_torch().nn
    if isinstance(layer, nn.Linear) or isinstance(layer, (nn.Conv1d, nn.Conv2d, nn.Conv3d)) and layer.groups == 1:
        return layer._parameters.get("weight")
    return layer._parameters.get("in_proj_weight") if isinstance(layer, nn.MultiheadAttention) else None


class Shaping:
    """The shaped layers of a model. A step counts once, however often it is probed."""

    def __init__(self, layers: Sequence[Any], parameters: Parameters) -> None:
        trained = {id(parameter.tensor.source): parameter for parameter in parameters}
        owners = collections.Counter(id(weight) for layer in layers for weight in layer.parameters(recurse=False))
        found = [(layer, trained[id(_matrix(layer))]) for layer in layers if id(_matrix(layer)) in trained]
        # A tied matrix has other inputs too, and a single input has no shape.
        found = [(layer, p) for layer, p in found if owners[id(p.tensor.source)] == 1 and _width(p) > 1]
        count = min(max(_AXES_VALUES // max(1, sum(_width(p) for _, p in found)), _FEWEST_AXES), _MOST_AXES)
        self._layers = [_Layer(layer, parameter, index, count) for index, (layer, parameter) in enumerate(found)]
        self.step = 0
        self._absorbed = self._renewed = -1  # the last step whose inputs were absorbed, and that renewed the axes
        self._recording = False

    def hooks(self) -> list[tuple[Any, Hook]]:
        """Returns the hooks for a step's passes. They take note of inputs until absorb is called."""
        for layer in self._layers:
            layer.seen = None
        sampled = self.step < _SAMPLED_STEPS or self.step % (_PERIOD // _SAMPLED_STEPS) == 0
        self._recording = sampled and self.step > self._absorbed
        return [(layer.module, self._hook(layer)) for layer in self._moved()] if sampled else []

    def _moved(self) -> list[_Layer]:
        return [layer for layer in self._layers if layer.parameter.scale != 0]

    def _hook(self, layer: _Layer) -> Hook:
        return lambda _, inputs: layer.see(inputs, self.step) if self._recording else None

    def is_blind(self) -> bool:
        """Reports, after the run's first pass, whether it has shown no layer's inputs."""
        return self._absorbed < 0 < len(self._layers) and all(layer.seen is None for layer in self._layers)

    def absorb(self, accepted: bool) -> None:
        """Follows the pass at the current point. The axes stay if it was rejected, so that an update can be undone."""
        if self._recording and accepted:
            step = self.step
            due = step // _PERIOD > self._absorbed // _PERIOD or step < _PERIOD and step >= 2 * self._renewed + 1
            self._absorbed, self._renewed = step, step if due else self._renewed
            for layer in self._layers:
                layer.absorb()
                if due:
                    layer.renew()
        self._recording = False

    def prepare(self, moves: Sequence[Move]) -> None:
        """Is called before a step's moves are probed. Where it would take much memory, it would gain little."""
        if len(moves) * sum(layer.unit_size for layer in self._moved()) <= _AXES_VALUES:
            for layer in self._moved():
                layer.prepare(moves)

    def state(self) -> dict[str, np.ndarray]:
        state = {"shaping": np.array([self._absorbed, self._renewed, len(self._layers)]), "step": np.array(self.step)}
        for layer in self._layers:
            state.update(layer.state())
        return state

    def load(self, state: dict[str, np.ndarray]) -> None:
        self._absorbed, self._renewed, layers = map(int, state["shaping"])
        self.step = int(state.get("step", self._absorbed + 1))  # version 1 has none
        if layers != len(self._layers):
            raise ValueError(f"the run shaped {layers} layers, not {len(self._layers)}: give the same shaping")
        for layer in self._layers:
            layer.load(state)
