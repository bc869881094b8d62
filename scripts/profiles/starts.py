"""The problems, by their kind and by whether the defaults of minimize were chosen without them (held out)."""

from __future__ import annotations

from typing import Any

from functions import count, grid

# Each has its function's name, the least value that is known near its starts, and one start or more.
GROUPS: dict[tuple[str, bool], list[tuple[Any, ...]]] = {
    ("small", False): [
        ("linear, full rank", 36, [1] * 9),
        ("linear, rank one", 35 * 34 / (2 * 71), [1] * 7),
        ("linear, zero columns", (35 * 35 + 3 * 35 - 6) / (2 * 67), [1] * 7),
        ("Rosenbrock", 0, [-1.2, 1]),
        ("Rosenbrock", 0, [-12, 10]),
        ("helical valley", 0, [-1, 0, 0]),
        ("Powell singular", 0, [3, -1, 0, 1]),
        ("Freudenstein and Roth", 48.98425368, [0.5, -2]),
        ("Bard", 8.214877307e-3, [1, 1, 1]),
        ("Watson", 2.287670054e-3, [0] * 6),
        ("Watson", 1.399760e-6, [0.5] * 9),
        ("Box", 0, [0, 10, 20]),
        ("Jennrich and Sampson", 124.3621824, [0.3, 0.4]),
        ("Brown and Dennis", 85822.20163, [25, 5, -5, -1]),
        ("Chebyquad", 0, grid(6)),
        ("Chebyquad", 3.516873726e-3, grid(8)),
        ("Brown almost linear", 0, [0.5] * 10),
        ("Osborne 2", 4.013773629e-2, [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5]),
        ("BDQRTIC", 10.23897342, [1] * 8),
        ("cube", 0, [0.5] * 5),
        ("Powell badly scaled", 0, [0, 1]),
        ("Broyden tridiagonal", 0, [-1] * 20),
    ],
    ("NIST", False): [
        ("Misra1a", 1.2455138894e-1, [500, 1e-4], [250, 5e-4]),
        ("BoxBOD", 1.1680088766e3, [1, 1], [100, 0.75]),
        ("Rat43", 8.7864049080e3, [100, 10, 1, 1], [700, 5, 0.75, 1.3]),
        ("MGH09", 3.0750560385e-4, [25, 39, 41.5, 39], [0.25, 0.39, 0.415, 0.39]),
        ("MGH10", 87.945855171, [2, 400000, 25000], [0.02, 4000, 250]),
    ],
    ("large", False): [
        ("Rosenbrock", 0, [-1.2, 1] * 25),
        ("Powell singular", 0, [3, -1, 0, 1] * 13),
        ("Broyden tridiagonal", 0, [-1] * 100),
        ("boundary value", 0, grid(50) * (grid(50) - 1)),
        ("trigonometric", 0, [0.02] * 50),
        ("variably dimensioned", 0, 1 - count(50) / 50),
    ],
    ("small", True): [
        ("Brown badly scaled", 0, [1, 1]),
        ("Beale", 0, [1, 1]),
        ("Gulf", 0, [5, 2.5, 0.15]),
        ("Wood", 0, [-3, -1, -3, -1]),
        ("Biggs EXP6", 0, [1, 2, 1, 1, 1, 1]),
        ("penalty I", 2.249977501e-5, [1, 2, 3, 4]),
        ("penalty II", 2.936605e-4, [0.5] * 10),
        ("variably dimensioned", 0, 1 - count(8) / 8),
        ("trigonometric", 2.795056e-5, [0.1] * 10),
        ("boundary value", 0, grid(8) * (grid(8) - 1)),
        ("integral equation", 0, grid(10) * (grid(10) - 1)),
        ("Broyden banded", 0, [-1] * 10),
        ("Rosenbrock", 0, [-1.2, 1] * 3),
        ("Powell singular", 0, [30, -10, 0, 10] * 2),
        ("helical valley", 0, [-10, 0, 0]),
        ("Chebyquad", 0, grid(9)),
        ("Watson", 4.72238e-10, [0] * 12),
        ("Brown and Dennis", 85822.20163, [250, 50, -50, -10]),
    ],
    ("NIST", True): [
        ("Misra1b", 7.5464681533e-2, [500, 1e-4], [300, 2e-4]),
        ("Misra1c", 4.0966836971e-2, [500, 1e-4], [600, 2e-4]),
        ("Misra1d", 5.6419295283e-2, [500, 1e-4], [450, 3e-4]),
        ("Rat42", 8.0565229338, [100, 1, 0.1], [75, 2.5, 0.07]),
        ("MGH17", 5.4648946975e-5, [50, 150, -100, 1, 2], [0.5, 1.5, -1, 0.01, 0.02]),
    ],
    ("large", True): [
        ("Broyden banded", 0, [-1] * 60),
        ("integral equation", 0, grid(50) * (grid(50) - 1)),
        ("penalty I", 4.317850e-4, count(50)),
        ("Brown almost linear", 0, [0.5] * 50),
        ("linear, full rank", 256, [1] * 64),
        ("cube", 0, [0.5] * 50),
    ],
}
