"""One solver's run on one problem."""

from __future__ import annotations

import contextlib
import zlib
from dataclasses import dataclass
from typing import Callable

import nlopt
import numpy as np
import scipy.optimize
import zosah

from functions import Residuals

TOLERANCES = np.array([1e-3, 1e-5])  # of the gap: the start's height above the least value
BUDGET = 100  # times d + 1 queries
LARGEST_VALUE = 1e50  # an overflow would derail the peers that interpolate

# What a solver is told, given the true value, the gap and a standard normal draw.
VALUES: dict[str, Callable[[float, float, float], float]] = {
    "exact": lambda value, gap, draw: value,
    "relative noise": lambda value, gap, draw: value * (1 + 1e-3 * draw),
    "absolute noise": lambda value, gap, draw: value + 1e-5 * gap * draw,
    "6 digits": lambda value, gap, draw: float(f"{value:.6g}"),
}

# Each peer keeps its defaults, but for tolerances so tight that they do not end a run that still gains.
SCIPY_OPTIONS: dict[str, dict[str, float]] = {
    "L-BFGS-B": {"ftol": 0, "gtol": 0, "maxfun": 10**6, "maxiter": 10**6},
    "Nelder-Mead": {"xatol": 0, "fatol": 0, "maxfev": 10**6, "maxiter": 10**6},
    "Powell": {"ftol": 0, "maxfev": 10**6, "maxiter": 10**6},
    "COBYQA": {"final_tr_radius": 1e-8, "maxfev": 10**6, "maxiter": 10**6},
}
NLOPT_ALGORITHMS = {"NEWUOA": nlopt.LN_NEWUOA, "BOBYQA": nlopt.LN_BOBYQA, "Subplex": nlopt.LN_SBPLX}
OURS = "zosah"
SOLVERS = [OURS, *NLOPT_ALGORITHMS, *SCIPY_OPTIONS]


class Over(Exception):
    """More queries could not change the outcome."""


@dataclass(frozen=True)
class Trial:
    name: str
    residuals: Residuals
    least: float
    start: np.ndarray
    values: str
    seed: int

    def value(self, x: np.ndarray) -> float:
        return float(np.nan_to_num(np.sum(np.square(self.residuals(x))), nan=np.inf, posinf=np.inf))

    def run(self, solver: str) -> np.ndarray:
        """Returns for each tolerance the first query whose true value met it, over d + 1, or infinity."""
        gap, unit = self.value(self.start) - self.least, len(self.start) + 1
        noise = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        met, queries = np.full(len(TOLERANCES), np.inf), 0

        def f(x: np.ndarray, *_: object) -> float:
            nonlocal queries
            if queries == BUDGET * unit or met[-1] < np.inf:
                raise Over
            queries, value = queries + 1, self.value(x)
            met[(met == np.inf) & (value <= self.least + TOLERANCES * gap)] = queries / unit
            told = VALUES[self.values](value, gap, noise.normal())
            return told if solver == OURS else min(told, LARGEST_VALUE)

        with contextlib.suppress(Over, nlopt.RoundoffLimited, nlopt.runtime_error, np.linalg.LinAlgError):
            if solver == OURS:
                zosah.minimize(f, self.start, queries=BUDGET * unit, seed=self.seed)
            elif solver in SCIPY_OPTIONS:
                scipy.optimize.minimize(f, self.start, method=solver, options=SCIPY_OPTIONS[solver])
            else:
                optimizer = nlopt.opt(NLOPT_ALGORITHMS[solver], len(self.start))
                optimizer.set_min_objective(f)
                optimizer.set_xtol_rel(1e-10)
                optimizer.optimize(self.start)
        return met
