"""Queries by example: moves of a layer's outputs, other ones for each example, and the weights that follow them."""

from __future__ import annotations

import collections
import contextlib
import functools
import math
from typing import Any, Callable, Iterator, NamedTuple, Optional, Sequence

import numpy as np

from ._checks import watching
from ._linear import Inputs, Layer, Update, is_plain
from ._signs import device_signs
from ._tensors import loaded_torch

Query = Callable[[], np.ndarray]  # applies the model as it is, and returns each example's loss

_TRIED_EXAMPLES = 3  # that are moved alone, to see whose loss changes
_LEAST_LEAD = 8  # of such an example's squared change over the others' mean, which BatchNorm changes too
_ROUNDING = 1e-10  # of those squares
_OTHER_SEED = 1 << 31
_REMEDY = "Return one value for each example, in the order of the batch, or return their mean"


class OutputMove(NamedTuple):
    layer: Layer
    seed: int
    step: float


class _Call:
    """What the pass at the current point has shown of a layer."""

    def __init__(self, layer: Layer, x: Any, output: Any) -> None:
        self.inputs, self.shape, self._convolves = Inputs(layer, x), layer.move_shape(output), layer.convolves
        # Behind a fused ReLU, an output of 0 does not follow the weights.
        self.live = output.dequantize() > 0 if layer.rectifies else None

    def signs(self, seed: int) -> Any:
        """A pixel's own sign can teach a filter its pattern. One that all pixels share finds a shift far sooner."""
        own = device_signs(seed, self.shape, self.inputs.dtype, self.inputs.device)
        if not self._convolves:
            return own
        channels = (*self.shape[:2], *[1] * (len(self.shape) - 2))
        return own.add_(device_signs(seed ^ _OTHER_SEED, channels, own.dtype, own.device)).mul_(math.sqrt(0.5))


def _moved(layer: Layer, output: Any, change: Any, live: Any) -> Any:
    change = layer.in_real_units(change)
    values = output.dequantize() if output.is_quantized else output
    values = values + change.to(values.dtype) if live is None else (values + change * live).relu_()
    if output.is_quantized:
        return loaded_torch().quantize_per_tensor(values, output.q_scale(), output.q_zero_point(), output.dtype)
    return values


class Outputs:
    """Probes and fits layers. A move names its layer by the index of its weights among the tensors."""

    def __init__(self, layers: dict[int, Layer], modules: Sequence[Any]) -> None:
        self.layers, self._modules = layers, modules
        self._moves: Sequence[OutputMove] = ()
        self._calls: dict[Layer, _Call] = {}
        self._latest: dict[int, Update] = {}

    def find(self, query: Query, limit: int) -> tuple[int, list[Layer]]:
        """Returns the queries made, and the layers that are called once, with the examples along their first axis."""
        if limit < 1 + _TRIED_EXAMPLES:
            return 0, []
        base, layers = self._survey(query)
        if not layers or not np.isfinite(base).all():
            return 1, []
        own, others = self._reach(layers, query, base)
        cost = min(_TRIED_EXAMPLES, len(base))
        made = 1 + cost
        if others > _ROUNDING * own and made + cost * len(layers) <= limit:
            made += cost * len(layers)
            layers = [layer for layer in layers if _leads(*self._reach([layer], query, base))]
        elif not _leads(own, others):
            layers = []
        if not layers:
            raise ValueError(
                f"the {len(base)} values of loss do not belong to the examples one by one: a change in one example "
                f"changes the others' values as much as its own. {_REMEDY}"
            )
        return made, layers

    def _survey(self, query: Query) -> tuple[np.ndarray, list[Layer]]:
        """Returns the examples' losses, and the layers whose only call has as many along its first axis."""
        lengths: set[int] = set()
        calls: dict[Layer, list[int]] = collections.defaultdict(list)

        def see_module(_: Any, inputs: tuple[Any, ...]) -> None:
            for x in filter(is_plain, inputs):
                lengths.update(x.shape[:2 if x.dim() > 2 else 1])  # a sequence may have its examples second

        def see_layer(layer: Layer, _: Any, inputs: tuple[Any, ...], output: Any) -> None:
            calls[layer].append(len(output) if layer.takes(inputs, output) else 0)

        with watching([(module, see_module) for module in self._modules], _after(self.layers.values(), see_layer)):
            base = query()
        if lengths and len(base) not in lengths:
            raise _wrong_length(len(base), lengths)
        return base, [layer for layer in self.layers.values() if calls[layer] == [len(base)]]

    def _reach(self, layers: Sequence[Layer], query: Query, base: np.ndarray) -> tuple[float, float]:
        """Moves single examples far. Returns the squared change of their own losses, and the mean of the others'."""
        def move(layer: Layer, _: Any, inputs: tuple[Any, ...], output: Any) -> Any:
            call = _Call(layer, inputs[0], output)
            change = call.signs(turn) * (layer.weight.scale * call.inputs.norm)
            change[:example], change[example + 1:] = 0, 0
            return _moved(layer, output, change, call.live)

        tried, squares = np.argsort(-base)[:_TRIED_EXAMPLES], np.zeros((min(_TRIED_EXAMPLES, len(base)), len(base)))
        with watching([], _after(layers, move)):
            for turn, example in enumerate(tried.tolist()):
                squares[turn] = np.square(np.nan_to_num(query() - base, posinf=0, neginf=0))
        own = squares[:, tried].trace()
        # Those examples have the highest losses, which change most under any move. So they are compared too.
        among_them = (squares[:, tried].sum() - own) / (len(tried) - 1)
        return own, max((squares.sum() - own) / (len(base) - 1), among_them)

    @contextlib.contextmanager
    def probing(self, moves: Sequence[OutputMove], query: Query) -> Iterator[tuple[np.ndarray, Iterator[np.ndarray]]]:
        """Yields the examples' losses at the current point, and an iterator over those under each move."""
        seen: dict[Layer, list[Optional[_Call]]] = collections.defaultdict(list)
        move: Optional[OutputMove] = None

        def hook(layer: Layer, _: Any, inputs: tuple[Any, ...], output: Any) -> Any:
            if move is None:
                is_first = not seen[layer] and layer.takes(inputs, output)
                seen[layer].append(_Call(layer, inputs[0], output) if is_first else None)
            elif move.layer is layer and (call := self._calls.get(layer)) and call.shape == layer.move_shape(output):
                return _moved(layer, output, call.signs(move.seed).mul_(move.step * call.inputs.norm), call.live)

        def passes() -> Iterator[np.ndarray]:
            nonlocal move
            for move in moves:
                losses = query()
                if len(losses) != len(base) and np.isfinite(base).all() and np.isfinite(losses).all():
                    raise ValueError(f"loss gave {len(base)} values and then {len(losses)} on one batch. {_REMEDY}")
                yield np.resize(losses, len(base))  # one NaN may stand for all

        self._moves, self._calls = moves, {}
        with watching([], _after(dict.fromkeys(move.layer for move in moves), hook)):
            base = query()
            once = {layer: calls[0] for layer, calls in seen.items() if len(calls) == 1 and calls[0] is not None}
            lengths = {call.inputs.examples for call in once.values()}
            if lengths and len(base) not in lengths and np.isfinite(base).all():
                raise _wrong_length(len(base), lengths)
            self._calls = {
                layer: call for layer, call in once.items()
                if call.inputs.examples == len(base) and 0 < call.inputs.norm < math.inf
            }
            yield base, passes()

    def fit(self, amounts: Sequence[Sequence[float]]) -> list[float]:
        """Follows a probe. Returns, for each move's layer, the root mean square change and the reach of its fit."""
        updates: dict[Layer, Update] = {}
        answers: dict[Layer, tuple[float, float]] = {}
        for layer, call in self._calls.items():
            mine = [(move, row) for move, row in zip(self._moves, amounts) if move.layer is layer and any(row)]
            if mine:
                with loaded_torch().autocast(call.inputs.device.type, enabled=False):
                    updates[layer], reach = layer.fit(call.inputs, _targets(call, mine))
                    answers[layer] = updates[layer].size(), reach
        self._calls, self._latest = {}, {layer.weight.index: update for layer, update in updates.items()}
        for layer, update in updates.items():
            layer.add(update)
        return [value for move in self._moves for value in answers.get(move.layer, (0.0, 0.0))]

    def undo(self) -> None:
        for index, update in self._latest.items():
            self.layers[index].add(update.opposite())
        self._latest = {}

    def state(self) -> dict[str, np.ndarray]:
        return {f"{name}_of{i}": part for i, update in self._latest.items() for name, part in update._asdict().items()}

    def load(self, state: dict[str, np.ndarray]) -> None:
        stored = [index for index in self.layers if f"left_of{index}" in state]
        self._latest = {i: Update(*(state[f"{name}_of{i}"] for name in Update._fields)) for i in stored}


def _targets(call: _Call, moves: Sequence[tuple[OutputMove, Sequence[float]]]) -> Any:
    """Returns the sum of the moves, each times its amount for each example."""
    total: Any = 0
    for move, amounts in moves:
        signs = call.signs(move.seed)
        total = signs.mul_(signs.new_tensor(amounts).mul_(move.step).view(-1, *[1] * (signs.dim() - 1))).add_(total)
    if call.live is None:
        return total
    return (total * call.live).sum_to_size(call.shape) * (total.numel() / call.live.numel())


def _after(layers: Any, hook: Callable[..., Any]) -> list[tuple[Any, Callable[..., Any]]]:
    return [(layer.module, functools.partial(hook, layer)) for layer in layers]


def _leads(own: float, others: float) -> bool:
    return own >= _LEAST_LEAD * others


def _wrong_length(count: int, lengths: set[int]) -> ValueError:
    return ValueError(
        f"the {count} values of loss do not belong to the examples one by one: the model's layers get batches of "
        f"{' or '.join(map(str, sorted(lengths)[:4]))}. {_REMEDY}"
    )
