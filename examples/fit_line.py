"""The smallest model for `zosah fit`: a line through noisy points, of slope 3 and intercept -1.

    zosah fit --exec 'python3 examples/fit_line.py' --dim 2
"""

import functools
import json
import random
import sys


@functools.lru_cache(maxsize=1)
def points(batch: int) -> list[tuple[float, float]]:
    draw = random.Random(batch)
    inputs = [draw.uniform(-2, 2) for _ in range(16)]
    return [(u, 3 * u - 1 + draw.gauss(0, 0.1)) for u in inputs]


def loss(x: list[float], batch: int) -> float:
    slope, intercept = x
    return sum((slope * u + intercept - v) ** 2 for u, v in points(batch)) / 16


if __name__ == "__main__":
    for request in map(json.loads, sys.stdin):
        if "x" in request:
            x, batch = request["x"], request["batch"]
        losses = []
        for move in request.get("moves", [{"index": [], "step": []}]):  # x itself is an empty move
            steps = dict(zip(move["index"], move["step"]))
            losses.append(loss([value + steps.get(i, 0) for i, value in enumerate(x)], batch))
        print(json.dumps(losses), flush=True)
