"""The methods that the benchmark compares."""

from __future__ import annotations

import zosah

import peer_methods
from study import Method
from tasks import Task


def fit(task: Task, queries: int, seed: int, fixed_rate: float | None = None) -> None:
    """Gives zosah.fit the PyTorch module, where there is one."""
    zosah.fit(task.loss, task.module or task.arrays, queries=queries, seed=seed, progress=False, fixed_rate=fixed_rate)


def fit_arrays(task: Task, queries: int, seed: int) -> None:
    """Hides the module, and with it the layers' inputs that shape the directions."""
    fit(Task(task.arrays, task.loss, task.score), queries, seed)


FIT = Method("fit", fit)
FIT_ARRAYS = Method("fit-arrays", fit_arrays)
CONTROL = Method("fixed-rate", fit, ("fixed_rate",))
SPSA = Method("SPSA", peer_methods.spsa, ("rate", "length"))
SPSA_ADAM = Method("SPSA-Adam", peer_methods.spsa_adam, ("rate", "length"))
CMA = Method("CMA-ES", peer_methods.diagonal_cma, ("sigma", "population"), largest=1000)
PEERS = [SPSA, SPSA_ADAM, CMA]
