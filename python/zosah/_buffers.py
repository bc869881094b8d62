"""Keeps probes out of the buffers of PyTorch modules, such as BatchNorm's running statistics."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from ._tensors import Tensor, loaded_torch

# A larger buffer is taken for a constant, such as a mask or frozen weights. Copying it would slow every query.
_MOST_VALUES = 1 << 16


class Buffers:
    """The buffers as they were before the step. Only the pass at the current point advances them."""

    def __init__(self, layers: Sequence[Any], trained: Sequence[Tensor]) -> None:
        addresses = {tensor.span()[1] for tensor in trained}
        self._places = [
            (layer, name, buffer)
            for layer in layers
            for name, buffer in layer.named_buffers(recurse=False)
            if buffer.layout == loaded_torch().strided and not buffer.is_quantized
            and buffer.numel() <= _MOST_VALUES and buffer.data_ptr() not in addresses
            and 0 not in buffer.stride()
        ]
        self._kept = self._next = self._copy()

    def _copy(self) -> list[Any]:
        now = [layer._buffers[name] for layer, name, _ in self._places]
        return [(first if buffer is None else buffer).clone() for buffer, (_, _, first) in zip(now, self._places)]

    def restore(self) -> None:
        for (layer, name, buffer), kept in zip(self._places, self._kept):
            if buffer.shape != kept.shape:  # as in an observer of quantisation
                buffer.resize_(kept.shape)
            buffer.copy_(kept)
            layer._buffers[name] = buffer

    def note(self) -> None:
        """Remembers the buffers as they are now, for advance."""
        self._next = self._copy()

    def advance(self) -> None:
        self._kept = self._next

    def state(self) -> dict[str, np.ndarray]:
        wide = [kept.cpu().double() if kept.is_floating_point() else kept.cpu() for kept in self._kept]
        return {f"buffer{index}": kept.numpy() for index, kept in enumerate(wide)}

    def names(self) -> list[str]:
        return [name for _, name, _ in self._places]

    def load(self, state: dict[str, np.ndarray]) -> None:
        self._kept = self._next = [
            loaded_torch().from_numpy(state[f"buffer{index}"]).to(buffer.device, buffer.dtype)
            for index, (_, _, buffer) in enumerate(self._places)
        ]
