"""Reads and writes the caller's tensors, whatever their type, layout and device."""

from __future__ import annotations

import math
import sys
from typing import Any, Callable, Optional

import numpy as np

STRETCH = 1 << 17  # values handled at once: they stay in the cache, and no temporary has a tensor's size
_EXACT_INTEGERS = 2**53


def loaded_torch() -> Any:
    """Returns PyTorch if the caller has imported it, and otherwise None."""
    return sys.modules.get("torch")


class Tensor:
    """One of the caller's arrays or tensors, as stretches of values in row-major order.

    The values are computed in the type wide, which holds each of the tensor's own exactly.
    """

    def __init__(self, name: str, source: Any) -> None:
        self.name, self.source = name, source
        self.shape: tuple[int, ...] = tuple(source.shape)
        self.size = math.prod(self.shape)
        self.held = np.zeros(0, np.intp)  # the places, in order, of the values that must stay as they are
        self.on_write: Callable[[], None] = lambda: None  # for a layer that computes with a copy
        self._alias: Any = None  # of a PyTorch tensor's memory
        if isinstance(source, np.ndarray):
            self._adopt_array(source)
        else:
            self._adopt_tensor(source)
        if any(stride == 0 and length > 1 for stride, length in zip(self._strides, self.shape)):
            raise ValueError(f"{name} is a broadcast view, whose values share memory: pass the tensor that it repeats")
        narrow = self._item_bytes <= (4 if self.limits is None else 2)
        self.wide = np.dtype(np.float32 if narrow else np.float64)
        # Whether a stretch's view is itself a flat, wide array, which can take a result without write.
        self.direct = isinstance(self._live, np.ndarray) and self._live.dtype == self.wide and self._contiguous

    def _adopt_array(self, array: np.ndarray) -> None:
        if array.dtype.kind not in "fiu" or array.dtype.itemsize > 8:
            raise TypeError(f"{self.name} has the type {array.dtype}: it must hold floats or integers of up to 64 bits")
        if not array.flags.writeable:
            raise ValueError(f"{self.name} is read-only, so it cannot be trained in place: pass a copy")
        self._live: Any = np.asarray(array)
        self._contiguous, self._item_bytes, self._strides = array.flags.c_contiguous, array.itemsize, array.strides
        self._device, self._address = "cpu", array.__array_interface__["data"][0]
        self.limits = None if array.dtype.kind == "f" else _limits(np.iinfo(array.dtype))

    def _adopt_tensor(self, tensor: Any) -> None:
        torch = loaded_torch()
        if tensor.is_complex() or tensor.is_quantized or tensor.dtype == torch.bool:
            raise TypeError(f"{self.name} has the type {tensor.dtype}: it must hold plain floats or integers")
        if tensor.layout != torch.strided or tensor.is_meta:
            raise TypeError(f"{self.name} is sparse or on the meta device: it must be a dense tensor with values")
        self._live = self._alias = tensor.detach()
        self._contiguous, self._item_bytes = tensor.is_contiguous(), tensor.element_size()
        self._strides = tuple(stride * self._item_bytes for stride in tensor.stride())
        self._device, self._address = str(tensor.device), tensor.data_ptr()
        self.limits = None if tensor.is_floating_point() else _limits(torch.iinfo(tensor.dtype))
        try:
            self._live = self._alias.numpy()
        except (TypeError, RuntimeError):  # another device, or a type that NumPy lacks
            pass

    def stretches(self, row: int = 1) -> list[tuple[int, int, Any]]:
        """Cuts the tensor between rows of that many values. Returns each part's start, its end and a view of it."""
        live = self._live.reshape(-1) if self._contiguous else self._live
        slab = self.size // len(live)
        length = max(1, STRETCH // max(row, slab)) * max(row, slab)
        return [
            (start, min(start + length, self.size), live[start // slab:(start + length) // slab])
            for start in range(0, self.size, length)
        ]

    def read(self, view: Any) -> np.ndarray:
        """Returns a wide copy of a stretch."""
        if not isinstance(view, np.ndarray):
            view = view.cpu().to(getattr(loaded_torch(), self.wide.name)).numpy()
        return np.array(view, self.wide, order="C").reshape(-1)

    def write(self, view: Any, values: np.ndarray) -> None:
        """Sets a stretch to the nearest values that its type has."""
        if self.limits is not None:
            values = np.minimum(np.maximum(np.rint(values), self.limits[0]), self.limits[1])
        if isinstance(view, np.ndarray):
            view[...] = values.reshape(view.shape)
        else:
            view.copy_(loaded_torch().from_numpy(values).reshape(view.shape))

    def reattach(self, with_values: bool = False) -> bool:
        """Gives a PyTorch tensor its memory back if its data has been replaced, and reports whether it had."""
        if self._alias is None or self.source.data_ptr() == self._address:
            return False
        if with_values:
            if any(getattr(self.source, name) != getattr(self._alias, name) for name in ("shape", "dtype", "device")):
                raise ValueError(f"{self.name} has another shape, type or device than before: make a new Optimizer")
            self._alias.copy_(self.source.detach())
        self.source.data = self._alias
        return True

    def span(self) -> tuple[str, int, int]:
        """Returns the device, and the first and the end of the addresses that the tensor reaches."""
        reach = [stride * (length - 1) for stride, length in zip(self._strides, self.shape)]
        below, above = sum(r for r in reach if r < 0), sum(r for r in reach if r > 0)
        return self._device, self._address + below, self._address + above + self._item_bytes

    def lattice(self) -> tuple[int, int, int]:
        """Returns an address, a period and a size: each value takes that many bytes, whole periods from the address."""
        period = math.gcd(*(stride for stride, length in zip(self._strides, self.shape) if length > 1))
        return self._address, period, self._item_bytes

    def holds(self, other: Tensor) -> bool:
        """Reports whether all of another tensor's values are among this one's."""
        (_, first, end), (_, other_first, other_end) = self.span(), other.span()
        same = (self._address, self.shape, self._strides) == (other._address, other.shape, other._strides)
        return same or self._dense() and first <= other_first and other_end <= end

    def overlaps(self, other: Tensor) -> bool:
        """Reports whether two tensors whose spans meet are known to share a value."""
        if isinstance(self._live, np.ndarray) and isinstance(other._live, np.ndarray):
            return bool(np.shares_memory(self._live, other._live))
        return self._dense() and other._dense()

    def _dense(self) -> bool:
        _, first, end = self.span()
        return end - first == self.size * self._item_bytes


def _limits(info: Any) -> Optional[tuple[float, float]]:
    return float(max(info.min, -_EXACT_INTEGERS)), float(min(info.max, _EXACT_INTEGERS))
