"""The smallest model for `zosah fit`: a line through noisy points, of slope 3 and intercept -1.

    zosah fit --exec 'python3 examples/fit_line.py' --dim 2
"""

import functools
import random

import zosah_fit


@functools.lru_cache(maxsize=1)
def points(batch: int) -> list[tuple[float, float]]:
    draw = random.Random(batch)
    inputs = [draw.uniform(-2, 2) for _ in range(16)]
    return [(u, 3 * u - 1 + draw.gauss(0, 0.1)) for u in inputs]


def loss(x: list[float], batch: int) -> float:
    slope, intercept = x
    return sum((slope * u + intercept - v) ** 2 for u, v in points(batch)) / 16


if __name__ == "__main__":
    zosah_fit.serve(loss)
