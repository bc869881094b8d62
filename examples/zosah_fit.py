"""Turns a loss function or a PyTorch module into a program for `zosah fit`.

Copy this file next to your script. It needs only the standard library; the functions for modules also need PyTorch.
The package in python/ does the same in one call, and far faster for a large model: see docs/python.md.
"""

from __future__ import annotations

import contextlib
import copy
import json
import sys
import warnings
from typing import TYPE_CHECKING, Any, Callable, Iterable, Optional, Sequence, SupportsFloat, TypedDict, TypeVar

if TYPE_CHECKING:
    import torch

Batch = TypeVar("Batch")

_MOST_BUFFER_VALUES = 1 << 16  # a larger buffer is taken for a constant


class Move(TypedDict):
    """Adds step[i] to the parameter index[i]. No index occurs twice."""

    index: list[int]
    step: list[float]


def serve_moves(
    losses: Callable[[list[float], int, list[Move]], Iterable[SupportsFloat]], start: Optional[Sequence[float]] = None
) -> None:
    """Answers `zosah fit` until it is done, for a model that evaluates many moves together.

    losses(x, batch, moves) gives the loss at x plus each move, and must leave x as it is. The loss at x itself is
    asked for as one empty move. What it prints goes to standard error.

    If start is given, the script prints it when it is run with --x0, and does nothing else.
    """
    if start is not None and "--x0" in sys.argv[1:]:
        print(*map(float, start), sep="\n")
        return
    answers = sys.stdout
    x: list[float] = []
    batch = 0
    with contextlib.redirect_stdout(sys.stderr):
        for line in sys.stdin:
            request = json.loads(line)
            if "x" in request:
                x, batch = request["x"], request["batch"]
            moves = request.get("moves", [Move(index=[], step=[])])
            print(json.dumps([float(value) for value in losses(x, batch, moves)]), file=answers, flush=True)


def serve(loss: Callable[[list[float], int], SupportsFloat], start: Optional[Sequence[float]] = None) -> None:
    """Answers `zosah fit` with loss(x, batch). The same batch number must mean the same batch; NaN rejects x."""

    def losses(x: list[float], batch: int, moves: list[Move]) -> Iterable[SupportsFloat]:
        for move in moves:
            moved = x.copy()
            for index, step in zip(move["index"], move["step"]):
                moved[index] += step
            yield loss(moved, batch)

    serve_moves(losses, start)


def serve_module(
    module: torch.nn.Module, get_batch: Callable[[int], Batch], loss: Callable[[Batch], SupportsFloat]
) -> None:
    """Answers `zosah fit` with loss(get_batch(number)), in which the caller applies the module.

    The parameters are those that require a gradient, though none is computed. They must share a device and a type.
    PyTorch's random numbers are fixed by the batch, so that dropout is the same for all of its moves. Buffers advance
    once for each batch.
    """
    import torch

    vector, buffers, batches = _Vector(module), _Buffers(module), _Batches(get_batch, loss)

    def losses(x: list[float], number: int, moves: list[Move]) -> Iterable[float]:
        if len(x) != vector.size:
            raise ValueError(f"zosah fit has {len(x)} parameters, but the module has {vector.size}")
        if number != batches.number:
            batches.load(number)
            buffers.advance()
        vector.write(slice(None), x)
        for move in moves:
            index = move["index"]
            vector.write(index, [x[i] + step for i, step in zip(index, move["step"])])
            buffers.restore()
            _seed_forward_pass(number, vector.device)
            yield batches.loss()
            if not index:
                buffers.note()
            vector.reattach()
            vector.write(index, [x[i] for i in index])

    with torch.no_grad():
        serve_moves(losses, vector.read())


def read_parameters(path: str) -> list[float]:
    """Reads the x.txt of a run's folder."""
    with open(path, encoding="utf-8") as file:
        return [float(line) for line in file]


def load_module(
    module: torch.nn.Module, path: str, get_batch: Optional[Callable[[int], Batch]] = None,
    loss: Optional[Callable[[Batch], SupportsFloat]] = None, batches: int = 100,
) -> None:
    """Gives the module of serve_module the parameters in the x.txt of a run's folder.

    Buffers, such as BatchNorm's running statistics, are not in that file. Given the get_batch and loss of serve_module,
    it computes them from that many batches; the module must then be in the mode that it was trained in.
    """
    import torch

    if (get_batch is None) != (loss is None):
        raise ValueError("load_module needs both get_batch and loss, or neither")
    parameters, x = _trained(module), read_parameters(path)
    sizes = [parameter.numel() for parameter in parameters]
    if len(x) != sum(sizes):
        raise ValueError(f"{path} has {len(x)} parameters, but the module has {sum(sizes)}")
    with torch.no_grad():
        for parameter, values in zip(parameters, torch.tensor(x, dtype=torch.float64).split(sizes)):
            parameter.copy_(values.reshape(parameter.shape))
        if get_batch is not None and loss is not None:
            source = _Batches(get_batch, loss)
            with torch.random.fork_rng(range(torch.cuda.device_count() * torch.cuda.is_initialized())):
                for number in range(batches):
                    source.load(number)
                    source.loss()
    stale = _stale_buffers(module)
    if stale:
        cure = "pass get_batch and loss to load_module" if loss is None else "call module.train() before load_module"
        if loss is None or not module.training:
            warnings.warn(
                f"{stale[0]} is not in {path}, so buffers such as BatchNorm's running statistics are untrained, and "
                f"the module is wrong in eval mode: {cure}", stacklevel=2,
            )


def _stale_buffers(module: torch.nn.Module) -> list[str]:
    """Names the buffers that follow the weights. Statistics that have been gathered and then frozen do not."""
    return [
        f"{prefix}.{name}".lstrip(".")
        for prefix, layer in module.named_modules()
        for name, _ in layer.named_buffers(recurse=False)
        if name.endswith("_u") or name == "running_mean" and (layer.training or not layer.get_buffer(name).any())
    ]


def _trained(module: torch.nn.Module) -> list[torch.nn.Parameter]:
    return [parameter for parameter in module.parameters() if parameter.requires_grad]


class _Vector:
    """Makes the parameters views of one tensor, each in its own layout, so that a move writes only its entries."""

    def __init__(self, module: torch.nn.Module) -> None:
        import torch

        self._parameters = _trained(module)
        if not self._parameters:
            raise ValueError("the module has no parameter that requires a gradient, so there is nothing to train")
        values = torch.cat([parameter.detach().reshape(-1) for parameter in self._parameters])
        self.size, self.device, self._flat = len(values), values.device, torch.empty_like(values)
        self._views, places, offset = [], [], 0
        numbers = torch.arange(self.size, device=self.device)
        for parameter in self._parameters:
            layout = parameter.shape, torch.empty_like(parameter).stride(), offset
            parameter.data = self._flat.as_strided(*layout)
            self._views.append(parameter.data)
            places.append(numbers.as_strided(*layout).reshape(-1))
            offset += parameter.numel()
        self._places = torch.cat(places)  # of each entry of x in _flat
        self._flat[self._places] = values

    def read(self) -> list[float]:
        return self._flat[self._places].tolist()

    def write(self, index: slice | list[int], values: list[float]) -> None:
        self._flat[self._places[index]] = self._flat.new_tensor(values)

    def reattach(self) -> None:
        for parameter, view in zip(self._parameters, self._views):
            if parameter.data_ptr() != view.data_ptr():
                parameter.data = view
                warnings.warn(
                    "the forward pass replaces a weight.data. That is undone after each query, and if the new data "
                    "come from a copy of the weights, training has no effect: compute with a local value instead"
                )


class _Buffers:
    """Gives all queries of a batch the same buffers, which spectral_norm, for one, changes in every pass."""

    def __init__(self, module: torch.nn.Module) -> None:
        self._module = module
        self._kept = self._next = [buffer.clone() for buffer in self._small()]
        if any(name.endswith("weight_u") for name, _ in module.named_buffers()):
            warnings.warn(
                "the module has the older spectral_norm, which changes its state in every forward pass. That state is "
                "set back after each move, but it is not in x.txt: give load_module the get_batch and loss"
            )

    def _small(self) -> list[torch.Tensor]:
        return [
            buffer for buffer in self._module.buffers()
            if not buffer.is_sparse and buffer.numel() <= _MOST_BUFFER_VALUES and 0 not in buffer.stride()
        ]

    def restore(self) -> None:
        if self._kept:
            for buffer, kept in zip(self._small(), self._kept):
                if buffer.shape == kept.shape:
                    buffer.copy_(kept)

    def note(self) -> None:
        self._next = [buffer.clone() for buffer in self._small()]

    def advance(self) -> None:
        self._kept = self._next


class _Batches:
    """Holds the current batch. The first loss gets a copy, and if it changes that, so do all later ones."""

    def __init__(self, get_batch: Callable[[int], Any], loss: Callable[[Any], SupportsFloat]) -> None:
        self._get_batch, self._loss = get_batch, loss
        self._overwrites: Optional[bool] = None
        self.number: Optional[int] = None

    def load(self, number: int) -> None:
        import torch

        torch.manual_seed(number)
        self.number, self._batch = number, self._get_batch(number)

    def loss(self) -> float:
        if self._overwrites is False:
            return float(self._loss(self._batch))
        clones: list[torch.Tensor] = []
        batch = _cloned(self._batch, clones)
        versions = [clone._version for clone in clones]
        value = float(self._loss(batch))
        if self._overwrites is None:
            self._overwrites = versions != [clone._version for clone in clones]
            if self._overwrites:
                warnings.warn("the loss overwrites its batch, as dropout in place does: each query gets a copy")
        return value


def _cloned(batch: Any, clones: list[torch.Tensor]) -> Any:
    """Copies the tensors in nested lists, tuples and dicts, and adds the copies to clones."""
    import torch

    if isinstance(batch, torch.Tensor):
        clones.append(batch.clone())
        return clones[-1]
    if isinstance(batch, dict):
        batch = copy.copy(batch)
        batch.update({key: _cloned(value, clones) for key, value in batch.items()})
    elif type(batch) in (list, tuple):
        return type(batch)(_cloned(item, clones) for item in batch)
    elif isinstance(batch, tuple) and hasattr(batch, "_make"):
        return batch._make(_cloned(item, clones) for item in batch)
    return batch


def _seed_forward_pass(number: int, device: torch.device) -> None:
    import torch

    seed = number + (1 << 31)  # apart from the numbers that drew the batch
    if device.type == "cpu":
        torch.default_generator.manual_seed(seed)  # far faster than seeding every kind of device
    else:
        torch.manual_seed(seed)
