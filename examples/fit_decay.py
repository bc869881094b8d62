"""A black box for `minimize --exec`: how badly a decay curve fits some readings.

    minimize --exec 'python3 examples/fit_decay.py' --x0 1,1,0

A point is (height, rate, floor). The readings are synthetic, from (2.5, 0.7, 0.3).
"""

import math
import sys

TIMES = [step / 2 for step in range(16)]


def curve(height: float, rate: float, floor: float) -> list[float]:
    return [height * math.exp(-rate * time) + floor for time in TIMES]


READINGS = curve(2.5, 0.7, 0.3)


def squared_error(height: float, rate: float, floor: float) -> float:
    if rate < 0:
        return math.nan  # rejects the point
    return math.dist(curve(height, rate, floor), READINGS) ** 2


def main() -> None:
    for line in sys.stdin:
        print(squared_error(*map(float, line.split())), flush=True)


if __name__ == "__main__":
    main()
