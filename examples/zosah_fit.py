"""Turns a loss function or a PyTorch module into a program for `zosah fit`.

Copy this file next to your script. It needs only the standard library; the functions for modules also need PyTorch.
"""

from __future__ import annotations

import contextlib
import json
import sys
from typing import TYPE_CHECKING, Callable, Iterable, Optional, Sequence, SupportsFloat, TypedDict, TypeVar

if TYPE_CHECKING:
    import torch

Batch = TypeVar("Batch")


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
    PyTorch's random numbers are fixed by the batch, so that dropout is the same for all of its moves.
    """
    import torch

    parameters = _trained(module)
    flat = torch.nn.utils.parameters_to_vector(parameters).detach()
    offset = 0
    for parameter in parameters:  # views, so that a move writes only its own entries
        parameter.data = flat[offset:offset + parameter.numel()].view_as(parameter)
        offset += parameter.numel()
    loaded: dict[int, Batch] = {}

    def losses(x: list[float], number: int, moves: list[Move]) -> Iterable[float]:
        if len(x) != len(flat):
            raise ValueError(f"zosah fit has {len(x)} parameters, but the module has {len(flat)}")
        if number not in loaded:
            loaded.clear()
            torch.manual_seed(number)
            loaded[number] = get_batch(number)
        flat.copy_(flat.new_tensor(x))
        for move in moves:
            index = move["index"]
            flat[index] = flat.new_tensor([x[i] + step for i, step in zip(index, move["step"])])
            _seed_forward_pass(number, flat.device)
            yield float(loss(loaded[number]))
            flat[index] = flat.new_tensor([x[i] for i in index])

    with torch.no_grad():
        serve_moves(losses, flat.tolist())


def read_parameters(path: str) -> list[float]:
    """Reads the x.txt of a run's folder."""
    with open(path, encoding="utf-8") as file:
        return [float(line) for line in file]


def load_module(module: torch.nn.Module, path: str) -> None:
    """Gives the module of serve_module the parameters in the x.txt of a run's folder."""
    import torch

    parameters, x = _trained(module), read_parameters(path)
    size = sum(parameter.numel() for parameter in parameters)
    if len(x) != size:
        raise ValueError(f"{path} has {len(x)} parameters, but the module has {size}")
    torch.nn.utils.vector_to_parameters(parameters[0].new_tensor(x), parameters)


def _trained(module: torch.nn.Module) -> list[torch.nn.Parameter]:
    return [parameter for parameter in module.parameters() if parameter.requires_grad]


def _seed_forward_pass(number: int, device: torch.device) -> None:
    import torch

    seed = number + (1 << 31)  # apart from the numbers that drew the batch
    if device.type == "cpu":
        torch.default_generator.manual_seed(seed)  # far faster than seeding every kind of device
    else:
        torch.manual_seed(seed)
