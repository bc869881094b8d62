"""Runs a method on a problem: chooses its settings on the validation split, and then scores it on the test split."""

from __future__ import annotations

import json
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from problems import Problem

Settings = dict[str, float]
# Where each search starts, by problem and method. A start near the best only saves runs.
FIRST_SETTINGS = json.loads(Path(__file__).with_name("first_settings.json").read_text())


@dataclass(frozen=True)
class Method:
    name: str
    train: Callable[..., None]  # (task, queries, seed, **settings)
    settings: tuple[str, ...] = ()  # the names of those that are tuned for each problem
    largest: float = math.inf  # number of parameters that it takes
    reach: int = 1  # the neighbours on either side that its first setting must beat
    needs_gradient: bool = False


@dataclass(frozen=True)
class Run:
    problem: str
    method: str
    queries: int
    seed: int
    settings: Settings
    validation: float
    test: float
    loss: float = 0  # on the validation split


@dataclass(frozen=True)
class Outcome:
    settings: Settings
    scores: list[float]  # on the test split, by seed
    loss: float  # on the validation split, as a mean over the seeds

    @property
    def mean(self) -> float:
        return sum(self.scores) / len(self.scores)


class Journal:
    """The finished runs, one a line of a file, so that none is made twice."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = path.read_text().splitlines() if path.exists() else []
        self.runs = [Run(**json.loads(line)) for line in lines]

    def add(self, run: Run) -> None:
        self.runs.append(run)
        with self.path.open("a") as file:
            file.write(json.dumps(vars(run)) + "\n")


@dataclass(frozen=True)
class Study:
    problem: Problem
    data: Path
    journal: Journal
    seeds: int

    def run(self, method: Method, queries: int, seed: int, settings: Settings) -> Run:
        key = self.problem.name, method.name, queries, seed, settings
        for run in self.journal.runs:
            if (run.problem, run.method, run.queries, run.seed, run.settings) == key:
                return run
        task = self.problem.start(self.data, seed, method.needs_gradient)
        started = time.process_time()
        method.train(task, queries, seed, **settings)
        run = Run(*key, finite(task.score("validation")), finite(task.score("test")), task.mean_loss("validation"))
        print(*key, f"validation {run.validation:.1f}, {time.process_time() - started:.1f} s", file=sys.stderr)
        self.journal.add(run)
        return run

    def best_settings(self, method: Method, queries: int) -> Settings:
        """Climbs the grid ..., 0.01, 0.03, 0.1, ... until the best has beaten its neighbours along every setting.

        So it is never at an edge. With two settings, that takes at least five runs.
        """
        def settings(point: tuple[int, ...]) -> Settings:
            return {name: float(f"{10 ** (place / 2):.1g}") for name, place in zip(method.settings, point)}

        def score(point: tuple[int, ...]) -> float:
            return self.run(method, queries, 0, settings(point)).validation

        best = tuple(round(2 * math.log10(value)) for value in self.first_settings(method))
        axis = 0
        while axis < len(best):
            reach = method.reach if axis == 0 else 1
            shifts = sorted(range(-reach, reach + 1), key=abs)
            better = max(((*best[:axis], best[axis] + shift, *best[axis + 1:]) for shift in shifts), key=score)
            best, axis = better, axis + 1 if better == best else 0
        return settings(best)

    def first_settings(self, method: Method) -> list[float]:
        return FIRST_SETTINGS[self.problem.name].get(method.name, [0.1] * len(method.settings))

    def outcome(self, method: Method, queries: int) -> Outcome:
        settings = self.best_settings(method, queries)
        runs = [self.run(method, queries, seed, settings) for seed in range(self.seeds)]
        return Outcome(settings, [run.test for run in runs], sum(run.loss for run in runs) / len(runs))


def finite(score: float) -> float:
    """Gives a run that diverged no points."""
    return round(score, 3) if score > 0 else 0
