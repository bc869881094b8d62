"""Keeps probes out of the buffers of PyTorch modules, such as BatchNorm's running statistics."""

from __future__ import annotations

import json
from typing import Any, NamedTuple, Sequence

import numpy as np

from ._tensors import Tensor, loaded_torch

# A larger buffer is taken not to change in place, as a mask or frozen weights. Copying it would slow every query.
_MOST_VALUES = 1 << 16
_NUMBERS = (bool, int, float, type(None))


class _Snapshot(NamedTuple):
    buffers: list[Any]  # the tensors themselves, which a layer may replace by others
    values: list[Any]  # a copy of each, or None
    numbers: list[dict[str, Any]]  # each layer's attributes, such as the length that a cache was made for


class Buffers:
    """The buffers as they were before the step. Only the pass at the current point advances them."""

    def __init__(self, layers: Sequence[Any], trained: Sequence[Tensor]) -> None:
        addresses = {tensor.span()[1] for tensor in trained}
        places = [
            (layer, name, buffer)
            for layer in layers
            for name, buffer in layer._buffers.items()
            if buffer is None or buffer.layout == loaded_torch().strided and not buffer.is_quantized
            and buffer.data_ptr() not in addresses
        ]
        self._places = [(layer, name) for layer, name, _ in places]
        self._first = [buffer for _, _, buffer in places]
        self._stored = [i for i, buffer in enumerate(self._first) if _is_copied(buffer)]
        self._owners = list({id(layer): layer for layer, _ in self._places}.values())
        self._attributes = [
            [name for name, value in vars(layer).items() if type(value) in _NUMBERS and name != "training"]
            for layer in self._owners
        ]
        self._kept = self._next = self._snapshot()

    def _snapshot(self) -> _Snapshot:
        buffers = [layer._buffers[name] for layer, name in self._places]
        numbers = [{name: vars(layer)[name] for name in names} for layer, names in zip(self._owners, self._attributes)]
        return _Snapshot(buffers, [buffer.clone() if _is_copied(buffer) else None for buffer in buffers], numbers)

    def restore(self) -> None:
        for (layer, name), buffer, values in zip(self._places, self._kept.buffers, self._kept.values):
            if values is not None:
                if buffer.shape != values.shape:  # as in an observer of quantisation
                    buffer.resize_(values.shape)
                buffer.copy_(values)
            layer._buffers[name] = buffer
        for layer, numbers in zip(self._owners, self._kept.numbers):
            vars(layer).update(numbers)

    def note(self) -> None:
        """Remembers the buffers as they are now, for advance."""
        self._next = self._snapshot()

    def advance(self) -> None:
        self._kept = self._next

    def names(self) -> list[str]:
        return [self._places[i][1] for i in self._stored]

    def state(self) -> dict[str, np.ndarray]:
        """Returns the small buffers, and the attributes of the layers whose other buffers are as they began."""
        kept, state = self._kept, {}
        for index, i in enumerate(self._stored):
            if (values := kept.buffers[i] if kept.values[i] is None else kept.values[i]) is not None:
                values = values.cpu()
                state[f"buffer{index}"] = (values.double() if values.is_floating_point() else values).numpy()
        replaced = [i for i, first in enumerate(self._first) if kept.buffers[i] is not first]
        unsaved = {id(self._places[i][0]) for i in set(replaced) - set(self._stored)}
        numbers = [
            {name: value for name, value in numbers.items() if type(value) in _NUMBERS and id(layer) not in unsaved}
            for layer, numbers in zip(self._owners, kept.numbers)
        ]
        return state | {"replaced": np.array(replaced, np.int64), "numbers": np.array(json.dumps(numbers))}

    def load(self, state: dict[str, np.ndarray]) -> None:
        buffers, copies, numbers = list(self._kept.buffers), list(self._kept.values), self._kept.numbers
        for index, i in enumerate(self._stored):
            first, values = self._first[i], state.get(f"buffer{index}")
            buffers[i] = copies[i] = None
            if values is not None:
                copies[i] = loaded_torch().from_numpy(values).to(first.device, first.dtype)
                buffers[i] = copies[i].clone() if i in state.get("replaced", ()) else first
        if "numbers" in state:
            numbers = [now | stored for now, stored in zip(numbers, json.loads(state["numbers"].item()))]
        self._kept = self._next = _Snapshot(buffers, copies, numbers)


def _is_copied(buffer: Any) -> bool:
    return buffer is not None and buffer.numel() <= _MOST_VALUES and 0 not in buffer.stride()
