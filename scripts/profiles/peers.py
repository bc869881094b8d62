"""Runs SciPy's and NLopt's solvers for the benchmark beside this file, which holds the functions.

A job is a line of JSON on standard input. For each call this program writes "x" and the point's float64 bytes, and
reads a line with the value, or "stop". It ends a job with ".".
"""
import json
import sys
import warnings
from typing import Callable

import nlopt
import numpy as np
import scipy.optimize

# Each solver keeps its defaults, but for tolerances so tight that they do not end a run that still gains.
SCIPY_OPTIONS: dict[str, dict[str, float]] = {
    "L-BFGS-B": {"ftol": 0, "gtol": 0, "maxfun": 10**6, "maxiter": 10**6},
    "Nelder-Mead": {"xatol": 0, "fatol": 0, "maxfev": 10**6, "maxiter": 10**6},
    "Powell": {"ftol": 0, "maxfev": 10**6, "maxiter": 10**6},
    "COBYQA": {"final_tr_radius": 1e-8, "maxfev": 10**6, "maxiter": 10**6},
}
NLOPT_ALGORITHMS = {"NEWUOA": nlopt.LN_NEWUOA, "BOBYQA": nlopt.LN_BOBYQA, "Subplex": nlopt.LN_SBPLX}
LARGEST_VALUE = 1e50  # an overflow would derail the solvers that interpolate


class Stop(Exception):
    """The benchmark needs no more calls."""


def call(x: np.ndarray) -> float:
    sys.stdout.buffer.write(b"x" + np.asarray(x, "<f8").tobytes())
    sys.stdout.buffer.flush()
    answer = sys.stdin.readline()
    if answer == "stop\n":
        raise Stop
    return min(float(answer), LARGEST_VALUE)


def solve(solver: str, f: Callable[[np.ndarray], float], start: np.ndarray) -> None:
    if solver in SCIPY_OPTIONS:
        scipy.optimize.minimize(f, start, method=solver, options=SCIPY_OPTIONS[solver])
        return
    optimizer = nlopt.opt(NLOPT_ALGORITHMS[solver], len(start))
    optimizer.set_min_objective(lambda x, _: f(x))
    optimizer.set_xtol_rel(1e-10)
    optimizer.optimize(start)


def main() -> None:
    warnings.simplefilter("ignore")
    while line := sys.stdin.readline():
        job = json.loads(line)
        try:
            solve(job["solver"], call, np.array(job["start"], float))
        except (Stop, nlopt.RoundoffLimited, nlopt.ForcedStop):
            pass
        except (nlopt.runtime_error, np.linalg.LinAlgError) as error:
            print(f"{job['solver']} gave up: {error!r}", file=sys.stderr)
        sys.stdout.buffer.write(b".")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
