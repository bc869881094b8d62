"""The current point, and the moves of the caller's tensors away from it and back."""

from __future__ import annotations

import math
import tempfile
from typing import IO, Any, Callable, Iterator, Optional, Sequence

import numpy as np

from ._signs import Move, Scratch
from ._tensors import Tensor

MOST_BYTES_IN_MEMORY = 64 << 20  # a larger point is kept in a temporary file

# add(start, end, values, out) sets out to values plus a tensor's change from start to end. The two may be one array.
Change = Callable[[int, int, np.ndarray, np.ndarray], object]
Along = Optional[Sequence[Sequence[float]]]  # each move's direction, where the command spells them out


class _Stretch:
    """A part of a tensor, with its wide values at the current point."""

    def __init__(
        self, start: int, end: int, view: Any, values: np.ndarray, file: Optional[IO[bytes]], scratch: Scratch
    ) -> None:
        self.start, self.end, self.view = start, end, view
        self._dtype, self._file, self._scratch = values.dtype, file, scratch
        self._offset = 0 if file is None else file.seek(0, 2)
        self.put(values)

    def get(self) -> np.ndarray:
        """Returns the values, which last until the next call for any stretch."""
        if self._file is None:
            return self._values
        count = self.end - self.start
        values = self._scratch.room("point", count, self._dtype)[:count]
        self._file.seek(self._offset)
        self._file.readinto(values.data)  # type: ignore[attr-defined]
        return values

    def put(self, values: np.ndarray) -> None:
        if self._file is None:
            self._values = values
        else:
            self._file.seek(self._offset)
            self._file.write(values.data)


class Parameter:
    """A tensor in training. Its signs are those of the parameters from first on."""

    def __init__(self, tensor: Tensor, index: int, first: int, file: Optional[IO[bytes]], scratch: Scratch) -> None:
        self.tensor, self.index, self.first, self.scale, self.scratch = tensor, index, first, 0.0, scratch
        self.displaced = False  # whether the tensor may be away from the current point
        self.directions: Callable[[Sequence[Move]], Change] = self.plain_signs
        row = tensor.size // tensor.shape[0] if len(tensor.shape) > 1 else 1
        self.stretches = [
            _Stretch(start, end, view, tensor.read(view), file, scratch) for start, end, view in tensor.stretches(row)
        ]

    def describe(self) -> dict[str, Any]:
        """Returns the tensor's entry in the offer."""
        tensor, total, squares = self.tensor, 0.0, 0.0
        for stretch in self.stretches:
            values = stretch.get().astype(np.float64)
            total, squares = total + float(values.sum()), squares + float(np.square(values).sum())
            if tensor.limits is not None and np.abs(values).max() >= 2.0**53:
                raise ValueError(f"{tensor.name} holds integers of 2**53 or more, which cannot be moved exactly")
        if not math.isfinite(squares):
            raise ValueError(f"{tensor.name} holds NaN or an infinity")
        if tensor.limits is not None and tensor.limits[0] == 0:  # unsigned values lie around a zero point
            squares = max(0.0, squares - total * total / tensor.size)
        return {
            "name": tensor.name, "size": tensor.size, "shape": tensor.shape,
            "rms": math.sqrt(squares / tensor.size), "quantum": 0 if tensor.limits is None else 1,
        }

    def restore(self) -> None:
        for stretch in self.stretches:
            self.tensor.write(stretch.view, stretch.get())
        self._written(displaced=False)

    def _written(self, displaced: bool) -> None:
        self.displaced = displaced
        self.tensor.on_write()

    def _stay(self) -> None:
        if self.displaced or self.scale != 0:
            self.restore()

    def adopt(self) -> None:
        """Takes in the values that the caller has changed. The others keep their digits beyond the tensor's type."""
        self.tensor.reattach(with_values=True)
        for stretch in self.stretches:
            theirs, ours = self.tensor.read(stretch.view), stretch.get()
            if not np.array_equal(theirs, ours):
                self.tensor.write(stretch.view, ours)
                ours = np.where(theirs == self.tensor.read(stretch.view), ours, theirs)
                stretch.put(ours)
                self.tensor.write(stretch.view, ours)

    def probe(self, move: Move) -> None:
        if self.scale == 0 or move.step == 0:
            self._stay()
        else:
            self.move(self._change([move]))

    def _change(self, moves: Sequence[Move]) -> Change:
        if moves[0].along is None:
            return self.directions(moves)
        total = np.sum([move.step * move.along[self.first:] for move in moves if move.along is not None], axis=0)
        return lambda start, end, values, out: np.add(values, total[start:end], out=out)

    def _holding(self, change: Change) -> Change:
        """Returns the change without its part in the values that must stay as they are."""
        held = self.tensor.held

        def add(start: int, end: int, values: np.ndarray, out: np.ndarray) -> None:
            places = held[held.searchsorted(start):held.searchsorted(end)] - start
            kept = values[places]
            change(start, end, values, out)
            out[places] = kept

        return add if held.size else change

    def move(self, change: Change) -> None:
        change = self._holding(change)
        for stretch in self.stretches:
            values = stretch.get()
            if self.tensor.direct:
                change(stretch.start, stretch.end, values, stretch.view)
            else:
                moved = self.scratch.room("moved", len(values), values.dtype)[:len(values)]
                change(stretch.start, stretch.end, values, moved)
                self.tensor.write(stretch.view, moved)
        self._written(displaced=True)

    def update(self, moves: Sequence[Move]) -> None:
        if self.scale == 0 or not moves:
            self._stay()
        else:
            self.add(self._change(moves))

    def add(self, change: Change) -> None:
        """Changes the current point, in place."""
        change = self._holding(change)
        for stretch in self.stretches:
            values = stretch.get()
            change(stretch.start, stretch.end, values, values)
            if self.tensor.limits is not None:
                np.clip(values, *self.tensor.limits, out=values)
            stretch.put(values)
            self.tensor.write(stretch.view, values)
        self._written(displaced=False)

    def plain_signs(self, moves: Sequence[Move]) -> Change:
        return lambda start, end, values, out: np.add(values, self.signs(moves, start, end), out=out)

    def signs(self, moves: Sequence[Move], start: int, end: int) -> np.ndarray:
        """Returns the change that the moves make with plain signs, in an array that the caller may overwrite."""
        return self.scratch.sum(moves, self.first + start, end - start, self.scale, self.tensor.wide)


class Parameters:
    """All tensors in training. A probe is written from the current point, so it leaves no trace in it."""

    def __init__(self, tensors: Sequence[Tensor]) -> None:
        self._all: list[Parameter] = []
        self._file: Optional[IO[bytes]] = None
        self.size, scratch = 0, Scratch()
        try:
            if sum(tensor.size * tensor.wide.itemsize for tensor in tensors) > MOST_BYTES_IN_MEMORY:
                self._file = tempfile.TemporaryFile(prefix="zosah-")
            for tensor in tensors:
                self._all.append(Parameter(tensor, len(self._all), self.size, self._file, scratch))
                self.size += tensor.size
        except OSError as error:
            error.strerror = f"{error.strerror}: a large model's parameters are copied to a file in $TMPDIR"
            raise

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._all)

    def moves(self, seeds: Sequence[int], steps: Sequence[float], along: Along = None) -> list[Move]:
        moves = [Move(seed, step, self.size) for seed, step in zip(seeds, steps)]
        for move, direction in zip(moves, along or ()):
            move.along = np.array(direction)
        return moves

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
