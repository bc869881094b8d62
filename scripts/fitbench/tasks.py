"""What every method sees of a problem: arrays to change in place, a loss by batch number, and a score."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Generic, TypeAlias, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

Array: TypeAlias = NDArray[Any]
Inputs = TypeVar("Inputs", Tensor, Array)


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


def share_of_errors(logits: Tensor, labels: Tensor) -> Tensor:
    return (logits.argmax(1) != labels).float().mean()


def module_task(module: nn.Module, splits: Splits, seed: int, batch_size: int = 64,
                criterion: Callable[[Tensor, Tensor], Tensor] = functional.cross_entropy) -> Task:
    """Scores a classifier by its accuracy, and a regression by the share of its starting loss that is gone."""
    batch = batches(splits["train"], batch_size, seed)
    is_regression = splits["train"].targets.is_floating_point()

    def loss(number: int) -> float:
        examples = batch(number)
        return criterion(module(examples.inputs), examples.targets).item()

    def error(name: str) -> float:
        examples = splits[name]
        outputs = module.eval()(examples.inputs)
        module.train()
        return (criterion if is_regression else share_of_errors)(outputs, examples.targets).item()

    worst = {name: error(name) if is_regression else 1 for name in ("validation", "test")}
    arrays = [tensor.detach().numpy() for tensor in module.parameters() if tensor.requires_grad]
    return Task(arrays, loss, lambda name: 100 * (1 - error(name) / worst[name]), module)


def pretrain(module: nn.Module, examples: Examples, steps: int, rate: float) -> nn.Module:
    """Makes, by backpropagation, the trained model that a problem of adaptation starts from."""
    batch = batches(examples, 64, seed=0)
    optimiser = torch.optim.Adam(module.parameters(), rate)
    with torch.enable_grad():
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
            functional.cross_entropy(module(batch(step).inputs), batch(step).targets).backward()
            optimiser.step()
            optimiser.zero_grad()
    return module
