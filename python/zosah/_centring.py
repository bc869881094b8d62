"""Shapes the directions of matrices whose layers cannot be seen.

Where a layer's inputs are not centred, as pixels and ReLU's outputs are not, the loss is far steeper along the move
that adds one number to all weights of an output than along any other. A few queries show whether that is so, and along
which side of the matrices. Directions then have less of that move.
"""

from __future__ import annotations

import functools
import math
from typing import Callable, Sequence

import numpy as np

from ._parameters import Change, Parameter, Parameters
from ._signs import Move

_UNKNOWN, _NEITHER, _OUTPUTS_FIRST, _OUTPUTS_LAST = range(4)  # where a matrix has the axis of its outputs
_FEWEST_INPUTS = 8
_PAIRS, _LENGTH = 4, 0.1  # of opposite probes, for each of the three kinds of move
_LEAST_RATIO = 3  # of the curvature along a side's means to that along the other moves
_KEPT = 0.4  # of a mean's amplitude

QUERIES = 3 * 2 * _PAIRS
LEAST_BUDGET = 50 * QUERIES  # a shorter run cannot spare them
LEAST_STEPS = 90  # about as many queries


class Centring:
    """Measures once, at the first point."""

    def __init__(self, parameters: Parameters, wanted: bool) -> None:
        self._parameters = parameters
        self._matrices = [p for p in parameters if _inputs(p, _OUTPUTS_FIRST) or _inputs(p, _OUTPUTS_LAST)]
        self.planned = wanted and bool(self._matrices)
        self._side = _UNKNOWN

    def measure(self, base: float, query: Callable[[], float]) -> None:
        """Takes the loss at the current point, and a function that gives it at the tensors' values."""
        if not self.planned or self._side != _UNKNOWN or not math.isfinite(base):
            return
        bends = dict.fromkeys((_NEITHER, _OUTPUTS_FIRST, _OUTPUTS_LAST), 0.0)
        for side in bends:
            for seed in range(_PAIRS):
                bend = 0.0
                for move in self._parameters.moves([seed, seed], [_LENGTH, -_LENGTH]):
                    for matrix in self._matrices:
                        matrix.move(_means_only(matrix, side, move))
                    bend += query() - base
                bends[side] += abs(bend)  # at a network's start, its sign is a matter of chance
        steepest = max(bends, key=lambda side: bends[side])
        clear = bends[steepest] > _LEAST_RATIO * bends[_NEITHER]
        self._choose(steepest if clear else _NEITHER)

    def _choose(self, side: int) -> None:
        self._side = side
        for matrix in self._matrices:
            if _inputs(matrix, side):
                matrix.directions = functools.partial(_centred, matrix, side)

    def state(self) -> dict[str, np.ndarray]:
        return {"centring": np.array([self.planned, self._side])}

    def load(self, state: dict[str, np.ndarray]) -> None:
        self.planned = bool(state["centring"][0])
        self._choose(int(state["centring"][1]))


def _inputs(matrix: Parameter, side: int) -> int:
    """Returns the weights that an output has in a stretch, or 0 if they are too few to centre."""
    shape = matrix.tensor.shape
    if len(shape) < 2 or side not in (_OUTPUTS_FIRST, _OUTPUTS_LAST):
        return 0
    count = matrix.tensor.size // shape[0] if side == _OUTPUTS_FIRST else matrix.stretches[0].end // shape[-1]
    return count if count >= _FEWEST_INPUTS else 0


def _by_output(matrix: Parameter, side: int, values: np.ndarray) -> np.ndarray:
    """Views a stretch as [output, input]."""
    if side == _OUTPUTS_FIRST:
        return values.reshape(-1, _inputs(matrix, side))
    return values.reshape(-1, matrix.tensor.shape[-1]).T


def _means_only(matrix: Parameter, side: int, move: Move) -> Change:
    """Gives all weights of an output the same sign."""

    def change(start: int, end: int, values: np.ndarray, out: np.ndarray) -> None:
        first = start if side == _OUTPUTS_FIRST else 0
        signs = matrix.signs([move], first, first + end - start)
        outputs = _by_output(matrix, side, signs)
        outputs[...] = outputs[:, :1].copy()
        np.add(values, signs, out=out)

    return change if _inputs(matrix, side) else matrix.plain_signs([move])


def _centred(matrix: Parameter, side: int, moves: Sequence[Move]) -> Change:
    def change(start: int, end: int, values: np.ndarray, out: np.ndarray) -> None:
        signs = matrix.signs(moves, start, end)
        outputs = _by_output(matrix, side, signs)
        outputs -= np.einsum("ij->i", outputs)[:, None] * ((1 - _KEPT) / outputs.shape[1])
        np.add(values, signs, out=out)

    return change
