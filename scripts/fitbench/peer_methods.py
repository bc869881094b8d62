"""The peers: SPSA, SPSA with Adam, diagonal CMA-ES, MeZO and FZOO. Each trains a task's arrays in place."""

from __future__ import annotations

import math

import numpy as np
import torch

from tasks import Array, Task

# Row b holds the bits of the byte b as signs.
SIGNS = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) - 1
WINDOWS = 1 << 22


class Vector:
    """A task's parameters as one float32 vector of real values. Integer arrays get the nearest values they hold."""

    def __init__(self, task: Task) -> None:
        units = task.units or [1] * len(task.arrays)
        ends = np.cumsum([array.size for array in task.arrays])
        self.parts = [(array.reshape(-1), slice(end - array.size, end), unit)
                      for array, end, unit in zip(task.arrays, ends, units)]
        self.packed = list(task.quantised.integers.values()) if task.quantised else []
        self.start = np.concatenate([flat * unit for flat, _, unit in self.parts]).astype(np.float32)

    def write(self, x: Array, direction: Array | None = None, step: float = 0) -> None:
        """Gives the task x, or x plus a step along a direction."""
        values, along = (torch.from_numpy(array) for array in (x, x if direction is None else direction))
        for flat, place, unit in self.parts:
            if flat.dtype.kind == "f":
                torch.add(values[place], along[place], alpha=step, out=torch.from_numpy(flat))
            else:
                limit = min(np.iinfo(flat.dtype).max, 2**30)
                moved = torch.add(values[place], along[place], alpha=step)
                torch.from_numpy(flat).copy_(moved.div_(unit).round_().clamp_(-limit, limit))
        for layer in self.packed:
            layer.touch()
            layer.push()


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


class Directions:
    """Random directions, as windows on one long list of independent values. To draw each anew would take far longer."""

    def __init__(self, size: int, seed: int, signs: bool) -> None:
        self.size, self.random = size, np.random.default_rng(seed)
        self.values = self.random.standard_normal(size + WINDOWS, np.float32)
        if signs:
            np.sign(self.values, out=self.values)

    def draw(self) -> Array:
        return self.values[self.random.integers(WINDOWS):][:self.size]


def mezo(task: Task, queries: int, seed: int, rate: float, length: float = 1e-3) -> None:
    """Malladi et al. (2023): one central difference along a normal direction on each batch, at a constant rate."""
    vector = Vector(task)
    x, directions = vector.start, Directions(task.parameters, seed, signs=False)
    for step in range(queries // 2):
        direction = directions.draw()
        vector.write(x, direction, length)
        ahead = task.loss(step)
        vector.write(x, direction, -length)
        if not abs(slope := (ahead - task.loss(step)) / (2 * length)) < 1e15:
            break
        torch.from_numpy(x).add_(torch.from_numpy(direction), alpha=-rate * slope)
    vector.write(x)


def fzoo(task: Task, queries: int, seed: int, rate: float, length: float = 1e-3) -> None:
    """Dang et al. (2025): one-sided differences along eight directions of signs, divided by the losses' deviation."""
    vector, count = Vector(task), 8
    x, directions = vector.start, Directions(task.parameters, seed, signs=True)
    for step in range(queries // (1 + count)):
        vector.write(x)
        base, drawn, losses = task.loss(step), [directions.draw() for _ in range(count)], []
        for direction in drawn:
            vector.write(x, direction, length)
            losses.append(task.loss(step))
        if 0 < (deviation := float(np.std(losses, ddof=1))) < 1e15:
            for direction, loss in zip(drawn, losses):
                torch.from_numpy(x).add_(torch.from_numpy(direction), alpha=-rate * (loss - base) / count / deviation)
    vector.write(x)
