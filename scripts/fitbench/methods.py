"""The methods that the benchmark compares."""

from __future__ import annotations

import zosah

import peer_methods
from study import FIRST_SETTINGS, Method
from tasks import Task, backpropagate


def fit(task: Task, queries: int, seed: int, fixed_rate: float | None = None) -> None:
    """Gives zosah.fit the PyTorch module, where there is one."""
    zosah.fit(task.loss, task.module or task.arrays, queries=queries, seed=seed, progress=False, fixed_rate=fixed_rate)


def fit_arrays(task: Task, queries: int, seed: int) -> None:
    """Hides the module, and with it the layers' inputs that shape the directions."""
    fit(Task(task.arrays, task.loss, task.score), queries, seed)


def fit_by_example(task: Task, queries: int, seed: int) -> None:
    assert task.losses is not None
    zosah.fit(task.losses, task.quantised or task.module, queries=queries, seed=seed, progress=False)


def adam(task: Task, queries: int, seed: int, rate: float) -> None:
    """Gets as many batches as fit_by_example."""
    assert task.losses is not None and task.module is not None
    backpropagate(task.losses, task.module, queries // 9, rate)


def adam_on_head(task: Task, queries: int, seed: int, rate: float) -> None:
    assert task.module is not None
    task.module.requires_grad_(False).head.requires_grad_()
    adam(task, queries, seed, rate)


FIT = Method("fit", fit)
FIT_ARRAYS = Method("fit-arrays", fit_arrays)
CONTROL = Method("fixed-rate", fit, ("fixed_rate",))
SPSA = Method("SPSA", peer_methods.spsa, ("rate", "length"))
SPSA_ADAM = Method("SPSA-Adam", peer_methods.spsa_adam, ("rate", "length"))
CMA = Method("CMA-ES", peer_methods.diagonal_cma, ("sigma", "population"), largest=1000)
PEERS = [SPSA, SPSA_ADAM, CMA]

BY_EXAMPLE = Method("by-example", fit_by_example)
BACKPROPAGATION = Method("backpropagation", adam, ("rate",), needs_gradient=True)
HEAD = Method("head alone", adam_on_head, ("rate",), needs_gradient=True)


def fine_tuners(problem: str) -> list[Method]:
    """Returns MeZO and FZOO. Their usual probe length suits neither integers nor LoRA, so there it is tuned too."""
    settings = ("rate", "length")[:len(FIRST_SETTINGS[problem]["MeZO"])]
    return [Method("MeZO", peer_methods.mezo, settings, reach=2), Method("FZOO", peer_methods.fzoo, settings)]
