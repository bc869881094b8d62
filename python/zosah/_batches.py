"""Numbers the batches of an iterable, and finds its place again when a run resumes."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Callable, Optional

import numpy as np

from ._tensors import loaded_torch

_GUESSED_LENGTH = 1000  # of data without len(), until a pass has ended or has gone half as far
_END = object()


class Batches:
    """Goes over the data for that many epochs, or for ever, and draws each batch once.

    It holds the latest batch, and those that came before the first step, on which the run's end is compared with its
    start.
    """

    def __init__(self, data: Iterable[Any], epochs: Optional[int]) -> None:
        if not isinstance(data, Iterable) and not hasattr(data, "__getitem__"):
            raise TypeError(f"data must be an iterable of batches, such as a DataLoader, not a {type(data).__name__}")
        if isinstance(data, Iterator) and (epochs or 1) > 1:
            raise ValueError(f"data is an iterator, which gives one epoch, not {epochs}: pass a list or a DataLoader")
        self._data, self._epochs = data, epochs
        try:
            self._length: Optional[int] = len(data)  # type: ignore[arg-type]
        except TypeError:
            self._length = None
        self._pass: Optional[Iterator[Any]] = None
        self._passes = self._in_pass = self._drawn = 0
        self._ended = False
        self._first: list[Any] = []
        self._latest: Any = None
        self._kept = -1  # the number of first batches, once a step has been made
        self._stored: dict[str, np.ndarray] = {}  # the place to go back to before the next batch

    def steps(self) -> int:
        """Returns the number of steps that the run should have, as far as is known, or 0 for no limit."""
        if self._ended:
            return self._drawn
        return (self._epochs or 0) * (self._length or max(_GUESSED_LENGTH, 2 * self._drawn))

    def step_made(self) -> None:
        if self._kept < 0:
            self._kept = len(self._first)

    def get(self, number: int, before_draw: Callable[[int], None]) -> Any:
        """Returns that batch, or the last one if the data ends before it. before_draw gets each new batch's number."""
        if self._stored:
            self._go_back(before_draw)
        self._draw_until(number + 1, before_draw)
        return self._first[number] if number < len(self._first) else self._latest

    def _draw_until(self, count: int, before_draw: Callable[[int], None]) -> None:
        while self._drawn < count and not self._ended:
            before_draw(self._drawn)
            if self._pass is None:
                self._pass, self._in_pass = iter(self._data), 0
            if (batch := next(self._pass, _END)) is _END:
                self._end_pass()
                continue
            if self._kept < 0 or self._drawn < self._kept:
                self._first.append(batch)
            self._latest, self._drawn, self._in_pass = batch, self._drawn + 1, self._in_pass + 1

    def _end_pass(self) -> None:
        if not self._in_pass and (self._epochs or not self._passes):
            raise ValueError(f"data gives no batch in epoch {self._passes + 1}: it is empty, or has been used up")
        self._pass, self._passes, self._length = None, self._passes + 1, self._in_pass
        self._ended = self._passes == self._epochs or not self._in_pass

    def _go_back(self, before_draw: Callable[[int], None]) -> None:
        drawn, self._kept = map(int, self._stored["batches"])
        self._draw_until(drawn, before_draw)
        if self._drawn < drawn or self._digest() != self._stored["batches_digest"].tobytes():
            raise ValueError(
                f"cannot resume at batch {drawn}, as data does not give the same batches as before: seed whatever "
                "shuffles or changes them, or begin a new run from the model, which now has the stored parameters"
            )
        self._stored = {}

    def _digest(self) -> bytes:
        digest = hashlib.sha256()
        for part in _contents([self._first[:1], self._latest]):
            digest.update(part)
        return digest.digest()

    def state(self) -> dict[str, np.ndarray]:
        return self._stored or {
            "batches": np.array([self._drawn, self._kept]), "batches_digest": np.frombuffer(self._digest(), np.uint8),
        }

    def load(self, state: dict[str, np.ndarray]) -> None:
        """Takes a stopped run's place. A run that returns to its best point keeps its own."""
        if not self._drawn:
            self._stored = {name: state[name] for name in ("batches", "batches_digest")}


def _contents(item: Any, depth: int = 8) -> Iterator[bytes]:
    """Yields the values in a batch. Its pickle would differ from one process to the next."""
    torch = loaded_torch()
    if torch is not None and isinstance(item, torch.Tensor):
        plain = item.layout == torch.strided and not item.is_nested and not item.is_quantized
        item = item.detach().cpu().contiguous().flatten().view(torch.uint8).numpy() if plain else None
    if isinstance(item, (np.ndarray, np.generic)) and item.dtype != object:
        yield item.tobytes()
    elif isinstance(item, (str, bytes, int, float)):
        yield repr(item).encode()
    elif depth > 0:
        if isinstance(item, Mapping):
            item = list(item.values())
        elif hasattr(item, "__array__") and np.ndim(item):  # a table, or an array of objects
            item = np.asarray(item).tolist()
        for part in item if isinstance(item, (list, tuple)) else getattr(item, "__dict__", {}).values():
            yield from _contents(part, depth - 1)
