"""The peers: SPSA, SPSA with Adam, and diagonal CMA-ES. Each trains a task's arrays in place."""

from __future__ import annotations

import math

import numpy as np

from tasks import Array, Task

# Row b holds the bits of the byte b as signs.
SIGNS = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) - 1


class Vector:
    """A task's parameters as one float32 vector of real values. Integer arrays get the nearest values they hold."""

    def __init__(self, task: Task) -> None:
        units = task.units or [1] * len(task.arrays)
        ends = np.cumsum([array.size for array in task.arrays])
        self.parts = [(array.reshape(-1), slice(end - array.size, end), unit)
                      for array, end, unit in zip(task.arrays, ends, units)]
        self.start = np.concatenate([flat * unit for flat, _, unit in self.parts]).astype(np.float32)

    def write(self, x: Array) -> None:
        for flat, place, unit in self.parts:
            if flat.dtype.kind == "f":
                flat[:] = x[place]
            else:
                limit = min(np.iinfo(flat.dtype).max, 2**30)
                flat[:] = np.rint(x[place] / unit).clip(-limit, limit)


def spsa(task: Task, queries: int, seed: int, rate: float, length: float, adam: bool = False) -> None:
    """Takes one central difference along random signs on each batch. The rate falls linearly to zero."""
    vector, random, steps = Vector(task), np.random.default_rng(seed), queries // 2
    x, mean, square = vector.start, np.zeros_like(vector.start), 0.0
    probes, point = length * SIGNS, np.empty_like(x)
    for step in range(steps):
        draws = random.bit_generator.random_raw(x.size // 64 + 1).view(np.uint8)
        probe = probes.take(draws, axis=0).reshape(-1)[:x.size]
        vector.write(np.add(x, probe, out=point))
        ahead = task.loss(step)
        vector.write(np.subtract(x, probe, out=point))
        slope = (ahead - task.loss(step)) / (2 * length)
        if not abs(slope) < 1e15:
            break  # it has diverged
        falling = rate * (1 - step / steps)
        if adam:
            # Every parameter's estimate is +-slope, so one number is the second moment of them all.
            square = 0.999 * square + 0.001 * slope**2
            mean *= 0.9
            mean += np.multiply(probe, 0.1 * slope / length, out=probe)
            spread = math.sqrt(square / (1 - 0.999 ** (step + 1))) + 1e-8
            x -= np.multiply(mean, falling / (1 - 0.9 ** (step + 1)) / spread, out=point)
        else:
            x -= np.multiply(probe, falling * slope / length, out=point)
    vector.write(x)


def spsa_adam(task: Task, queries: int, seed: int, rate: float, length: float) -> None:
    spsa(task, queries, seed, rate, length, adam=True)


def diagonal_cma(task: Task, queries: int, seed: int, sigma: float, population: float) -> None:
    """Ranks each generation on one batch, and ends at the distribution's mean."""
    import cma

    vector, size = Vector(task), max(4, round(population))
    options = {"CMA_diagonal": True, "popsize": size, "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(vector.start, sigma, options)

    def loss(x: Array, batch: int) -> float:
        vector.write(x)
        return task.loss(batch)

    for generation in range(queries // size):
        points = strategy.ask()
        strategy.tell(points, [loss(x, generation) for x in points])
    vector.write(strategy.mean)
