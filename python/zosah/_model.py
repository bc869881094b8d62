"""The caller's model as a program of docs/protocol.md."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any, Callable, Iterator, Optional, Sequence, SupportsFloat

import numpy as np

from . import _state
from ._batches import Batches
from ._buffers import Buffers
from ._centring import Centring
from ._checks import Checks, watching
from ._interrupts import Interrupts
from ._linear import linear_layers
from ._outputs import OutputMove, Outputs
from ._parameters import Along, Parameters
from ._selection import Selection
from ._shaping import Shaping
from ._tensors import loaded_torch

_DRAWS = 1 << 31  # where the seeds of drawing batches begin, far from those of querying them


class Model:
    """Answers requests. Between them the caller's tensors may be at a probe; settle brings them back."""

    def __init__(
        self, loss: Callable[[Any], Any], selection: Selection, shaping: bool, centring: bool, seed: int,
        validate: Optional[Callable[[], SupportsFloat]] = None, batches: Optional[Batches] = None,
    ) -> None:
        self.interrupts = Interrupts()
        self._loss, self._validate, self._batches, self._torch = loss, validate, batches, loaded_torch()
        tensors, self._layers = selection.tensors, selection.layers
        torch_seed = 0 if self._torch is None else self._torch.initial_seed()
        self._first_seed = int(np.random.SeedSequence([torch_seed, seed]).generate_state(1)[0])
        self._on_device = any(tensor.span()[0] != "cpu" for tensor in tensors)
        self.checks = Checks(self._layers, tensors)
        self._buffers = Buffers(self._layers, tensors)
        self._parameters = Parameters(tensors)
        self._shaping = Shaping(self._layers if shaping else [], self._parameters)
        self.centring = Centring(self._parameters, shaping and centring and not self._layers)
        self._integers = selection.integers
        linear = linear_layers(self._layers, self._integers, self._parameters)
        self._outputs = Outputs({layer.weight.index: layer for layer in linear}, self._layers)
        self._by_example = False  # whether the latest loss had several values
        self._layout = _state.layout_of(self._parameters, self._buffers.names(), selection.frozen, selection.inherits)
        self._settled = True

    def offer(self) -> dict[str, Any]:
        tensors = [parameter.describe() for parameter in self._parameters]
        validates = self._validate is not None
        return {"tensors": tensors, "save": True, "along": True, "examples": True, "validate": validates}

    def batch(self, number: int) -> Any:
        """Returns what the loss gets for that batch. PyTorch's random numbers are seeded for each draw."""
        if self._batches is None:
            return number
        with self.interrupts.allowed():
            return self._batches.get(number, lambda drawn: self._prepare_torch(_DRAWS + drawn))

    def set_scales(self, scales: Sequence[float]) -> None:
        for parameter, scale in zip(self._parameters, scales):
            parameter.scale = scale

    def probe(self, batch: int, seeds: Sequence[int], steps: Sequence[float], along: Along) -> list[float]:
        """Returns the loss at the current point, and at each move from it."""
        self.settle()
        query = functools.partial(self._query, batch, self.batch(batch))
        self._settled = False
        # The hooks stay for all passes, since PyTorch chooses other kernels for some layers that have hooks.
        with watching(self._shaping.hooks() + self.checks.hooks()):
            losses = [query()]
            if self._shaping.is_blind():
                self.checks.inputs_unseen()
            self._shaping.absorb(math.isfinite(losses[0]))
            if math.isfinite(losses[0]):
                self._buffers.note()
            self.centring.measure(losses[0], query)
            moves = self._parameters.moves(seeds, steps, along)
            self._shaping.prepare(moves)
            for move in moves:
                self._buffers.restore()
                for parameter in self._parameters:
                    parameter.probe(move)
                losses.append(query())
        return losses

    def find_layers(self, batch: int, limit: int) -> list[float]:
        """Returns the queries made, and for each tensor the layer that trains it by example, or -1."""
        has_outputs = self._by_example and self._layers
        made, layers = self._outputs.find(self._query_by_example(batch), limit) if has_outputs else (0, [])
        owners = {tensor: layer.weight.index for layer in layers for tensor in (layer.weight, layer.bias)}
        return [made, *(owners.get(parameter, -1) for parameter in self._parameters)]

    def probe_outputs(self, batch: int, of: Sequence[int], seeds: Sequence[int], steps: Sequence[float]) -> list[float]:
        """Returns the examples' losses at the current point, and then under each move of a layer's outputs."""
        if not self._outputs.layers.keys() >= set(of):
            raise ValueError("the run moves the outputs of layers that this model does not show: pass the same module")
        moves = [OutputMove(self._outputs.layers[index], seed, step) for index, seed, step in zip(of, seeds, steps)]
        with self._outputs.probing(moves, self._query_by_example(batch)) as (base, others):
            if np.isfinite(base).all():
                self._buffers.note()
            return np.concatenate([base, *others]).tolist()

    def _query_by_example(self, number: int) -> Callable[[], np.ndarray]:
        """Settles the model, and returns a query that starts from the step's buffers each time."""
        self.settle()
        batch = self.batch(number)

        def query() -> np.ndarray:
            self._buffers.restore()
            return self._values(number, batch)

        return query

    def fit_outputs(self, amounts: Sequence[Sequence[float]]) -> list[float]:
        self.settle()
        answers = self._outputs.fit(amounts)
        self._buffers.advance()
        return answers

    def undo(self) -> None:
        self._outputs.undo()

    def _query(self, number: int, batch: Any) -> float:
        values = self._values(number, batch)
        return sum(values.tolist()) / len(values)

    def _values(self, number: int, batch: Any) -> np.ndarray:
        self._prepare_torch(number)
        self._push()
        with self.interrupts.allowed():
            try:
                values = _losses(self._loss(batch))
            except RuntimeError as error:
                if "does not require grad" in str(error):
                    error.args = (f"{error}. fit turns gradients off: wrap the loss in torch.enable_grad()",)
                raise
        self.checks.after_query()
        self._by_example = len(values) > 1
        return values

    def _push(self) -> None:
        for integers in self._integers:
            integers.push()

    def _prepare_torch(self, batch: int) -> None:
        """Gives all queries of a batch the same dropout, and drops autocast's copies of the weights."""
        if self._torch is None:
            return
        seed = self._first_seed + batch + 1  # validate has the batch -1
        if self._on_device:
            self._torch.manual_seed(seed)
        else:
            self._torch.default_generator.manual_seed(seed)  # far faster than seeding every kind of device
        self._torch.clear_autocast_cache()

    def update(self, seeds: Sequence[int], steps: Sequence[float], along: Along) -> None:
        moves = self._parameters.moves(seeds, steps, along)
        for parameter in self._parameters:
            parameter.update(moves)
        self._shaping.step += 1
        self._buffers.advance()
        self._buffers.restore()
        self._settled = True

    def validate(self) -> float:
        assert self._validate is not None
        return _number(self.lend(self._validate), "validate must return one number")

    def lend(self, function: Callable[[], Any]) -> Any:
        """Calls a function of the caller's at the current point. What it does to the model is undone."""
        self.settle()
        self._displace()
        modes = [layer.training for layer in self._layers]
        self._prepare_torch(-1)
        try:
            with self.interrupts.allowed():
                return function()
        finally:
            for layer, mode in zip(self._layers, modes):  # a parent comes before its children
                if layer.training != mode:
                    layer.train(mode)  # which may do more, such as taking an adapter out of its weight again

    def _displace(self) -> None:
        self._settled = False
        for parameter in self._parameters:
            parameter.displaced = True

    def save(self, path: str) -> None:
        arrays = self._buffers.state() | self._shaping.state() | self.centring.state() | self._outputs.state()
        arrays |= {} if self._batches is None else self._batches.state()
        _state.save(path, self._parameters, self._layout, arrays | {"first_seed": np.array(self._first_seed)})

    def load(self, path: str) -> None:
        state = _state.load(path, self._parameters, self._layout)
        self._first_seed = int(state.get("first_seed", (1 << 31) - 1))  # version 1 had that for every run
        self._displace()
        self._outputs.load(state)
        self._buffers.load(state)
        self._shaping.load(state)
        self.centring.load(state)
        if self._batches is not None:
            self._batches.load(state)

    def adopt(self) -> None:
        """Takes what the caller has made of its tensors and buffers for the current point."""
        for integers in self._integers:
            integers.pull()
        for parameter in self._parameters:
            parameter.adopt()
        self._buffers.note()
        self._buffers.advance()
        self._settled = True

    def close(self) -> None:
        self._parameters.close()

    def settle(self) -> None:
        """Returns the caller's tensors and buffers to the current point, bit for bit."""
        if not self._settled:
            for parameter in self._parameters:
                parameter.tensor.reattach()
                parameter.restore()
            self._settled = True
        self._buffers.restore()
        self._push()

    @contextlib.contextmanager
    def training(self) -> Iterator[None]:
        """Turns gradients off. Afterwards the model is settled, and PyTorch's random numbers are as they were."""
        with contextlib.ExitStack() as stack:
            if self._torch is not None:
                cuda = self._torch.cuda
                stack.enter_context(self._torch.random.fork_rng(range(cuda.device_count() * cuda.is_initialized())))
                stack.enter_context(self._torch.no_grad())
                stack.callback(self._torch.clear_autocast_cache)
            stack.callback(self.settle)
            yield


def _losses(value: Any) -> np.ndarray:
    """Takes one number, or a list, a vector or a column of them."""
    shape = tuple(getattr(value, "shape", (len(value),) if isinstance(value, list) else ()))
    if not shape or shape[0] < 2 or math.prod(shape) != shape[0]:
        return np.array([_number(value, "loss must return one number, or one for each example")])
    if isinstance(value, list):
        return np.array([_number(one, "loss must return one number for each example") for one in value])
    return np.array(value.tolist(), np.float64).reshape(-1)


def _number(value: Any, rule: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, RuntimeError) as error:
        got = f"the shape {tuple(value.shape)}" if hasattr(value, "shape") else f"{value!r:.60}"
        raise TypeError(f"{rule}, not {got}") from error
