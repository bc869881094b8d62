"""Measures what zosah.fit costs beside the model: CPU time at 1e6 parameters, and memory at 1e8.

    python3 scripts/fit_overhead.py

It needs PyTorch, the package in python/, the zosah command and a Unix. Each row is measured in a process of its own, on
one thread. The peer is a plain SPSA loop in NumPy, with the cheapest random signs that NumPy offers directly.
"""

from __future__ import annotations

import argparse
import functools
import os
import resource
import statistics
import subprocess
import sys
import time
from typing import Callable

import numpy as np
import torch

import zosah

Loss = Callable[[int], float]


def spsa(loss: Loss, module: torch.nn.Module, queries: int, adam: bool = False) -> None:
    arrays = [parameter.detach().numpy() for parameter in module.parameters()]
    moments = [(np.zeros_like(array), np.zeros_like(array)) for array in arrays if adam]
    random, length, rate = np.random.default_rng(0), 1e-3, 1e-5
    for step in range(queries // 2):
        signs = [(2 * random.integers(0, 2, array.shape, np.int8) - 1).astype(np.float32) for array in arrays]
        losses = []
        for shift in (length, -2 * length):
            for array, sign in zip(arrays, signs):
                array += shift * sign
            losses.append(loss(step))
        slope = (losses[0] - losses[1]) / (2 * length)
        for array, sign in zip(arrays, signs):
            array += (length if adam else length - rate * slope) * sign
        for array, sign, (mean, square) in zip(arrays, signs, moments):
            gradient = slope * sign
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient * gradient - square)
            array -= rate * mean / (np.sqrt(square) + 1e-8)


METHODS: dict[str, Callable[[Loss, torch.nn.Module, int], object]] = {
    "SPSA": spsa,
    "SPSA with Adam": functools.partial(spsa, adam=True),
    "zosah.fit": functools.partial(zosah.fit, progress=False),
    "zosah.fit, shaping=False": functools.partial(zosah.fit, progress=False, shaping=False),
    "zosah.fit, a list of tensors": lambda loss, module, n: zosah.fit(loss, [*module.parameters()], n, progress=False),
}


def perceptron(widths: list[int]) -> tuple[torch.nn.Module, Loss]:
    torch.manual_seed(0)
    layers = [layer for pair in zip(widths, widths[1:]) for layer in (torch.nn.Linear(*pair), torch.nn.ReLU())]
    module = torch.nn.Sequential(*layers[:-1])
    inputs, labels = torch.rand(64, 16, widths[0]), torch.randint(widths[-1], (64, 16))
    criterion = torch.nn.CrossEntropyLoss()
    return module, lambda batch: criterion(module(inputs[batch % 64]), labels[batch % 64]).item()


def cpu_seconds() -> float:
    """Counts this process, and its children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def peak_megabytes(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure_time(method: str, queries: int) -> str:
    """The model's share is the median call's, so that the calls in which fit looks at the layers count against fit."""
    module, loss = perceptron([784, 1024, 192, 10])
    calls: list[float] = []

    def timed(batch: int) -> float:
        start = time.process_time()
        value = loss(batch)
        calls.append(time.process_time() - start)
        return value

    start = cpu_seconds()
    METHODS[method](timed, module, queries)
    outside = (cpu_seconds() - start) / len(calls) - statistics.median(calls)
    return f"{1e3 * outside:.2f} ms of CPU time a query outside the model, at {count(module):,} parameters"


def measure_memory(method: str, width: int) -> str:
    module, loss = perceptron([width] * 26)
    loss(0)
    before = peak_megabytes(resource.RUSAGE_SELF)
    METHODS[method](loss, module, 50 if method.startswith("zosah") else 2)
    return (
        f"{peak_megabytes(resource.RUSAGE_SELF) - before:.0f} MB more at the peak, at {count(module):,} parameters: "
        f"the model has {4e-6 * count(module):.0f} MB, and a tensor {4e-6 * width**2:.0f} MB"
    )


def count(module: torch.nn.Module) -> int:
    return sum(parameter.numel() for parameter in module.parameters())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--queries", type=int, default=2000, help="of each timed run")
    parser.add_argument("--width", type=int, default=2000, help="of the 25 layers whose memory is measured")
    parser.add_argument("--row", nargs=2, metavar=("{time,memory}", "METHOD"), help="measure only this")
    options = parser.parse_args()
    if options.row:
        kind, method = options.row
        with torch.no_grad():
            figure = measure_time(method, options.queries) if kind == "time" else measure_memory(method, options.width)
        print(f"{method:29} {figure}", flush=True)
        return
    threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
    for kind, methods in ("time", list(METHODS)), ("memory", ["SPSA", "zosah.fit", "zosah.fit, shaping=False"]):
        for method in methods:
            subprocess.run([sys.executable, *sys.argv, "--row", kind, method], env=os.environ | threads, check=True)


if __name__ == "__main__":
    main()
