"""The residuals of least-squares problems from Moré, Garbow and Hillstrom (1981), Moré and Wild (2009) and NIST.

A problem's value is the sum of their squares. The formulas count residuals and coordinates from 1.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from numpy import exp, r_

Residuals = Callable[[np.ndarray], Any]


def count(n: int) -> np.ndarray:
    return np.arange(1.0, n + 1)


def grid(n: int) -> np.ndarray:
    """Returns n evenly spaced points inside of 0 to 1."""
    return count(n) / (n + 1)


def helical_valley(x: np.ndarray) -> Any:
    turn = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return 10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]


def powell_singular(x: np.ndarray) -> Any:
    a, b, c, d = x.reshape(-1, 4).T
    return a + 10 * b, 5**0.5 * (c - d), (b - 2 * c)**2, 10**0.5 * (a - d)**2


def wood(x: np.ndarray) -> Any:
    a, b, c, d = x
    return 10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c, 10**0.5 * (b + d - 2), (b - d) / 10**0.5


def biggs(x: np.ndarray, t: np.ndarray = count(13) / 10) -> Any:
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def watson(x: np.ndarray, t: np.ndarray = count(29) / 29) -> Any:
    powers = np.vander(t, len(x), increasing=True)
    return r_[powers[:, :-1] @ (count(len(x) - 1) * x[1:]) - (powers @ x)**2 - 1, x[0], x[1] - x[0]**2 - 1]


def penalty2(x: np.ndarray) -> Any:
    e, target = exp(x / 10), exp(count(len(x)) / 10)
    small = r_[e[1:] + e[:-1] - target[1:] - target[:-1], e[1:] - exp(-0.1)]
    return r_[x[0] - 0.2, 1e-5**0.5 * small, count(len(x))[::-1] @ x**2 - 1]


def integral_equation(x: np.ndarray) -> Any:
    t = grid(len(x))
    below, above = np.cumsum(t * (x + t + 1)**3), np.cumsum((1 - t) * (x + t + 1)**3)
    return x + t[0] * ((1 - t) * below + t * (above[-1] - above)) / 2


def chebyquad(x: np.ndarray) -> Any:
    integrals = [0 if i % 2 else -1 / (i * i - 1) for i in range(1, len(x) + 1)]
    return np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(0)[1:] - integrals


def gulf(x: np.ndarray, t: np.ndarray = count(10) / 100) -> Any:
    return exp(-abs(25 + (-50 * np.log(t))**(2 / 3) - x[1])**x[2] / x[0]) - t


TENTHS, FIFTHS = count(10) / 10, count(20) / 5

FUNCTIONS: dict[str, Residuals] = {
    "helical valley": helical_valley, "Powell singular": powell_singular, "Wood": wood, "Biggs EXP6": biggs,
    "Watson": watson, "penalty II": penalty2, "integral equation": integral_equation, "Chebyquad": chebyquad,
    "Gulf": gulf,
    "Rosenbrock": lambda x: (10 * (x[1::2] - x[::2]**2), 1 - x[::2]),
    "Freudenstein and Roth": lambda x: x[0] + r_[(5 - x[1]) * x[1] - 2, (x[1] + 1) * x[1] - 14] * x[1] - [13, 29],
    "Powell badly scaled": lambda x: (1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001),
    "Brown badly scaled": lambda x: (x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2),
    "Beale": lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1]**count(3)),
    "Jennrich and Sampson": lambda x: 2 + 2 * count(10) - exp(count(10) * x[0]) - exp(count(10) * x[1]),
    "Box": lambda x: exp(-TENTHS * x[0]) - exp(-TENTHS * x[1]) - x[2] * (exp(-TENTHS) - exp(-10 * TENTHS)),
    "Brown and Dennis": lambda x: (
        (x[0] + FIFTHS * x[1] - exp(FIFTHS))**2 + (x[2] + x[3] * np.sin(FIFTHS) - np.cos(FIFTHS))**2),
    "penalty I": lambda x: r_[1e-5**0.5 * (x - 1), x @ x - 0.25],
    "variably dimensioned": lambda x: r_[x - 1, (count(len(x)) @ (x - 1))**count(2)],
    "trigonometric": lambda x: (1 - np.cos(x)).sum() + count(len(x)) * (1 - np.cos(x)) - np.sin(x),
    "Brown almost linear": lambda x: r_[x[:-1] + x.sum() - len(x) - 1, x.prod() - 1],
    "boundary value": lambda x: np.convolve(x, [-1, 2, -1], "same") + (x + grid(len(x)) + 1)**3 / (len(x) + 1)**2 / 2,
    "Broyden tridiagonal": lambda x: (3 - 2 * x) * x - r_[0, x[:-1]] - 2 * r_[x[1:], 0] + 1,
    "Broyden banded": lambda x: x * (2 + 5 * x * x) + 1 - np.convolve(x * (1 + x), [1, 0, 1, 1, 1, 1, 1])[1:-5],
    "BDQRTIC": lambda x: (3 - 4 * x[:-4], np.correlate(x[:-1]**2, count(4)) + 5 * x[-1]**2),
    "cube": lambda x: r_[x[0] - 1, 10 * (x[1:] - x[:-1]**3)],
    # The linear ones have five residuals for each coordinate.
    "linear, full rank": lambda x: np.pad(x, (0, 4 * len(x))) - 2 * x.mean() / 5 - 1,
    "linear, rank one": lambda x: count(5 * len(x)) * (count(len(x)) @ x) - 1,
    "linear, zero columns": lambda x: r_[0, count(5 * len(x) - 2), 0] * (count(len(x)) @ r_[0, x[1:-1], 0]) - 1,
}


def curve_fits(observed: dict[str, np.ndarray]) -> dict[str, Residuals]:
    """Returns the problems that fit a curve with the parameters b to published observations at the times t."""
    def fit(name: str, t: np.ndarray, curve: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Residuals:
        return lambda b: observed[name] - curve(b, t)

    def osborne2(b: np.ndarray, t: np.ndarray) -> np.ndarray:
        return b[0] * exp(-t * b[4]) + exp(-(t[:, None] - b[8:])**2 * b[5:8]) @ b[1:4]

    return {
        "Bard": fit("bard", count(15), lambda b, t: b[0] + t / ((16 - t) * b[1] + np.minimum(t, 16 - t) * b[2])),
        "Osborne 2": fit("osborne2", np.arange(65) / 10, osborne2),
        "MGH09": fit("kowalik", observed["kowalik_u"], lambda b, t: b[0] * t * (t + b[1]) / (t * (t + b[2]) + b[3])),
        "MGH10": fit("meyer", 45 + 5 * count(16), lambda b, t: b[0] * exp(b[1] / (t + b[2]))),
        "MGH17": fit("osborne1", 10 * np.arange(33), lambda b, t: b[0] + b[1] * exp(-t * b[3]) + b[2] * exp(-t * b[4])),
        "BoxBOD": fit("bod", observed["bod_t"], lambda b, t: b[0] * (1 - exp(-b[1] * t))),
        "Misra1a": fit("misra", observed["misra_t"], lambda b, t: b[0] * (1 - exp(-b[1] * t))),
        "Misra1b": fit("misra", observed["misra_t"], lambda b, t: b[0] * (1 - (1 + b[1] * t / 2)**-2)),
        "Misra1c": fit("misra", observed["misra_t"], lambda b, t: b[0] * (1 - (1 + 2 * b[1] * t)**-0.5)),
        "Misra1d": fit("misra", observed["misra_t"], lambda b, t: b[0] * b[1] * t / (1 + b[1] * t)),
        "Rat42": fit("rat42", observed["rat42_t"], lambda b, t: b[0] / (1 + exp(b[1] - b[2] * t))),
        "Rat43": fit("rat43", count(15), lambda b, t: b[0] / (1 + exp(b[1] - b[2] * t))**(1 / b[3])),
    }
