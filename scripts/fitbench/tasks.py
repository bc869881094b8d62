"""What every method sees of a problem: arrays to change in place, a loss by batch number, and a score."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, Callable, Generic, TypeAlias, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

Array: TypeAlias = NDArray[Any]
Inputs = TypeVar("Inputs", Tensor, Array)
SCORED_AT_ONCE = 64


@dataclass(frozen=True)
class Examples(Generic[Inputs]):
    inputs: Inputs
    targets: Inputs

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: slice | Array) -> Examples[Inputs]:
        return Examples(self.inputs[rows], self.targets[rows])


# The examples for "train", "validation" and "test".
Splits = dict[str, Examples]


@dataclass(frozen=True)
class Task:
    """One model at its starting point."""

    arrays: list[Array]  # the parameters, which share their memory with the model
    loss: Callable[[int], float]
    score: Callable[[str], float]  # of a split, in percent; more is better
    module: nn.Module | None = None
    units: list[float] | None = None  # the real value of a 1 in each array, where some hold integers
    losses: Callable[[int], Tensor] | None = None  # each example's, where there is a module
    mean_loss: Callable[[str], float] = lambda _: 0  # of a split
    quantised: Any = None  # what zosah.quantised makes of the module, whose integers are then among the arrays

    @property
    def parameters(self) -> int:
        return sum(array.size for array in self.arrays)


def split(training: Examples, test: Examples) -> Splits:
    """Keeps the last fifth of the training examples for choosing settings."""
    kept = len(training) * 4 // 5
    return {"train": training[:kept], "validation": training[kept:], "test": test}


def batches(examples: Examples, size: int, seed: int) -> Callable[[int], Examples]:
    """Returns the function from a number to its batch: consecutive runs of the examples, in an order of the seed's."""
    shuffled = examples[np.random.default_rng(seed).permutation(len(examples))]
    starts = max(1, len(examples) - size + 1)
    latest: dict[int, Examples] = {}

    def batch(number: int) -> Examples:
        if number not in latest:
            latest.clear()
            start = number * size % starts
            latest[number] = shuffled[start:start + size]
        return latest[number]

    return batch


def cross_entropies(logits: Tensor, labels: Tensor) -> Tensor:
    return functional.cross_entropy(logits, labels, reduction="none")


def squared_errors(outputs: Tensor, targets: Tensor) -> Tensor:
    return (outputs - targets).square().mean(1)


def mistakes(logits: Tensor, labels: Tensor) -> Tensor:
    return (logits.argmax(1) != labels).float()


def module_task(module: nn.Module, splits: Splits, seed: int, batch_size: int = 64,
                criterion: Callable[[Tensor, Tensor], Tensor] = cross_entropies) -> Task:
    """Scores a classifier by its accuracy, and a regression by the share of its starting loss that is gone."""
    batch = batches(splits["train"], batch_size, seed)
    is_regression = splits["train"].targets.is_floating_point()

    def losses(number: int) -> Tensor:
        examples = batch(number)
        return criterion(module(examples.inputs), examples.targets)

    def mean(measure: Callable[[Tensor, Tensor], Tensor], name: str) -> float:
        examples = splits[name]
        outputs = torch.cat([module.eval()(inputs) for inputs in examples.inputs.split(SCORED_AT_ONCE)])
        module.train()
        return measure(outputs, examples.targets).mean().item()

    error = functools.partial(mean, criterion if is_regression else mistakes)
    worst = {name: error(name) if is_regression else 1 for name in ("validation", "test")}
    arrays = [tensor.detach().numpy() for tensor in module.parameters() if tensor.requires_grad]
    return Task(arrays, lambda number: losses(number).mean().item(), lambda name: 100 * (1 - error(name) / worst[name]),
                module, losses=losses, mean_loss=functools.partial(mean, criterion))


def backpropagate(loss: Callable[[int], Tensor], module: nn.Module, steps: int, rate: float) -> None:
    """Trains by Adam, at a rate that falls linearly to zero."""
    optimiser = torch.optim.Adam([tensor for tensor in module.parameters() if tensor.requires_grad], rate)
    with torch.enable_grad():
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
            loss(step).mean().backward()
            optimiser.step()
            optimiser.zero_grad()


def pretrain(module: nn.Module, examples: Examples, steps: int, rate: float) -> nn.Module:
    """Makes the trained model that a problem of adaptation starts from."""
    batch = batches(examples, 64, seed=0)
    backpropagate(lambda step: cross_entropies(module(batch(step).inputs), batch(step).targets), module, steps, rate)
    return module
