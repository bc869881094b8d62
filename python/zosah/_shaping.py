"""Shapes the directions of linear and convolution layers by the second moments of their inputs.

A move of a weight matrix along an axis of its input changes the output in proportion to that axis's moment. Plain
signs therefore spend a probe on the few largest axes, such as the mean of inputs that are not centred. Shaped
directions give those less, and the axes after them more.
"""

from __future__ import annotations

import collections
from typing import Any, Callable, Optional, Sequence

import numpy as np

from ._parameters import Parameter, Parameters
from ._tensors import loaded_torch

_PERIOD = 100  # steps between new axes, after a start in which it doubles from 1
_SAMPLED_STEPS = 20  # of a period, at most
_ROWS = 256  # input vectors that a layer contributes in a step, at most
_SKETCH = 128  # the axes whose moments are measured; exact for inputs up to that length
_RANK = 64  # the most axes in a direction of a longer input, which then costs as much as a batch of that size
_MOST_VALUES = 8 << 20  # in all sketches; later layers keep plain signs


class _Layer:
    """Sums a sketch basis @ X.T @ X of a layer's inputs X, and makes its axes from that."""

    def __init__(self, module: Any, parameter: Parameter, index: int) -> None:
        torch = loaded_torch()
        self.module, self.parameter, self._index = module, parameter, index
        self.width = parameter.tensor.size // parameter.tensor.shape[0]
        self.basis = torch.eye(self.width) if self.width <= _SKETCH else None
        if self.basis is None:
            start = np.random.default_rng(index).standard_normal((self.width, _SKETCH), np.float32)
            self.basis = torch.linalg.qr(torch.from_numpy(start))[0].T.contiguous()
        self.basis = self.basis.float()
        self.sketch = torch.zeros_like(self.basis)
        self.trace = 0.0
        self.seen: Optional[tuple[Any, float]] = None  # what the step adds to sketch and trace
        parameter.combine = lambda signs, axes: torch.mm(torch.from_numpy(signs), torch.from_numpy(axes)).numpy()

    def see(self, inputs: tuple[Any, ...], step: int) -> None:
        rows = _input_rows(self.module, inputs, np.random.default_rng([self._index, step]))
        if rows is None or rows.shape[1] != self.width:
            return
        rows = rows.cpu().float()
        with loaded_torch().autocast("cpu", enabled=False):
            sketch, trace = self.basis @ rows.T @ rows, float(rows.square().sum())
        if np.isfinite(trace):
            self.seen = (sketch, trace) if self.seen is None else (self.seen[0] + sketch, self.seen[1] + trace)

    def absorb(self) -> None:
        if self.seen is not None:
            self.sketch, self.trace, self.seen = self.sketch + self.seen[0], self.trace + self.seen[1], None

    def renew(self, step: int) -> None:
        if not 1e-30 < self.trace < 1e30:
            self.sketch, self.trace = self.sketch * 0, 0.0
            return
        torch = loaded_torch()
        # Nystrom's approximation of the moments is root.T @ root, in units of their mean.
        sketch = self.sketch.double() * (self.width / self.trace)
        values, vectors = torch.linalg.eigh(sketch @ self.basis.double().T)
        root = (vectors / (values.clamp(min=0) + 1e-6 * values[-1] + 1e-12).sqrt()).T @ sketch
        _, singular, axes = torch.linalg.svd(root, full_matrices=False)
        self.parameter.axes = _choose_axes(singular.square(), axes, np.random.default_rng([self._index, step]))
        if self.parameter.axes is not None:
            self.parameter.axes = self.parameter.axes.astype(self.parameter.tensor.wide, order="C")
        self.basis = axes.float().contiguous()
        self.sketch, self.trace = torch.zeros_like(self.basis), 0.0


def _choose_axes(moments: Any, axes: Any, random: np.random.Generator) -> Optional[np.ndarray]:
    """Returns the axes of a direction, each times its amplitude, or None for plain signs."""
    moments, axes = moments.numpy(), axes.numpy()
    width = axes.shape[1]
    rank = min(_RANK, max(width // 4, min(width, 16)))
    variances = (moments[:rank] + 0.1) ** -0.5
    return np.sqrt(variances)[:, None] * axes[:rank]


def _input_rows(module: Any, inputs: tuple[Any, ...], random: np.random.Generator) -> Any:
    """Returns some of the vectors that a layer multiplies by its weights, or None if they cannot be told."""
    torch = loaded_torch()
    if not inputs or not isinstance(inputs[0], torch.Tensor):
        return None
    x = inputs[0].detach()
    if x.is_nested or x.layout != torch.strided or x.numel() == 0 or not x.is_floating_point():
        return None
    if isinstance(module, torch.nn.MultiheadAttention) and not (len(inputs) > 2 and inputs[0] is inputs[1] is inputs[2]):
        return None
    if not hasattr(module, "kernel_size"):
        x = x.reshape(-1, x.shape[-1])
        return x if len(x) <= _ROWS else x[torch.from_numpy(random.integers(len(x), size=_ROWS))]
    dimensions = len(module.kernel_size)
    if x.dim() not in (dimensions + 1, dimensions + 2):
        return None
    x = x.reshape(-1, *x.shape[-dimensions - 1:])
    x = x[torch.from_numpy(random.permutation(len(x))[:_ROWS // 4])]
    spans = [(size - 1) * gap + 1 for size, gap in zip(module.kernel_size, module.dilation)]
    named = {"same": [span // 2 for span in spans], "valid": [0] * dimensions}
    padding = named[module.padding] if isinstance(module.padding, str) else module.padding
    x = torch.nn.functional.pad(x, [side for amount in reversed(padding) for side in (amount, amount)])
    if any(length < span for length, span in zip(x.shape[2:], spans)):
        return None
    for axis, (span, stride, gap) in enumerate(zip(spans, module.stride, module.dilation)):
        x = x.unfold(2 + axis, span, stride)[..., ::gap]
    x = x.movedim(1, 1 + dimensions)  # [image, *position, channel, *kernel]
    picks = tuple(torch.from_numpy(random.integers(length, size=_ROWS)) for length in x.shape[:1 + dimensions])
    return x[picks].reshape(_ROWS, -1)


def _matrix(layer: Any) -> Any:
    """Returns the parameter whose rows a layer multiplies its input by, or None."""
    nn = loaded_torch().nn
    if isinstance(layer, nn.Linear) or isinstance(layer, (nn.Conv1d, nn.Conv2d, nn.Conv3d)) and layer.groups == 1:
        return layer._parameters.get("weight")
    return layer._parameters.get("in_proj_weight") if isinstance(layer, nn.MultiheadAttention) else None


class Shaping:
    """The shaped layers of a model. A batch counts once, however often it is probed."""

    def __init__(self, layers: Sequence[Any], parameters: Parameters) -> None:
        trained = {id(parameter.tensor.source): parameter for parameter in parameters}
        owners = collections.Counter(id(weight) for layer in layers for weight in layer.parameters(recurse=False))
        self._layers: list[_Layer] = []
        self._batch = self._renewed = -1  # the last whose inputs were absorbed, and the last that renewed the axes
        self._recording = False
        room = _MOST_VALUES
        for layer in layers:
            parameter = trained.get(id(_matrix(layer)))
            if parameter is None or owners[id(parameter.tensor.source)] > 1:  # a tied matrix has other inputs too
                continue
            width = parameter.tensor.size // parameter.tensor.shape[0]
            values = 4 * width * min(width, _SKETCH)
            if width > 1 and values <= room:
                room -= values
                self._layers.append(_Layer(layer, parameter, len(self._layers)))

    def hooks(self, batch: int) -> list[tuple[Any, Callable[[Any, tuple[Any, ...]], None]]]:
        """Returns the hooks for a batch's passes. They take note of inputs until absorb is called."""
        for layer in self._layers:
            layer.seen = None
        sampled = batch < _SAMPLED_STEPS or batch % (_PERIOD // _SAMPLED_STEPS) == 0
        self._recording = sampled and batch > self._batch
        return [(layer.module, self._hook(layer, batch)) for layer in self._layers] if sampled else []

    def _hook(self, layer: _Layer, batch: int) -> Callable[[Any, tuple[Any, ...]], None]:
        return lambda _, inputs: layer.see(inputs, batch) if self._recording else None

    def absorb(self, batch: int, accepted: bool) -> None:
        """Follows the pass at the current point. The axes stay if it was rejected, so that an update can be undone."""
        if self._recording and accepted:
            due = batch // _PERIOD > self._batch // _PERIOD or batch < _PERIOD and batch >= 2 * self._renewed + 1
            self._batch, self._renewed = batch, batch if due else self._renewed
            for layer in self._layers:
                layer.absorb()
                if due:
                    layer.renew(batch)
        self._recording = False

    def state(self) -> dict[str, np.ndarray]:
        state = {"shaping": np.array([self._batch, self._renewed, len(self._layers)])}
        for index, layer in enumerate(self._layers):
            state[f"basis{index}"], state[f"sketch{index}"] = layer.basis.numpy(), layer.sketch.numpy()
            state[f"trace{index}"] = np.array(layer.trace)
            if layer.parameter.axes is not None:
                state[f"axes{index}"] = layer.parameter.axes
        return state

    def load(self, state: dict[str, np.ndarray]) -> None:
        self._batch, self._renewed, layers = map(int, state["shaping"])
        if layers != len(self._layers):
            raise ValueError(f"the run shaped {layers} layers, not {len(self._layers)}: resume it with the same shaping")
        for index, layer in enumerate(self._layers):
            layer.basis = loaded_torch().from_numpy(state[f"basis{index}"]).clone()
            layer.sketch = loaded_torch().from_numpy(state[f"sketch{index}"]).clone()
            layer.trace, layer.parameter.axes = float(state[f"trace{index}"]), state.get(f"axes{index}")
