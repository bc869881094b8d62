"""The signs of a seed's direction, as docs/protocol.md defines them."""

from __future__ import annotations

import functools
import math
from typing import Any, Sequence

import numpy as np

from ._tensors import loaded_torch

SLACK = 16  # for the signs that share a byte with the first and the last of a stretch
_WINDOW = 1 << 18  # signs whose bits are made at once, so that small tensors share the cost
_BYTE_SIGNS = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)  # [byte, bit]
_TABLES = {np.dtype(kind): _BYTE_SIGNS.astype(kind) for kind in (np.float32, np.float64)}


def words(seed: int, first: int, count: int) -> np.ndarray:
    """Returns count words of 32 signs each, from the word first on."""
    key = (seed ^ seed >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    key = (key ^ key >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    v = np.arange(first + 1, first + 1 + count, dtype=np.uint32)
    v *= np.uint32(0x9E3779B9)
    v += np.uint32(key ^ key >> 16)
    v ^= v >> np.uint32(16)
    v *= np.uint32(0x85EBCA6B)
    v ^= v >> np.uint32(13)
    v *= np.uint32(0xC2B2AE35)
    v ^= v >> np.uint32(16)
    return v


def device_signs(seed: int, shape: Sequence[int], dtype: Any, device: Any) -> Any:
    """Returns a seed's signs as a tensor. Only their bits travel to the device."""
    torch, count = loaded_torch(), math.prod(shape)
    bits = torch.from_numpy(words(seed, 0, (count + 31) // 32).astype("<u4", copy=False).view(np.uint8))
    return _device_table(dtype, device).index_select(0, bits.to(device).int()).view(-1)[:count].view(shape)


@functools.cache
def _device_table(dtype: Any, device: Any) -> Any:
    return loaded_torch().from_numpy(_BYTE_SIGNS).to(device, dtype)


class Move:
    """A step times the signs of a seed, for a model of size parameters. It is fastest when read in order."""

    def __init__(self, seed: int, step: float, size: int) -> None:
        self.seed, self.step, self._size = seed, step, size
        self.along: np.ndarray | None = None  # a value for each parameter, which replaces its scaled sign
        self._first = self._end = 0  # of the signs in _bits
        self._bits = np.empty(0, np.uint8)

    def stretch(self, first: int, count: int, amount: float, room: np.ndarray) -> np.ndarray:
        """Returns amount * sign for count parameters from first on, within room, which needs SLACK more values."""
        if first < self._first or first + count > self._end:
            word, end = first // 32, max(first + count, min(first + _WINDOW, self._size))
            self._bits = words(self.seed, word, (end + 31) // 32 - word).astype("<u4", copy=False).view(np.uint8)
            self._first, self._end = 32 * word, end
        byte, skipped = divmod(first - self._first, 8)
        bits = self._bits[byte:byte + (skipped + count + 7) // 8]
        (_TABLES[room.dtype] * amount).take(bits, axis=0, out=room[:8 * len(bits)].reshape(-1, 8), mode="clip")
        return room[skipped:skipped + count]


class Scratch:
    """Arrays that are used again and again. Fresh ones of this size would cost more in page faults than in sums."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[str, np.dtype[Any]], np.ndarray] = {}

    def room(self, purpose: str, count: int, dtype: np.dtype[Any]) -> np.ndarray:
        """Returns at least count + SLACK values, which the next call for that purpose overwrites."""
        if len(self._arrays.get((purpose, dtype), ())) < count + SLACK:
            self._arrays[purpose, dtype] = np.empty(count + SLACK, dtype)
        return self._arrays[purpose, dtype]

    def sum(self, moves: Sequence[Move], first: int, count: int, scale: float, dtype: np.dtype[Any]) -> np.ndarray:
        """Returns the sum of step * scale * sign over the moves, for count parameters from first on."""
        total = moves[0].stretch(first, count, moves[0].step * scale, self.room("sum", count, dtype))
        for move in moves[1:]:
            total += move.stretch(first, count, move.step * scale, self.room("term", count, dtype))
        return total
